"""A finding about the link or the sender that fades unless it is made again."""

cdef enum:
    # In pictures. One event is forgotten within a second; each repeat doubles that, up to about ten seconds.
    FIRST_SPAN = 16
    LONGEST_SPAN = 256


cdef bint is_remembered(Finding finding) noexcept nogil:
    return finding.age < finding.span


cdef void remember(Finding *finding) noexcept nogil:
    """Several events in one picture count once."""
    if finding.age or not finding.span:
        finding[0] = Finding(0, min(max(2 * finding.span, FIRST_SPAN), LONGEST_SPAN))


cdef void fade(Finding *finding) noexcept nogil:
    """One picture has passed."""
    finding.age += finding.span > 0
    if finding.age > LONGEST_SPAN:
        finding[0] = Finding(0, 0)
