"""What delimiters and the transport say between two slices, and how far the sender's word has proved good."""

from h264ec._kernels.decode.fading cimport fade, is_remembered, remember
from h264ec._kernels.decode.loss_claims cimport MAX_COUNT


cdef Hints no_hints() noexcept:
    return Hints(0, False, False, 0, UNKNOWN, False, False, False, UNKNOWN, UNKNOWN)


cdef bint trusts_delimiters(const Trust *trust) noexcept:
    return not is_remembered(trust.wrong_delimiters)


cdef bint trusts_timestamps(const Trust *trust) noexcept:
    return not is_remembered(trust.wrong_timestamps)


cdef bint is_new_by_timestamp(const Trust *trust, const Hints *hints) noexcept:
    return hints.has_new_timestamp and trusts_timestamps(trust)


cdef bint is_old_by_timestamp(const Trust *trust, const Hints *hints) noexcept:
    return hints.has_timestamp and not hints.has_new_timestamp and trusts_timestamps(trust)


cdef bint is_timed_gap(const Hints *hints) noexcept:
    """Whether packets are missing, and so is time for pictures."""
    return hints.pictures_lost > 0 and hints.possible_losses > 0


cdef bint says_new_picture(const Trust *trust, const Hints *hints) noexcept:
    if is_old_by_timestamp(trust, hints):
        return False
    return is_new_by_timestamp(trust, hints) or hints.starts_picture or (
        hints.delimiters > 0 and trusts_delimiters(trust))


cdef int losses_by_delimiters(const Trust *trust, const Hints *hints, bint is_idr) noexcept:
    return max(hints.delimiters - max(trust.delimiters_at_idr if is_idr else trust.usual_delimiters, 1), 0)


cdef int claimed_losses(const Trust *trust, const Hints *hints, bint is_idr) noexcept:
    """The pictures lost before a slice, by the hints that are trusted."""
    cdef int by_delimiters = losses_by_delimiters(trust, hints, is_idr) if trusts_delimiters(trust) else 0
    cdef int count = max(by_delimiters, 0 if is_remembered(trust.wrong_loss_counts) else hints.pictures_lost)
    return count if hints.possible_losses == UNKNOWN else min(count, hints.possible_losses)


cdef void note_same_picture(Trust *trust, const Hints *hints) noexcept:
    """These hints came between two whole slices of one picture."""
    if hints.delimiters:
        remember(&trust.wrong_delimiters)
    if hints.has_new_timestamp:
        remember(&trust.wrong_timestamps)
    if hints.pictures_lost:
        remember(&trust.wrong_loss_counts)


cdef void note_new_picture(Trust *trust, const Hints *hints, bint is_idr, int most_lost) noexcept:
    """These hints came before a picture, and the slices show that at most so many were lost before it."""
    if hints.possible_losses != UNKNOWN:
        most_lost = min(most_lost, hints.possible_losses)
    trust.usual_delimiters = min(trust.usual_delimiters, hints.delimiters)
    weigh(&trust.wrong_delimiters, losses_by_delimiters(trust, hints, is_idr), most_lost)
    fade(&trust.wrong_markers)
    weigh(&trust.wrong_loss_counts, hints.pictures_lost, most_lost)
    if hints.has_timestamp and not hints.has_new_timestamp:
        remember(&trust.wrong_timestamps)
    else:
        fade(&trust.wrong_timestamps)


cdef void weigh(Finding *wrong, int claimed, int most_lost) noexcept:
    """A claim that the slices cannot check neither costs trust nor earns it."""
    if claimed > most_lost:
        remember(wrong)
    elif not claimed or most_lost < MAX_COUNT:
        fade(wrong)
