# Parsing slice_data (7.3.4) into macroblock records. It touches no pixels and needs no reference picture.

from libc.stdint cimport int16_t, int32_t, uint8_t, uint32_t

from h264ec._kernels.bitstream.cabac_tables cimport CONTEXTS, Context
from h264ec._kernels.bitstream.element_trace cimport MAX_TRACED_ELEMENTS, TracedElement
from h264ec._kernels.bitstream.slice_header cimport SliceHeader, SliceParameters
from h264ec._kernels.core cimport BMotion, Macroblock


cdef enum:
    PARSE_PAUSED = -1
    NO_STOP = 0

# A place where parsing can start or go on. A step from one to the next is a skip run and the macroblock after it
# under CAVLC, and one macroblock under CABAC.
ctypedef struct SliceCursor:
    uint32_t position  # in bits; under CABAC, where the arithmetic decoder's window starts. end_bit at the end.
    uint32_t levels  # the next free index of the level buffer
    int address  # the next macroblock; the picture's macroblock count after the slice group's last
    int qp
    int count  # macroblocks of the slice so far
    bint follows_qp_delta  # CABAC: the macroblock before changed the QP

# What CABAC needs beside the cursor. To go back to an earlier cursor, other than the first, put back both.
ctypedef struct CabacState:
    uint32_t range, offset
    Context contexts[CONTEXTS]

ctypedef struct SliceParse:
    const uint8_t *data  # the unescaped unit, padded
    uint32_t end_bit  # the position of the stop bit
    bint is_truncated  # end_bit is only where the data that arrived ends
    const SliceHeader *header
    const SliceParameters *parameters
    const int32_t *next_address  # the next macroblock of the same slice group; NULL for raster order
    int simd_level  # SIMD_*
    int parity  # PARITY_*
    uint32_t usable_refs  # bit n: ref_idx n may be used; in a B slice, list 1's count from LIST_1
    uint32_t id  # for Macroblock.slice; a record with another id but 0 is never overwritten
    int address_limit  # the slice must end before this macroblock
    Macroblock *mbs
    BMotion *b_motion  # for a B slice
    int16_t *levels

    # Moves past each macroblock that is accepted, with the skip run before it. After an error, records from
    # cursor.address to failed_address may be half written.
    SliceCursor cursor
    uint32_t stop_bit  # CABAC: that of a slice which ends at address_limit, even if bytes follow; or else NO_STOP
    int failed_address
    uint32_t failed_position
    uint32_t used_refs  # bit n: ref_idx n was used
    int lowest_mv  # the largest vertical vector component, and at least 0; unknown in a B slice
    CabacState cabac


cdef int parse_slice_data(SliceParse *parse, uint32_t pause_after) noexcept nogil
cdef int trace_slice_step(SliceParse *parse, TracedElement *elements) noexcept nogil


cdef inline int address_after(const int32_t *next_address, int address) noexcept nogil:
    return next_address[address] if next_address else address + 1
