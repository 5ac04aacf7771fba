"""Where a slice belongs (7.4.1.2.4). Whole slices decide; hints settle only what damaged ones leave open."""

from h264ec._kernels.bitstream.slice_header cimport key_distance
from h264ec._kernels.decode.coded_slice cimport is_same_picture

cdef enum:
    # With no later slice to go by, a larger rise of frame_num is likelier a flipped bit than a loss.
    MAX_UNCONFIRMED_RISE = 2


cdef bint has_frame_num(Slice piece) noexcept:
    """Whether the slice's frame_num says how many reference pictures came before it."""
    return piece is not None and piece.has_header() and not piece.header.key.is_idr


cdef bint is_whole(AccessUnit au, Slice piece) except -1:
    if piece.has_header():
        au.allocator.scratch(piece.parameters).probe(piece)
    return piece.is_clean()


cdef bint adjoins(AccessUnit au, Slice piece) noexcept:
    """Whether the slice starts where the picture's latest slice ends."""
    if au.latest is None:
        return False
    if au.latest.is_placed:
        return au.latest.outcome.end_address == piece.header.first_mb
    return piece.header.first_mb > au.latest.header.first_mb


cdef bint has_reached_end(AccessUnit au, History history) noexcept:
    """Whether the picture's latest slice may be its last."""
    if au.latest is None or au.parameters is None:
        return True
    if au.latest.is_placed:
        return au.latest.outcome.end_address == au.parameters.macroblocks
    return max(au.latest.header.first_mb + history.slices.longest_slice,
               au.latest.outcome.failed_address) >= au.parameters.macroblocks


cdef bint fits_between(AccessUnit au, Slice piece, Slice following) noexcept:
    """Whether the slice's frame_num fits a picture of its own between the open one and the following slice."""
    if au.parameters is None or piece.header.key.is_idr:
        return True
    cdef int mask = piece.parameters.max_frame_num - 1, start = au.header.key.frame_num
    cdef int rise = (piece.header.key.frame_num - start) & mask
    if not has_frame_num(following):
        return rise <= MAX_UNCONFIRMED_RISE
    return rise + piece.header.key.is_reference <= (following.header.key.frame_num - start) & mask


cdef bint is_surplus(AccessUnit closed, Slice piece, History history, Boundary told, bint is_timed,
                     bint follows_sps) except -1:
    """For a slice that comes after a closed picture."""
    if closed.has_key_of(piece) and piece.header.redundant_pic_cnt:
        return not (follows_sps and piece.header.key.is_idr)
    if closed.repeats(piece):
        # Some senders give every IDR picture one idr_pic_id, and a still scene then repeats its bytes.
        return not (piece.header.key.is_idr and (follows_sps or told == TOLD_NEW or history.numbers.repeats_idr_pic_id))
    if told != TOLD_SAME or not is_timed:
        return False
    if closed.has_key_of(piece):
        return not (closed.is_complete() and piece.header.key.is_idr)
    return not (is_whole(closed, piece) or (piece.has_header() and history.expects(&piece.header, piece.parameters)))


cdef Event with_same_key(AccessUnit au, Slice piece, Boundary told, bint follows_sps) except *:
    """Two pictures share a key only when a sender repeats idr_pic_id, or a whole turn of frame_num is lost."""
    cdef bint restarts = follows_sps and piece.header.key.is_idr
    if piece.header.redundant_pic_cnt or not (restarts or told == TOLD_NEW):
        return SAME
    if au.repeats(piece) and not piece.header.key.is_idr:
        return SAME
    return NEXT if au.is_taken(piece.header.first_mb) or piece.parameters.sps != au.parameters.sps else SAME


cdef bint has_wrong_header(AccessUnit au, Slice piece, History history) except -1:
    """Whether the picture's only header is the damaged one, and the slice has the right one."""
    cdef bint is_near = key_distance(&au.header.key, &piece.header.key) == 1, is_weak = not au.has_clean_slice()
    if au.agreeing_slices != 1 or not history.expects(&piece.header, piece.parameters):
        return False
    if not history.expects(&au.header, au.parameters):
        return is_near or is_weak
    return au.header.key.frame_num == piece.header.key.frame_num and (is_weak or (is_near and adjoins(au, piece)))


cdef bint fills_free_place(AccessUnit au, Slice piece, History history, Boundary told) except -1:
    """Whether a readable slice with another key must still be part of the picture."""
    if not piece.header.redundant_pic_cnt and (piece.header.first_mb in au.by_start or (
        piece.header.first_mb == 0 and not au.has_clean_slice() and told != TOLD_SAME
    )):
        return False
    if au.parameters is None:
        return told == TOLD_SAME or history.expects(&piece.header, piece.parameters)
    if not au.parameters.has_size_of(piece.parameters):
        return False
    # Two pictures in a row cannot share a frame_num when the first is a reference.
    if (au.header.key.frame_num == piece.header.key.frame_num and au.header.key.is_reference
            and not (au.header.key.is_idr or piece.header.key.is_idr or au.header.marking.has_reset)):
        return True
    if not has_wrong_header(au, piece, history):
        return False
    au.clear()
    au.adopt(piece)
    au.is_consistent = False
    return True


cdef Event event_of(AccessUnit au, Slice piece, History history, Boundary told, bint follows_sps) except *:
    """For a slice that comes while a picture is open."""
    if au.has_key_of(piece):
        return with_same_key(au, piece, told, follows_sps)
    if told == TOLD_NEW or (follows_sps and piece.has_header() and piece.header.key.is_idr
                            and not piece.header.redundant_pic_cnt):
        return NEXT
    if not piece.has_header():
        return UNSURE
    if fills_free_place(au, piece, history, told):
        return SAME
    if not is_whole(au, piece):
        return UNSURE
    if au.parameters is None or piece.is_verified:
        return NEXT
    if not fits_between(au, piece, None) or (told == TOLD_SAME and history.is_noisy()):
        return UNSURE
    return NEXT if au.is_taken(piece.header.first_mb) or key_distance(&au.header.key, &piece.header.key) > 1 else UNSURE


cdef Event settle(AccessUnit au, Slice piece, Boundary told, Slice following, History history) except *:
    """SAME or NEXT for an UNSURE slice, once the slice after it is not the open picture's. `following` is that slice,
    or None when it is known to start a picture."""
    cdef bint is_noisy = history.is_noisy(), is_taken = au.is_taken(piece.header.first_mb)
    cdef bint is_inside = told == TOLD_SAME
    # Two headers may agree by the same flip.
    if is_inside and not is_taken and following is not None and piece.fails_checksum and following.fails_checksum:
        return SAME
    if (following is not None and piece.has_header() and following.has_header()
            and is_same_picture(&piece.header, &following.header)
            and (following.header.first_mb > piece.header.first_mb or following.header.redundant_pic_cnt
                 or not adjoins(au, piece))):
        return NEXT
    cdef bint is_same
    if not piece.is_clean():
        if is_inside and (following is None or not piece.has_header()):
            is_same = True
        elif piece.header.first_mb == 0 and has_reached_end(au, history):
            is_same = False
        else:
            is_same = not (piece.has_header() and is_taken and fits_between(au, piece, following))
    elif is_inside and is_noisy and following is None and (au.is_timed or not history.has_losses()):
        is_same = True
    elif is_taken or piece.header.redundant_pic_cnt:
        is_same = False
    elif fits_between(au, piece, following):
        is_same = adjoins(au, piece) and (is_inside or is_noisy)
    else:
        # With no later frame_num to go by, a long loss looks the same.
        is_same = has_frame_num(following) or is_noisy or piece.parameters.has_slice_groups or adjoins(au, piece)
    return SAME if is_same else NEXT
