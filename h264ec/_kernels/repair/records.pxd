from libc.stdint cimport uint8_t

from h264ec._kernels.core cimport Macroblock, Picture
from h264ec._kernels.picture.buffer cimport PictureBuffer


cdef void lose_record(Macroblock *mb, int reason) noexcept nogil
cdef void lose_free_records(Picture *picture, const uint8_t *reasons) noexcept nogil
cdef bint has_only_intact_records(const Picture *picture) noexcept nogil
cdef bint has_holes(const Picture *picture) noexcept nogil
cdef void share_references(Picture *to, const Picture *source) noexcept nogil
cdef void copy_around_holes(Picture *to, const Picture *source) noexcept nogil
cdef PictureBuffer buffer_like(PictureBuffer source)
cdef PictureBuffer copy_of(PictureBuffer source)
