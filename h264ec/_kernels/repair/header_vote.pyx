# distutils: extra_compile_args = -Og
"""Settling the header of a picture whose slices disagree or are damaged."""

from libc.string cimport memset

from h264ec._kernels.bitstream.slice_header cimport Marking, Mmco, PictureKey
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.repair.header_search cimport NO_FLIP, find_header_flip, read_flipped_header

cdef enum:
    # A readable slice has one vote, and another if its data parses too.
    EXPECTED_VOTES = 2  # the frame_num expected weighs as much as one such slice
    CHECKSUM_VOTES = 4  # a checksum outweighs the two together
    MAX_HEADERS_SEARCHED = 4  # bounds the work; one flip in any of them is enough


cdef tuple picture_fields(Slice piece):
    """What must be the same in all slices of a picture."""
    cdef const Marking *marking = &piece.header.marking
    return ((<const char *>&piece.header.key)[:sizeof(PictureKey)],
            (<const char *>marking.operations)[:marking.count * sizeof(Mmco)],
            marking.is_adaptive, marking.long_term_reference, piece.header.slice_group_change_cycle,
            piece.parameters.macroblocks)


cdef Slice count_votes(AccessUnit au, History history):
    cdef Slice piece, winner = None
    cdef dict votes = {}
    cdef list readable = []
    for piece in au.slices:
        if not piece.has_header():
            continue
        readable.append(piece)
        au.allocator.scratch(piece.parameters).probe(piece)
        choice = picture_fields(piece)
        votes.setdefault(choice, EXPECTED_VOTES * history.expects(&piece.header, piece.parameters))
        votes[choice] += 1 + piece.is_clean() + CHECKSUM_VOTES * piece.is_verified
    best = None
    for piece in readable:
        rank = (votes[picture_fields(piece)], history.expects(&piece.header, piece.parameters),
                -abs(piece.header.key.pic_order_cnt_lsb - history.order.poc_step - (
                    history.order.last_poc & ((1 << piece.parameters.c.log2_max_pic_order_cnt_lsb) - 1))),
                piece.is_clean(), not piece.header.redundant_pic_cnt)
        if best is None or rank > best:
            winner, best = piece, rank
    return winner


cdef bint adopt_flipped_header(AccessUnit au, History history) except -1:
    """Looks for the one flip that makes a slice the picture expected. Repair decides later whether to keep it."""
    cdef Slice piece
    cdef int position, frame_num = au.known_frame_num
    cdef bint has_usable_header = au.parameters is not None and frame_num < 0
    if has_usable_header and au.header.key.is_reference and not history.numbers.has_adaptive_marking:
        return False
    # Unless something else says that a picture is here, only a flip that mends a whole slice does.
    cdef bint must_parse = has_usable_header or not (frame_num >= 0 or au.is_delimited)
    if frame_num < 0:
        frame_num = (au.header.key.frame_num if has_usable_header
                     else history.numbers.next_frame_num + history.claims.announced)
    for piece in au.slices[:MAX_HEADERS_SEARCHED]:
        position = NO_FLIP if piece.is_truncated else find_header_flip(piece, au.allocator, frame_num, must_parse)
        if position != NO_FLIP:
            read_flipped_header(piece, position)
            au.adopt(piece)
            read_flipped_header(piece, position)
            return True
    return False


cdef bint settle_header(AccessUnit au, History history) except -1:
    """Settles the picture's header. False when no slice can give one."""
    cdef Slice piece, winner = count_votes(au, history)
    if winner is not None:
        au.adopt(winner)
        if winner.is_clean() and au.known_frame_num < 0:
            return True
    if adopt_flipped_header(au, history):
        return True
    if winner is None or au.known_frame_num >= 0:
        return False
    for piece in au.slices:
        au.agreeing_slices += au.agrees(piece)
    # One damaged slice's word is not enough to drop references.
    if au.agreeing_slices == 1 and (au.header.marking.has_reset or not history.numbers.has_adaptive_marking):
        memset(&au.header.marking, 0, sizeof(Marking))
    return True
