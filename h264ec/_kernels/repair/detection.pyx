# distutils: extra_compile_args = -Og
"""What a frame reports of a damaged slice: a tuple of the fields of h264ec.frame.Detection."""

from h264ec._kernels.core cimport REASON_CHECKSUM, REASON_HEADER


cdef tuple detection_of(Slice piece):
    cdef bint is_corrected = piece.is_verified and len(piece.flipped_bits) > 0
    cdef int reason = REASON_CHECKSUM if piece.fails_checksum or is_corrected else piece.outcome.reason
    if not piece.has_header():
        return piece.index, reason, None, None, None, (), False
    cdef object detected = min(piece.outcome.failed_address, piece.parameters.macroblocks - 1)
    if piece.outcome.reason == REASON_HEADER:
        detected = piece.header.first_mb
    elif not piece.outcome.reason:
        detected = None
    return (piece.index, reason, piece.header.first_mb, detected, None, piece.flipped_bits,
            bool(is_corrected and piece.is_clean()))


cdef tuple after_repair(tuple detection, Slice piece, object located):
    """The detection with what repair found: where the slice and its damage start, and the bits flipped back."""
    index, reason, first_mb, detected, _, _, is_proven = detection
    if piece.is_placed:
        first_mb = piece.header.first_mb
    return index, reason, first_mb, detected, located, piece.flipped_bits, is_proven
