cdef enum:
    MAX_COUNT = 1 << 24  # of pictures, packets or delimiters; keeps sums within an int


# The pictures that are thought to be lost since the last one received.
ctypedef struct LossClaims:
    int announced
    int hinted  # those of them that only hints speak of, and that have no frame yet
    int unread  # pictures that came and could not be read


cdef int bounded_sum(int count, long long more) noexcept
cdef void announce_losses(LossClaims *claims, int count) noexcept
cdef void hint_losses(LossClaims *claims, int count) noexcept
cdef void note_unread_picture(LossClaims *claims) noexcept
cdef int withdraw_hints(LossClaims *claims) except -1
cdef void settle_claims(LossClaims *claims) noexcept
