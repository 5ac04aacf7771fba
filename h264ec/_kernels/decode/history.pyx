"""What the pictures so far lead the decoder to expect."""

cimport cython

from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.fading cimport fade, is_remembered, remember

cdef enum:
    # A damaged order count looks like reordering; a stream that really reorders does so far more often.
    PICTURES_PER_FALSE_REORDERING = 16
    # Each slice of the longest length adds 1 to `regularity`. This much shows a habit where bit errors make odd
    # slices likely; twice as much is asked for elsewhere.
    REGULAR = 3
    # The bound on it either way, so that a change of habit shows within a few pictures.
    MAX_REGULARITY = 4 * REGULAR


@cython.final
cdef class History:
    cdef bint is_noisy(self) noexcept:
        return is_remembered(self.bit_errors)

    cdef bint has_losses(self) noexcept:
        return is_remembered(self.losses)

    cdef void hint_losses(self, int count) noexcept:
        """So many more pictures may be lost. The next frame_num will be held against that."""
        self.announced_losses += count
        self.hinted_losses += count

    cdef int expected_frame_num(self, Parameters parameters) noexcept:
        return (self.next_frame_num + self.announced_losses) & (parameters.max_frame_num - 1)

    cdef int skipped(self, const SliceHeader *header, Parameters parameters) noexcept:
        if header.key.is_idr or not self.has_started or 0 < header.key.frame_num == self.after_idr_frame_num:
            return 0
        return (header.key.frame_num - self.next_frame_num) & (parameters.max_frame_num - 1)

    cdef bint expects(self, const SliceHeader *header, Parameters parameters) noexcept:
        """Whether the losses announced explain this frame_num, as a run of pictures that may hold an IDR one."""
        cdef int skipped = self.skipped(header, parameters)
        if self.has_non_reference_pictures and skipped < self.announced_losses:
            return True
        return (skipped == (self.announced_losses & (parameters.max_frame_num - 1)) or skipped == 0
                or 0 < header.key.frame_num <= self.announced_losses)

    cdef void advance(self, const SliceHeader *header, Parameters parameters, int64_t poc, bint follows_loss) noexcept:
        fade(&self.bit_errors)
        fade(&self.losses)
        fade(&self.trailing_bytes)
        fade(&self.reordering)
        self.reorderings *= is_remembered(self.reordering)
        self.took_usual_step = True
        if self.has_started and not (follows_loss or header.key.is_idr or header.marking.has_reset):
            self.follow_order_count(poc - self.last_poc)
        if header.key.is_idr:
            self.repeats_idr_pic_id |= header.key.idr_pic_code == self.last_idr_pic_code
            self.idr_period = self.pictures_since_idr
            self.pictures_since_idr = 0
        self.pictures_since_idr += 1
        self.last_idr_pic_code = header.key.idr_pic_code
        self.after_idr_frame_num = header.idr_frame_num and (header.idr_frame_num + 1) % parameters.max_frame_num
        self.next_frame_num = 1 if header.marking.has_reset else header.key.frame_num + header.key.is_reference
        self.next_frame_num &= parameters.max_frame_num - 1
        self.has_non_reference_pictures |= not header.key.is_reference
        self.has_adaptive_marking |= header.marking.is_adaptive
        self.has_started, self.last_was_reference, self.last_poc = True, header.key.is_reference, poc
        self.announced_losses = self.hinted_losses = self.unread_pictures = 0
        self.pictures += 1

    cdef void follow_order_count(self, int64_t step) noexcept:
        if step < 0:
            self.reorderings += 1
            remember(&self.reordering)
        self.took_usual_step = step == self.poc_step and step != 0
        self.steady_steps = min(self.steady_steps + 1, STEADY_STEPS) if self.took_usual_step else 0
        self.usual_steps = min(self.usual_steps + self.took_usual_step, STEADY_STEPS)
        if step and not self.took_usual_step and (abs(step) < self.poc_step or not self.poc_step or self.is_in_order()):
            self.poc_step = abs(step)

    cdef bint is_in_order(self) noexcept:
        """Whether output order has lately been decoding order."""
        return not is_remembered(self.reordering) or (
            self.is_noisy() and self.reorderings * PICTURES_PER_FALSE_REORDERING <= self.pictures
        )

    cdef int learn_slice_lengths(self, AccessUnit au) except -1:
        """Takes note of a picture whose slices all arrived clean."""
        cdef Slice piece
        cdef int longest = 0, full = 0
        self.has_arbitrary_order |= au.parameters.has_slice_groups or (
            au.latest.outcome.end_address != au.parsed.macroblocks and not au.latest.is_restored)
        for piece in au.slices:
            longest = max(longest, piece.outcome.count if piece.is_placed else 0)
        for piece in au.slices:
            if piece.is_placed and piece.outcome.count == longest:
                full += 1
            elif piece.is_placed and piece.outcome.end_address != au.parsed.macroblocks:
                self.longest_slice, self.regularity = longest, -MAX_REGULARITY
                return 0
        if longest != self.longest_slice:
            self.regularity = min(self.regularity, 0) - (self.longest_slice != 0) * REGULAR
        self.longest_slice = longest
        self.regularity = min(max(self.regularity, -MAX_REGULARITY) + full, MAX_REGULARITY)
        return 0

    cdef bint has_regular_slices(self) noexcept:
        return self.regularity >= REGULAR and (self.is_noisy() or self.regularity > 2 * REGULAR)
