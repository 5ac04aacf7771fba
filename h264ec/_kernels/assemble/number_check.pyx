# distutils: extra_compile_args = -Og
"""Why an ended picture's frame_num is not the one expected: loss, a flipped bit, or a late unit.

Where only the next picture can tell, the picture waits here for that one's first slice.
"""

cimport cython

from h264ec._kernels.assemble.boundary cimport has_frame_num
from h264ec._kernels.assemble.lateness cimport MAX_DELAY
from h264ec._kernels.decode.history cimport History

cdef enum:
    # A frame_num up to this many pictures before the last is a late unit, not a long loss.
    MAX_LATENESS = 2


cdef enum Fate:
    BELIEVE  # pictures were lost before it
    RENUMBER  # it is the picture expected, with a damaged header
    DROP  # it is late, or no picture at all


cdef bint is_one_bit(int difference) noexcept:
    return difference != 0 and difference & (difference - 1) == 0


cdef bint is_one_bit_off(AccessUnit au, History history) noexcept:
    """From the next frame_num or, for a redundant slice, from that of the picture that it may follow."""
    cdef int expected = history.expected_frame_num(au.parameters), frame_num = au.header.key.frame_num
    return is_one_bit(frame_num ^ expected) or (
        au.latest is None and is_one_bit(frame_num ^ (expected - 1) & (au.parameters.max_frame_num - 1)))


cdef bint is_doubtful(AccessUnit au, History history) except -1:
    """Whether to wait for the next picture before taking the picture's frame_num as a sign of loss."""
    if au.parameters is None or history.expects(&au.header, au.parameters):
        return False
    if au.parameters.allows_gaps and (au.is_complete() or au.has_clean_slice() and not history.is_noisy()):
        return False
    if history.skipped(&au.header, au.parameters) > au.parameters.max_frame_num // 2:
        return not au.is_delimited or au.agreeing_slices == 1
    if au.agreeing_slices > 1 or (<Slice>au.slices[0]).is_verified:
        return False
    return not au.has_clean_slice() or (not au.is_timed and is_one_bit_off(au, history))


cdef Fate fate_by_next_picture(AccessUnit au, History history, int claimed, int resumed) noexcept:
    """`claimed` and `resumed` are how far this picture and the picture after it lie beyond the frame_num expected."""
    cdef bint is_reference = au.header.key.is_reference
    if au.is_complete() and resumed == (claimed + is_reference) & (au.parameters.max_frame_num - 1):
        return BELIEVE
    if resumed > 1 and resumed >= claimed:
        return BELIEVE
    # Only a non-reference picture can come between two without using up a frame_num.
    cdef bint is_extra = au.agreeing_slices > 1 or resumed == 0 and (
        is_reference or au.parameters.c.redundant_pic_cnt_present
        or au.has_clean_slice() and not is_one_bit_off(au, history))
    return DROP if is_extra and not au.is_delimited else RENUMBER


cdef Fate fate_alone(AccessUnit au, History history, int claimed) noexcept:
    cdef int mask = au.parameters.max_frame_num - 1
    # Enough packets are missing to explain it.
    if au.is_complete() and au.possible_losses >= claimed and not history.is_noisy():
        return BELIEVE
    cdef bint is_damaged = not au.has_clean_slice() or (
        au.agreeing_slices == 1 and is_one_bit_off(au, history)
        and (claimed > 2 or au.is_delimited or history.is_noisy()))
    cdef bint is_late = claimed >= mask - MAX_LATENESS and not au.follows_sps and not (
        au.is_complete() and (is_damaged or claimed == mask or not au.header.key.is_reference))
    if is_late and not au.is_delimited:
        return DROP
    return RENUMBER if is_damaged or is_late else BELIEVE


cdef Fate fate_of(AccessUnit au, Slice following, History history) noexcept:
    cdef int mask = au.parameters.max_frame_num - 1, expected = history.expected_frame_num(au.parameters)
    cdef int claimed = (au.header.key.frame_num - expected) & mask, resumed
    if has_frame_num(following):
        resumed = (following.header.key.frame_num - expected) & mask
        # On a noisy link a frame_num that fits neither story may be damaged itself.
        if resumed <= 1 or resumed == (claimed + 1) & mask or not history.is_noisy():
            return fate_by_next_picture(au, history, claimed, resumed)
    return fate_alone(au, history, claimed)


cdef bint may_repeat_key_frame(AccessUnit au, SequenceDecoder sequence) except -1:
    """Whether to wait for the next picture, since this IDR picture may be the last one come again."""
    cdef History history = sequence.decoder.history
    if au.parameters is None or not au.header.key.is_idr or au.follows_sps or au.is_timed:
        return False
    return 1 < history.numbers.pictures_since_idr <= MAX_DELAY and sequence.recent.has_seen(
        au.slices[0], sequence.decoder.decode_index - history.numbers.pictures_since_idr)


cdef bint is_repeat_by_next_picture(Slice following, History history) noexcept:
    return has_frame_num(following) and following.header.key.frame_num == history.numbers.next_frame_num > 1


@cython.final
cdef class NumberCheck:
    def __cinit__(self, SequenceDecoder sequence not None):
        self.sequence = sequence

    cdef bint holds(self, AccessUnit au, const Hints *hints) except -1:
        assert self.held is None, "one picture waits at most"
        if is_doubtful(au, self.sequence.decoder.history) or may_repeat_key_frame(au, self.sequence):
            self.held, self.hints = au, hints[0]
        return self.held is not None

    cdef AccessUnit release(self, Slice following):
        """The picture that is held, or None if it is none to decode. `following` is None when no slice is awaited."""
        cdef History history = self.sequence.decoder.history
        cdef AccessUnit au = self.held
        self.held = None
        if au.header.key.is_idr:
            return None if is_repeat_by_next_picture(following, history) else au
        cdef Fate fate = fate_of(au, following, history)
        if fate == DROP:
            self.sequence.discard(au.slices)
            return None
        if fate == RENUMBER:
            au.known_frame_num, au.is_consistent = history.expected_frame_num(au.parameters), False
        return au
