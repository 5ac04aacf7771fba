# distutils: extra_compile_args = -Og
"""Weighing a picture's slices against each other, to find which of them are damaged."""

from h264ec._kernels.core cimport REASON_HEADER, REASON_SLICE_END
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.slice_habits cimport doubt_slice_length


cdef set starts_in(AccessUnit au):
    cdef Slice piece
    return {piece.header.first_mb for piece in au.slices
            if piece.has_header() and not piece.header.redundant_pic_cnt} | {au.parsed.macroblocks}


cdef int review_slice_lengths(History history, AccessUnit au) except -1:
    """Gives up the usual slice length when the encoder seems to have changed it."""
    cdef Slice piece
    cdef int usual = 0, unusual = 0
    for piece in au.slices:
        if piece.is_placed and piece.outcome.end_address != au.parsed.macroblocks:
            usual += piece.outcome.count == history.slices.longest_slice
            unusual += piece.outcome.count != history.slices.longest_slice
    # On a link that flips bits, one odd slice proves nothing.
    if unusual > usual + history.is_noisy():
        doubt_slice_length(&history.slices)
    return 0


cdef bint may_hide_slice(AccessUnit au) except -1:
    """Whether some slice's place is unknown."""
    cdef Slice piece
    for piece in au.slices:
        if not au.agrees(piece):
            return True
    return False


cdef bint is_misshapen(History history, AccessUnit au, Slice piece, set starts) except -1:
    """Whether a slice that parses ends where none should. In a whole picture every slice meets the next."""
    if piece.is_verified or piece.header.redundant_pic_cnt or piece.outcome.end_address in starts:
        return False
    if not history.has_regular_slices():
        # With no loss on the link, a gap after a slice is the slice's fault.
        return history.is_noisy() and not history.has_losses() and not may_hide_slice(au)
    if piece.outcome.count != history.slices.longest_slice:
        return history.is_noisy() or history.slices.longest_slice < au.parsed.macroblocks
    return not piece.parameters.has_slice_groups and piece.header.first_mb % history.slices.longest_slice != 0


cdef int place_by_rank(AccessUnit au, list primaries, set starts, set ends) except -1:
    """Empties the records, and places the clean slices anew."""
    cdef Slice piece
    # Where two slices overlap, the one that meets its neighbours wins, and then the one that starts later:
    # a slice that runs on is more common than one that starts early.
    ranked, previous_end = [], 0
    for piece in primaries:
        fit = (piece.header.first_mb in ends) + (piece.outcome.end_address in starts)
        ranked.append((piece.is_verified, fit, piece.header.first_mb, piece.header.first_mb == previous_end,
                       -<int>piece.id))
        previous_end = piece.outcome.end_address
    au.clear()
    for rank in sorted(ranked, reverse=True):
        piece = au.slices[-rank[-1] - 1]
        if piece.is_clean():
            au.parsed.place(piece)
    return 0


cdef list place_slices(History history, AccessUnit au):
    """Leaves the slices that can be trusted in the records, and returns the other primary ones."""
    cdef Slice piece
    cdef set starts = starts_in(au)
    if au.is_consistent:
        review_slice_lengths(history, au)
        if not any([is_misshapen(history, au, piece, starts) for piece in au.slices]):
            return []
    cdef list primaries = []
    for piece in au.slices:
        au.allocator.scratch(au.parameters).probe(piece)
        if not au.agrees(piece):
            piece.outcome.reason = REASON_HEADER
        if not (au.agrees(piece) and piece.header.redundant_pic_cnt):
            primaries.append(piece)
    cdef set ends = {piece.outcome.end_address for piece in primaries if piece.is_clean()} | {0}
    for piece in primaries:
        if piece.is_clean() and is_misshapen(history, au, piece, starts):
            piece.outcome.reason = REASON_SLICE_END
    if any([piece.is_placed != piece.is_clean() for piece in primaries]):
        place_by_rank(au, primaries, starts, ends)
    return [piece for piece in primaries if not piece.is_placed]
