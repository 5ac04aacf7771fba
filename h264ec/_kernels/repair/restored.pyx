"""Reporting the slices that the erasure code gave back. They are exact, so decoding takes no note of them."""

from h264ec._kernels.bitstream.slice_data cimport address_after
from h264ec._kernels.core cimport REASON_LOST_SLICE, STATUS_INTACT, STATUS_RESTORED, Macroblock
from h264ec._kernels.decode.coded_slice cimport Slice


cdef bint mark_restored_slices(AccessUnit au, PictureBuffer shown) except -1:
    """Returns whether there are any."""
    cdef Slice piece
    cdef Macroblock *mb
    cdef int address
    cdef bint has_any = False
    for piece in au.slices:
        if not (piece.is_restored and piece.is_placed):
            continue
        has_any, address = True, piece.header.first_mb
        for _ in range(piece.outcome.count):
            mb = &shown.picture.mbs[address]
            if mb.status == STATUS_INTACT:
                mb.status, mb.reason = STATUS_RESTORED, REASON_LOST_SLICE
            address = address_after(au.parsed.scan_of(piece), address)
    return has_any
