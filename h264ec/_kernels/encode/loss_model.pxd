cimport cython

from h264ec._kernels.conceal.concealer cimport Concealer
from h264ec._kernels.core cimport Picture
from h264ec._kernels.encode.picture_coder cimport PictureCoder
from h264ec._kernels.picture.buffer cimport PictureBuffer


# What the receiver may show for a slice. An exact copy gives PRIMARY.
cdef enum:
    PRIMARY, CONCEALED, COARSE, FATES

# Drift is kept twice: as it is, to predict the error, and as it is felt, to decide.
cdef enum:
    ACTUAL, FELT, SCALES


ctypedef struct Fate:
    float *error  # by block, against the encoder's reconstruction
    float *inherited[2]  # by scale and block
    float *source_error  # by macroblock


ctypedef struct SliceFate:
    double chance
    double error, source_error
    double softening  # felt error over true error
    double harm  # felt error, in this picture and those that depend on it


ctypedef struct SliceRisk:
    SliceFate fate[3]


@cython.final
cdef class LossModel:
    cdef PictureCoder coder
    cdef Concealer concealer
    cdef PictureBuffer trial
    cdef int count, blocks, slice_count
    cdef float *memory
    cdef Fate fates[3]
    cdef float *stored[2][17]  # by scale and slot; the one after the last is spare
    cdef float *weighted[16]  # what mode decision sees of each reference
    cdef float *persistence  # by macroblock: the share of drift that lately passed from one base picture to the next
    cdef float *reach  # by macroblock: the pictures that an error in it will show in
    cdef float *copy_weights
    cdef double mean_reach
    cdef SliceRisk *risks
    cdef double baseline  # the picture's felt error when all its slices arrive
    cdef bint is_base

    cdef void allocate(self)
    cdef void set_reach(self, int span, double bases_left) noexcept nogil
    cdef void weigh(self, float *weighted, const float *felt, int span) noexcept nogil
    cdef void conceal(self, int parity)
    cdef void observe(self, int fate, const Picture *picture, int address) noexcept nogil
    cdef void total(self, int fate) noexcept nogil
    cdef double mix(self, int address) noexcept nogil
    cdef void learn_persistence(self) noexcept nogil
