from h264ec._kernels.decode.fading cimport Finding


# What the link has lately done to the stream.
ctypedef struct LinkFindings:
    Finding bit_errors, losses
    Finding trailing_bytes  # after slices
    bint is_disturbed  # by any damage since the last whole IDR picture


cdef void note_bit_errors(LinkFindings *link) noexcept
cdef void note_loss(LinkFindings *link) noexcept
cdef void note_trailing_bytes(LinkFindings *link) noexcept
cdef void note_outcome(LinkFindings *link, bint is_intact, bint is_idr) noexcept
cdef void fade_findings(LinkFindings *link) noexcept
cdef void keep_errors_of(LinkFindings *link, const LinkFindings *present) noexcept
