"""Gives a finer QP to the macroblocks that change little, since their coding error is shown for longest.

With no lookahead, the change between recent base pictures stands in for the change to come.
"""

cimport cython
from libc.math cimport exp2, floor, fmin, log2
from libc.stdint cimport int8_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from h264ec._kernels.core cimport luma_at
from h264ec._kernels.encode.coder cimport CodingTask
from h264ec._kernels.encode.picture_coder cimport PictureCoder, source_error
from h264ec._kernels.picture.buffer cimport PictureBuffer

cdef const double STRENGTH = 2.0  # QP for each doubling of the time that an error stays
cdef const double LONGEST_STAY = 16.0  # in base pictures
cdef const double NOISE_AT_QP_28 = 2500.0  # a macroblock's squared coding error
cdef const double STILL_CHANGE = 600.0  # a macroblock's squared difference from one picture to the next
cdef const double MEMORY = 0.6
cdef const double SHARE_MEMORY = 0.85
cdef const double MOST_RISE = 8.0  # so that a cut is soon forgotten


@cython.final
cdef class Stillness:
    cdef PictureCoder coder
    cdef PictureBuffer earlier  # the last base picture's source luma
    cdef bint has_earlier, has_change
    cdef int keyint
    cdef readonly double still_share  # of the macroblocks, lately; 1 until a change has been seen
    cdef float *change  # by macroblock: the recent mean of squared differences
    cdef int8_t *offsets

    def __cinit__(self, PictureCoder coder not None, int keyint):
        self.keyint, self.still_share = keyint, 1
        self.coder, self.earlier = coder, coder.pool.take()
        self.change = <float *>calloc(coder.count, sizeof(float))
        self.offsets = <int8_t *>calloc(coder.count, 1)
        if not self.change or not self.offsets:
            raise MemoryError("no memory for the encoder")

    def __dealloc__(self):
        free(self.change)
        free(self.offsets)

    def observe(self, int distance):
        """Takes in the coder's source, a base picture so far after the last one."""
        cdef const CodingTask *task = &self.coder.task
        cdef int address, row, still = 0
        cdef double change, weight = 1 - MEMORY if self.has_change else 1
        with nogil:
            for address in range(self.coder.count if self.has_earlier else 0):
                change = source_error(self.coder.dsp, task, &self.earlier.picture, address)
                still += change < STILL_CHANGE * distance
                if self.has_change:
                    change = fmin(change, MOST_RISE * (self.change[address] + STILL_CHANGE))
                self.change[address] += weight * (change - self.change[address])
            for row in range(task.height):
                memcpy(luma_at(&self.earlier.picture, 0, row), task.source[0] + row * task.source_stride[0], task.width)
        if self.has_earlier:
            weight = 1 - SHARE_MEMORY if self.has_change else 1
            self.still_share += weight * (<double>still / self.coder.count - self.still_share)
        self.has_change, self.has_earlier = self.has_earlier, True

    def apply(self, double qp, int period, bint is_base):
        """Sets the coder's offsets from the whole part of `qp`. Its fraction raises a share of the picture by one."""
        cdef int address, count = self.coder.count
        cdef double fraction = qp - floor(qp), noise = NOISE_AT_QP_28 * exp2((qp - 28) / 4), stay = 1, offset
        cdef double longest = fmin(LONGEST_STAY, self.keyint / 2.0 / period) if self.keyint else LONGEST_STAY
        cdef bint favours_still = is_base and self.has_change and longest > 1
        self.coder.task.qp_offsets = self.offsets if favours_still or fraction else NULL
        for address in range(count if self.coder.task.qp_offsets else 0):
            if favours_still:
                # Change well below the coding noise goes uncoded, so the error stays.
                stay = 1 + 1 / (self.change[address] / noise + 1 / longest)
            offset = fraction - fmin(STRENGTH * log2(stay), 51 - qp)  # QP 51 must mean 51
            self.offsets[address] = <int8_t>floor(offset + (<double>address / count if fraction else 0.5))
