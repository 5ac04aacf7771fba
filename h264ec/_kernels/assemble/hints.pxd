# What delimiters and the transport say between two slices, and how far the sender's word has proved good.

from h264ec._kernels.decode.fading cimport Finding, fade, is_remembered, remember

cdef enum:
    UNKNOWN = -1
    MAX_COUNT = 1 << 24  # of anything counted here; keeps sums within an int


ctypedef struct Hints:
    int delimiters
    bint has_timestamp, has_new_timestamp
    int pictures_lost  # as the transport counts them
    int possible_losses  # packets missing and slices damaged since the last whole slice, or UNKNOWN
    bint follows_sps
    bint starts_picture  # by a sign that counts no lost ones, such as one of our own messages
    bint lacks_units  # of those that our repair messages number
    int parity, recovery_frames  # as SEI announced them, or UNKNOWN


# Each finding is a hint that whole slices contradicted.
ctypedef struct Trust:
    Finding wrong_delimiters, wrong_timestamps, wrong_markers, wrong_loss_counts
    int delimiters_at_idr  # how many came before the first picture; some senders add one for the parameter sets
    int usual_delimiters  # the same, until another picture has had fewer


cdef inline Hints no_hints() noexcept:
    return Hints(0, False, False, 0, UNKNOWN, False, False, False, UNKNOWN, UNKNOWN)


cdef inline int bounded_sum(int count, long long more) noexcept:
    return min(max(count, 0) + more, MAX_COUNT)


cdef inline bint trusts_delimiters(const Trust *trust) noexcept:
    return not is_remembered(trust.wrong_delimiters)


cdef inline bint trusts_timestamps(const Trust *trust) noexcept:
    return not is_remembered(trust.wrong_timestamps)


cdef inline bint is_new_by_timestamp(const Trust *trust, const Hints *hints) noexcept:
    return hints.has_new_timestamp and trusts_timestamps(trust)


cdef inline bint is_old_by_timestamp(const Trust *trust, const Hints *hints) noexcept:
    return hints.has_timestamp and not hints.has_new_timestamp and trusts_timestamps(trust)


cdef inline bint is_timed_gap(const Hints *hints) noexcept:
    """Whether packets are missing, and so is time for pictures."""
    return hints.pictures_lost > 0 and hints.possible_losses > 0


cdef inline bint says_new_picture(const Trust *trust, const Hints *hints) noexcept:
    if is_old_by_timestamp(trust, hints):
        return False
    return is_new_by_timestamp(trust, hints) or hints.starts_picture or (
        hints.delimiters > 0 and trusts_delimiters(trust))


cdef inline int losses_by_delimiters(const Trust *trust, const Hints *hints, bint is_idr) noexcept:
    return max(hints.delimiters - max(trust.delimiters_at_idr if is_idr else trust.usual_delimiters, 1), 0)


cdef inline int claimed_losses(const Trust *trust, const Hints *hints, bint is_idr) noexcept:
    """The pictures lost before a slice, by the hints that are trusted."""
    cdef int by_delimiters = losses_by_delimiters(trust, hints, is_idr) if trusts_delimiters(trust) else 0
    cdef int count = max(by_delimiters, 0 if is_remembered(trust.wrong_loss_counts) else hints.pictures_lost)
    return count if hints.possible_losses == UNKNOWN else min(count, hints.possible_losses)


cdef inline void note_same_picture(Trust *trust, const Hints *hints) noexcept:
    """These hints came between two whole slices of one picture."""
    if hints.delimiters:
        remember(&trust.wrong_delimiters)
    if hints.has_new_timestamp:
        remember(&trust.wrong_timestamps)
    if hints.pictures_lost:
        remember(&trust.wrong_loss_counts)


cdef inline void note_new_picture(Trust *trust, const Hints *hints, bint is_idr, int most_lost) noexcept:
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


cdef inline void weigh(Finding *wrong, int claimed, int most_lost) noexcept:
    """A claim that the slices cannot check neither costs trust nor earns it."""
    if claimed > most_lost:
        remember(wrong)
    elif not claimed or most_lost < MAX_COUNT:
        fade(wrong)
