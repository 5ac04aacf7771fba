cimport cython
from libc.stdint cimport uint8_t

from h264ec._kernels.bitstream.written_slice cimport BinTally
from h264ec._kernels.core cimport Dsp, Picture
from h264ec._kernels.encode.coder cimport Coder
from h264ec._kernels.encode.samples.half_planes cimport HalfPlanes
from h264ec._kernels.encode.task cimport CabacPrices, CodingTask, HiddenBits
from h264ec._kernels.picture.buffer cimport PictureBuffer, PicturePool


@cython.final
cdef class StoredPicture:
    cdef PictureBuffer buffer
    cdef HalfPlanes halves
    cdef bint is_interpolated
    cdef int frame_num

    cdef HalfPlanes *claim_halves(self) except NULL


@cython.final
cdef class PictureCoder:
    cdef const Dsp *dsp
    cdef Coder *coder
    cdef CodingTask task
    cdef HiddenBits hidden
    cdef bytes bits
    cdef CabacPrices prices
    cdef BinTally bin_history[2]  # of I and of P pictures
    cdef const BinTally *last_bins
    cdef PicturePool pool
    cdef int width_mbs, count, capacity
    cdef bint searches_fractions
    cdef list stored  # newest first
    cdef StoredPicture current
    cdef PictureBuffer unfiltered  # the current picture before deblocking; None until asked for
    cdef object format, planes, role, group_map
    cdef uint8_t *rules
    cdef float *weights
    cdef const float *emphasis  # NULL, or each macroblock's factor on the picture's weight
    cdef int *errors  # by address: the squared luma error
    cdef int *slice_of  # by address
    cdef readonly list slices
    cdef readonly int count_position

    cdef Picture *stored_picture(self, int slot)
    cdef bint needs_halves(self) noexcept
    cdef const HalfPlanes *halves_of(self, StoredPicture stored) except NULL
    cdef void link(self, Picture *picture)
    cdef void set_references(self, CodingTask *task, tuple ages)
    cdef void set_rules(self, bint skip)
    cdef BinTally *history_of_type(self) noexcept
    cdef void set_prices(self) noexcept
    cdef list run(self, CodingTask *task)
    cdef void number_slices(self)
    cdef list code_copies(self, Picture *target, int qp, int age, const float *weights)
