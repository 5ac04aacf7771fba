from h264ec._kernels.decode.fading cimport Finding

cdef enum:
    UNKNOWN = -1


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


cdef Hints no_hints() noexcept
cdef bint trusts_delimiters(const Trust *trust) noexcept
cdef bint trusts_timestamps(const Trust *trust) noexcept
cdef bint is_new_by_timestamp(const Trust *trust, const Hints *hints) noexcept
cdef bint is_old_by_timestamp(const Trust *trust, const Hints *hints) noexcept
cdef bint is_timed_gap(const Hints *hints) noexcept
cdef bint says_new_picture(const Trust *trust, const Hints *hints) noexcept
cdef int claimed_losses(const Trust *trust, const Hints *hints, bint is_idr) noexcept
cdef void note_same_picture(Trust *trust, const Hints *hints) noexcept
cdef void note_new_picture(Trust *trust, const Hints *hints, bint is_idr, int most_lost) noexcept
