"""Telling a slice that has come late or again from the first one after a loss."""

from libc.stdint cimport int64_t

from h264ec._kernels.assemble.recent cimport Lack, may_be_between
from h264ec._kernels.decode.history cimport History


cdef bint may_come_next(Slice piece, AccessUnit latest, History history, int claimed) noexcept:
    """`latest` is the picture that is not decoded yet, if any, and so many are said to be lost after it."""
    cdef int frame_num = piece.header.key.frame_num, mask = piece.parameters.max_frame_num - 1
    if latest is not None and latest.parameters is not None:
        if (frame_num - latest.header.key.frame_num) & mask <= 1 + claimed:
            return True
    elif piece.parameters.allows_gaps or history.skipped(&piece.header, piece.parameters) <= (
            history.claims.announced + claimed):
        return True
    return 0 < frame_num <= claimed


cdef bint is_of_earlier_b_picture(Slice piece, AccessUnit latest, SequenceDecoder sequence) noexcept:
    """Pictures that are no references share their frame_num with the next, so only the whole key tells."""
    if piece.header.key.is_reference or latest is not None and latest.header.key.is_idr:
        return False
    cdef int64_t back = min(sequence.decoder.history.numbers.pictures_since_idr, MAX_DELAY)
    return sequence.recent.has_key_of(piece, sequence.decoder.decode_index - back)


cdef Lateness lateness_of_idr_slice(Slice piece, AccessUnit latest, SequenceDecoder sequence, int64_t since) except *:
    """A sender may repeat an IDR picture byte for byte, but not in the middle of another picture."""
    cdef Lack lack
    if sequence.recent.has_seen(piece, since):
        return REPEATED if latest is not None and latest.has_clean_slice() and not latest.is_complete() and (
            not latest.header.key.is_idr) else ON_TIME
    for lack in sequence.recent.lacking(piece, since):
        if lack.lacks_only_idr_slices or (lack.spans is not None
                                          and not sequence.decoder.history.numbers.repeats_idr_pic_id):
            return LATE
    return ON_TIME


cdef Lateness lateness_of(Slice piece, AccessUnit latest, SequenceDecoder sequence, const Hints *hints,
                          int claimed) except *:
    cdef History history = sequence.decoder.history
    if not piece.has_header() or not history.numbers.has_started or latest is not None and latest.has_key_of(piece):
        return ON_TIME
    cdef bint is_reordered = sequence.decoder.dpb.is_reordered
    if hints.follows_sps if piece.header.key.is_idr else may_come_next(piece, latest, history, claimed) and not (
            is_reordered and is_of_earlier_b_picture(piece, latest, sequence)):
        return ON_TIME
    if not (is_reordered or may_be_between(piece.timestamp, None, sequence.recent.last_timestamp)):
        return ON_TIME
    cdef int64_t since = sequence.decoder.decode_index - MAX_DELAY
    cdef Lateness lateness
    if piece.header.key.is_idr:
        lateness = lateness_of_idr_slice(piece, latest, sequence, since)
    elif sequence.recent.has_seen(piece, since):
        return REPEATED
    elif piece.header.redundant_pic_cnt:
        lateness = REPEATED if sequence.recent.has_key_of(piece, since) else ON_TIME
    else:
        lateness = LATE if sequence.recent.lacking(piece, since) else ON_TIME
    if lateness == ON_TIME:
        return ON_TIME
    # A flipped bit in a header can name an earlier picture too.
    if history.is_noisy() and not (piece.is_verified or piece.has_tag or piece.timestamp is not None):
        return ON_TIME
    sequence.decoder.allocator.scratch(piece.parameters).probe(piece)
    return lateness if piece.is_clean() else ON_TIME
