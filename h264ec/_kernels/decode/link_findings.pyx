"""Remembering for a while what kinds of damage the link has shown."""

from h264ec._kernels.decode.fading cimport fade, remember


cdef void note_bit_errors(LinkFindings *link) noexcept:
    remember(&link.bit_errors)


cdef void note_loss(LinkFindings *link) noexcept:
    remember(&link.losses)


cdef void note_trailing_bytes(LinkFindings *link) noexcept:
    remember(&link.trailing_bytes)


cdef void note_outcome(LinkFindings *link, bint is_intact, bint is_idr) noexcept:
    link.is_disturbed = not is_intact or (link.is_disturbed and not is_idr)


cdef void fade_findings(LinkFindings *link) noexcept:
    fade(&link.bit_errors)
    fade(&link.losses)
    fade(&link.trailing_bytes)


cdef void keep_errors_of(LinkFindings *link, const LinkFindings *present) noexcept:
    """Healing the pictures does not make the link any better."""
    link.bit_errors, link.losses = present.bit_errors, present.losses
