cimport cython
from libc.stdint cimport int8_t, int64_t, uint32_t

from h264ec._kernels.bitstream.slice_header cimport ListModification, Mmco, SliceHeader
from h264ec._kernels.picture.buffer cimport PictureBuffer


@cython.final
cdef class Reference:
    cdef PictureBuffer buffer  # None for a frame that a legal gap in frame_num leaves out
    cdef int frame_num
    cdef int long_term_index  # -1 when short-term


@cython.final
cdef class ReferenceSet:
    cdef list frames  # newest first; a frame's index is its slot
    cdef bint is_trusted  # no marking has been missed since the last IDR picture
    cdef bint is_complete  # it lacks no frame from before the first picture decoded

    cdef ReferenceSet copy(self)
    cdef uint32_t build_lists(self, const SliceHeader *header, int max_frame_num, int64_t poc, int8_t *slots) noexcept
    cdef int append_by_frame_num(self, int8_t *slots) noexcept
    cdef int append_by_order(self, int8_t *slots, int length, int64_t poc, bint is_later) noexcept
    cdef int append_long_term(self, int8_t *slots, int length) noexcept
    cdef int start_b_list(self, int8_t *slots, int64_t poc, bint is_list_1) noexcept
    cdef uint32_t finish_list(self, int8_t *slots, int length, int active, const ListModification *changes,
                              int change_count, int frame_num, int max_frame_num) noexcept
    cdef int mark(self, const SliceHeader *header, PictureBuffer buffer, int capacity, int max_frame_num) except -1
    cdef int slide(self, PictureBuffer buffer, int frame_num, int capacity) except -1
    cdef int drop_earliest(self, int capacity) except -1
    cdef int apply(self, Mmco mmco, Reference current, int max_frame_num) except -1
    cdef int insert(self, Reference frame, int capacity) except -1
    cdef int find_short_term(self, int frame_num) noexcept
    cdef int find_long_term(self, int index) noexcept
    cdef int discard(self, int slot) except -1
