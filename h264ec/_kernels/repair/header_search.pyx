# distutils: extra_compile_args = -Og
"""Trying single flips in a slice header."""

from h264ec._kernels.core cimport REASON_HEADER, REASON_NONE


ctypedef struct FrameNumSearch:
    int frame_num
    bint must_parse, is_reference
    int best
    unsigned best_reach


cdef bint read_flipped_header(Slice piece, int position) except -1:
    """Flips a bit and reads the header again. A second call undoes the first."""
    piece.flip(position)
    piece.read_header(is_trial=True)
    return piece.has_header()


cdef int try_header_flips(Slice piece, FlipTest test, object owner, void *findings) except -1:
    """Shows `test` the slice with each bit of its header flipped in turn, and leaves the bits as they were."""
    cdef int position, slack = 0 if piece.has_header() else LONGEST_CODE_BITS
    cdef int end = min(piece.header.end + slack, piece.end_bit, <unsigned>MAX_HEADER_SEARCH_BITS)
    cdef bint goes_on
    for position in range(end):
        read_flipped_header(piece, position)
        goes_on = test(owner, findings, piece, position)
        read_flipped_header(piece, position)
        if not goes_on:
            break
    return 0


cdef bint test_frame_num(object allocator, void *findings, Slice piece, int position) except -1:
    cdef FrameNumSearch *search = <FrameNumSearch *>findings
    cdef unsigned reach
    # Dropping a reference picture by mistake costs more than keeping one.
    if not piece.has_header() or piece.header.key.is_reference < search.is_reference:
        return True
    if piece.header.key.is_idr or piece.header.key.frame_num == search.frame_num & (piece.parameters.max_frame_num - 1):
        (<Allocator>allocator).scratch(piece.parameters).probe(piece)
        reach = 0 if search.must_parse else piece.outcome.failed_position
        if piece.outcome.reason == REASON_NONE:
            reach = ~0u
        if reach > search.best_reach:
            search.best, search.best_reach = position, reach
    return True


cdef int find_header_flip(Slice piece, Allocator allocator, int frame_num, bint must_parse) except -2:
    """The flip that gives this frame_num, or an IDR picture, and lets the data parse furthest. Changes nothing."""
    cdef FrameNumSearch search = FrameNumSearch(frame_num, must_parse, piece.header.key.is_reference, NO_FLIP, 0)
    try_header_flips(piece, test_frame_num, allocator, &search)
    if piece.has_header():
        allocator.scratch(piece.parameters).probe(piece)
    else:
        piece.outcome.reason = REASON_HEADER
    return search.best
