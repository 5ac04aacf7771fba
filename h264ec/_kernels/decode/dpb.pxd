cimport cython
from libc.stdint cimport int64_t

from h264ec._kernels.bitstream.slice_header cimport SliceHeader
from h264ec._kernels.core cimport Macroblock, Picture, is_intra, quadrant_ref, set_quadrant_slot
from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.history cimport History
from h264ec._kernels.decode.parameters cimport Parameters
from h264ec._kernels.decode.parsed_picture cimport ParsedPicture
from h264ec._kernels.decode.references cimport ReferenceSet
from h264ec._kernels.picture.b_vectors cimport BSlice, OrderScales
from h264ec._kernels.picture.buffer cimport PictureBuffer


@cython.final
cdef class Dpb:
    cdef History history
    cdef ReferenceSet references
    cdef PictureBuffer previous  # the last picture decoded or made up; with B pictures, the last in output order
    cdef PictureBuffer last_with_motion  # the one before that when the last is an intra picture; else None
    cdef list attached  # the buffer in each slot of the current picture
    cdef int previous_slot
    cdef bint is_reordered  # the stream has B pictures, or says that it may
    cdef bint lacks_references  # some macroblock of the current picture reads a stand-in
    cdef int64_t poc  # of the current picture while it is decoded
    cdef OrderScales scales
    cdef bint has_scales

    cdef int clear(self) except -1
    cdef bint is_latest(self, PictureBuffer buffer) noexcept
    cdef int attach(self, PictureBuffer buffer) except -1
    cdef int add_slot(self, PictureBuffer buffer, PictureBuffer source) except -1
    cdef int link_list(self, AccessUnit au, Slice piece) except -1
    cdef int link_lists(self, AccessUnit au, int64_t poc) except -1
    cdef int derive_scales(self) except -1
    cdef bint may_read_concealed_motion(self, AccessUnit au) except -1
    cdef BSlice b_slice(self, Picture *picture, Slice piece) noexcept
    cdef int assign_slots(self, ParsedPicture parsed, Slice piece) except -1
    cdef int assign_all_slots(self, AccessUnit au) except -1
    cdef int add(self, const SliceHeader *header, PictureBuffer buffer, Parameters parameters) except -1


cdef inline bint map_slots(Macroblock *mb, const signed char *slots) noexcept nogil:
    """Turns an inter record's ref_idx into slots. False when one names no picture, and slot 0 stands in."""
    cdef int block
    cdef bint is_found = True
    for block in range(0 if is_intra(mb) else 4):
        set_quadrant_slot(mb, block, max(slots[quadrant_ref(mb, block)], 0))
        is_found &= slots[quadrant_ref(mb, block)] >= 0
    return is_found
