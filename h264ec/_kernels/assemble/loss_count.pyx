"""How many pictures are lost before an access unit. frame_num and the order count bound what hints may claim."""

from libc.stdint cimport int64_t

from h264ec._kernels.assemble.hints cimport UNKNOWN
from h264ec._kernels.bitstream.slice_header cimport SLICE_B
from h264ec._kernels.decode.loss_claims cimport MAX_COUNT
from h264ec._kernels.decode.order_steps cimport STEADY_STEPS

cdef enum:
    # A longer run of losses up to a wrap of frame_num is less likely than a lost IDR picture.
    MAX_LOSSES_BEFORE_WRAP = 2
    # Three layers of non-reference pictures put at most this many between two reference pictures.
    MAX_NON_REFERENCE_RUN = 3
    # A loss this long that ends exactly at frame_num 0 is less likely than a sender whose counter is too short.
    MIN_EARLY_WRAP = 16
    # Senders repeat a delimiter, and a clock jumps, by up to this many pictures.
    MAX_STRAY_CLAIM = 3


cdef int lost_by_order_count(History history, AccessUnit au, int steady_steps) noexcept:
    """UNKNOWN unless the count has taken so many equal steps. It wraps, so more may be lost."""
    if (au.parameters.c.pic_order_cnt_type != 0 or au.header.key.is_idr or history.order.steady_steps < steady_steps
            or history.is_noisy() or au.header.slice_type == SLICE_B or not history.is_in_order()):
        return UNKNOWN
    cdef int64_t rise = au.header.key.pic_order_cnt_lsb - history.order.last_poc
    rise &= (1 << au.parameters.c.log2_max_pic_order_cnt_lsb) - 1
    return UNKNOWN if rise % history.order.poc_step or not rise else rise // history.order.poc_step - 1


cdef bint may_hold_key_frame_or_wrap(AccessUnit au, int lost) noexcept:
    """Whether so many lost pictures could lead to this frame_num, whatever it was before them."""
    return 0 < au.header.key.frame_num <= lost or lost >= au.parameters.max_frame_num


cdef bint may_hide_long_gap(const Hints *hints, Slice piece, History history) noexcept:
    """Whether the evidence before a slice shows a loss even if its frame_num lines up, though not how long it is."""
    cdef int turn = piece.parameters.max_frame_num
    if hints.lacks_units and (not history.numbers.has_non_reference_pictures or not history.is_in_order()):
        return True
    # A sender may have varied its frame rate meanwhile.
    return hints.possible_losses >= turn and 2 * hints.pictures_lost >= turn


cdef bint hides_key_frame_or_wrap(History history, AccessUnit au) noexcept:
    """Whether more pictures are lost than frame_num shows, so that none of the references may be the sender's."""
    cdef int lost = history.claims.announced, skipped = history.skipped(&au.header, au.parameters)
    if au.header.key.is_idr:
        return False
    if au.possible_losses != UNKNOWN:
        lost = min(lost, au.possible_losses)
    if history.numbers.has_non_reference_pictures:
        skipped += (skipped + 1) * MAX_NON_REFERENCE_RUN
    return au.may_follow_long_gap or lost > skipped and may_hold_key_frame_or_wrap(au, lost)


cdef int most_lost_before(History history, AccessUnit au, bint has_new_size) noexcept:
    """MAX_COUNT when the slices set no bound."""
    cdef int claimed = history.claims.announced, frame_num = au.header.key.frame_num
    if not history.numbers.has_started:
        # Only a stream that starts just after its IDR picture shows that it lacks anything.
        return MAX_COUNT if history.claims.unread or 0 < frame_num <= claimed else 0
    if au.header.key.is_idr:
        # A run of pictures that is as long as the run before is complete.
        if max(claimed, 1) < history.numbers.idr_period == history.numbers.pictures_since_idr:
            return 0 if not history.claims.unread else MAX_COUNT
        return MAX_COUNT
    cdef int skipped = history.skipped(&au.header, au.parameters)
    if has_new_size or (skipped and (au.parameters.allows_gaps or 0 < frame_num <= claimed)):
        return MAX_COUNT
    if may_hold_key_frame_or_wrap(au, claimed) and (au.follows_timed_gap or claimed > MAX_STRAY_CLAIM):
        return MAX_COUNT
    if claimed % au.parameters.max_frame_num == skipped:
        return claimed
    cdef int counted = lost_by_order_count(history, au, 1)
    if counted >= skipped:
        return counted
    if not (history.numbers.has_non_reference_pictures or au.parameters.announces_reordering):
        return skipped
    # With order count type 2, a non-reference picture never follows another (7.4.2.1.1).
    if au.parameters.c.pic_order_cnt_type == 2:
        return 2 * skipped + (history.numbers.last_was_reference and au.header.key.is_reference)
    return MAX_COUNT


cdef bint is_renumbering(History history, AccessUnit au, int skipped) noexcept:
    """Whether frame_num jumps although other evidence shows that nothing is lost."""
    cdef int mask = (1 << au.parameters.c.log2_max_pic_order_cnt_lsb) - 1
    if au.possible_losses == 0 or (au.header.key.frame_num == 0 and skipped >= MIN_EARLY_WRAP):
        return True
    if lost_by_order_count(history, au, 1) == 0 and (skipped * history.order.poc_step) & mask and not au.follows_sps:
        return au.header.key.frame_num > skipped
    # Repeating the frame_num of the last reference picture breaks the rules too.
    return skipped == au.parameters.max_frame_num - 1 and not (au.follows_sps and au.header.key.frame_num == 1)


cdef Gap gap_by_frame_num(History history, AccessUnit au) noexcept:
    cdef int skipped = history.skipped(&au.header, au.parameters), frame_num = au.header.key.frame_num
    cdef int announced = history.claims.announced, counted = UNKNOWN
    if au.parameters.allows_gaps and not announced:
        return Gap(0, skipped, False)
    if skipped and not announced and is_renumbering(history, au, skipped):
        return Gap(0, 0, False)
    # A run through frame_num 0 is either a wrap or a new sequence: take the likelier.
    if 0 < frame_num < skipped and skipped > announced:
        if announced >= frame_num or au.follows_sps or skipped - frame_num > MAX_LOSSES_BEFORE_WRAP:
            return Gap(max(frame_num - announced, 0), frame_num, True)
    if announced:
        return Gap(0 if au.parameters.allows_gaps else max(skipped - announced, 0), skipped, False)
    # Only the order count shows that a non-reference picture is lost.
    if history.numbers.has_non_reference_pictures and (skipped or history.link.is_disturbed):
        counted = lost_by_order_count(history, au, STEADY_STEPS)
    if skipped <= counted <= skipped + (skipped + 1) * MAX_NON_REFERENCE_RUN:
        return Gap(counted, skipped, False)
    return Gap(skipped, skipped, False)


cdef Gap gap_before(History history, AccessUnit au) noexcept:
    """What is missing beyond the losses announced. Each lost picture took a packet at least."""
    cdef Gap gap = gap_by_frame_num(history, au)
    if au.possible_losses != UNKNOWN:
        gap.pictures = max(min(gap.pictures, au.possible_losses - history.claims.announced), 0)
    return gap
