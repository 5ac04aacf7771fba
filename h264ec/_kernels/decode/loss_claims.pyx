# distutils: extra_compile_args = -Og
"""Counting the pictures that are said to be lost, until the next frame_num can be held against that."""


cdef int bounded_sum(int count, long long more) noexcept:
    return min(max(count, 0) + more, MAX_COUNT)


cdef void announce_losses(LossClaims *claims, int count) noexcept:
    """These get their frames now."""
    claims.announced = bounded_sum(claims.announced, count)


cdef void hint_losses(LossClaims *claims, int count) noexcept:
    claims.announced += count
    claims.hinted += count


cdef void note_unread_picture(LossClaims *claims) noexcept:
    claims.unread += 1
    hint_losses(claims, 1)


cdef int withdraw_hints(LossClaims *claims) except -1:
    """Returns how many there were, for the caller to announce or to drop."""
    cdef int count = claims.hinted
    assert 0 <= count <= claims.announced, "hinted losses are among those announced"
    claims.announced, claims.hinted = claims.announced - count, 0
    return count


cdef void settle_claims(LossClaims *claims) noexcept:
    claims[0] = LossClaims(0, 0, 0)
