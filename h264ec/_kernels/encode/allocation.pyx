"""Shares a picture's bits among its macroblocks: more where they last, and where their lack would show.

With no lookahead, the change between recent base pictures stands in for the change to come.
"""

cimport cython
from libc.math cimport exp2, exp2f, fabsf, floor, fmin, log2f, lround
from libc.stdint cimport int8_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from h264ec._kernels.core cimport Mv, Picture, imax, imin, luma_at
from h264ec._kernels.encode.picture_coder cimport PictureCoder
from h264ec._kernels.encode.samples.macroblock_copy cimport SourcePicture, quadrant_variances, source_error
from h264ec._kernels.encode.samples.motion_search cimport prefetch_luma
from h264ec._kernels.encode.samples.quantise cimport chroma_qp
from h264ec._kernels.encode.task cimport LUMA_WEIGHT, MAX_QP
from h264ec._kernels.picture.buffer cimport PictureBuffer


cdef const double QP_PER_LAMBDA_DOUBLING = 3

# How long an error stays
cdef const double LONGEST_STAY = 16.0  # in base pictures; the past says little about a longer time
cdef const double NOISE_AT_QP_28 = 2500.0  # a macroblock's squared coding error
cdef const double QP_PER_NOISE_DOUBLING = 4  # above the 3 of the squared step, as zeroed levels err by less than it
cdef const double STILL_CHANGE = 600.0  # a macroblock's squared difference from one picture to the next
cdef const double CHANGE_MEMORY = 0.6  # short, to follow objects that start and stop
cdef const double SHARE_MEMORY = 0.85  # longer, as the share picks the length of groups
cdef const double MOST_RISE = 8.0  # so that a cut is soon forgotten

# How much it shows. SSIM divides a block's squared error by its variance plus a constant.
cdef const float FLAT_VARIANCE = 50

# A change of QP costs bits, so lambda alone follows a wish that is within this of the last macroblock's QP.
cdef const float QP_SLACK = 1.8
cdef const double MOST_CHROMA_WEIGHT = 4


@cython.final
cdef class Allocation:
    """For each picture: `observe` if it is a base picture, `measure_masking`, and `apply` before each attempt."""

    cdef PictureCoder coder
    cdef PictureBuffer earlier  # the last base picture's source luma
    cdef bint has_earlier, has_change
    cdef int keyint
    cdef readonly double still_share  # of the macroblocks, lately; 1 until a change has been seen
    # By macroblock:
    cdef float *change  # the recent mean of squared differences
    cdef float *masking  # what its texture adds to its QP; the mean is 0
    cdef float *emphasis
    cdef int8_t *offsets

    def __cinit__(self, PictureCoder coder not None, int keyint):
        self.keyint, self.still_share = keyint, 1
        self.coder, self.earlier = coder, coder.pool.take()
        self.change = <float *>calloc(3 * coder.count, sizeof(float))
        self.offsets = <int8_t *>calloc(coder.count, 1)
        if not self.change or not self.offsets:
            raise MemoryError("no memory for the encoder")
        self.masking, self.emphasis = self.change + coder.count, self.change + 2 * coder.count

    def __dealloc__(self):
        free(self.change)
        free(self.offsets)

    def observe(self, int distance):
        """Takes in the coder's source, a base picture so far after the last one."""
        cdef const SourcePicture *source = &self.coder.task.source
        cdef int mb_y, row, still = 0
        cdef double weight
        with nogil:
            for mb_y in range(self.earlier.picture.height_mbs):
                if self.has_earlier:
                    still += self.observe_row(mb_y, distance)
                for row in range(16 * mb_y, min(16 * mb_y + 16, source.height)):
                    memcpy(luma_at(&self.earlier.picture, 0, row), source.plane[0] + row * source.stride[0],
                           source.width)
        if self.has_earlier:
            weight = 1 - SHARE_MEMORY if self.has_change else 1
            self.still_share += weight * (<double>still / self.coder.count - self.still_share)
        self.has_change, self.has_earlier = self.has_earlier, True

    cdef int observe_row(self, int mb_y, int distance) noexcept nogil:
        """Returns how many of its macroblocks are still."""
        cdef const SourcePicture *source = &self.coder.task.source
        cdef const Picture *earlier = &self.earlier.picture
        cdef int mb_x, address, still = 0
        cdef double change, weight = 1 - CHANGE_MEMORY if self.has_change else 1
        cdef Mv in_place
        in_place.packed = 0
        for mb_x in range(earlier.width_mbs):
            address = mb_y * earlier.width_mbs + mb_x
            prefetch_luma(source.plane[0], source.stride[0], mb_x, mb_y, in_place)
            prefetch_luma(earlier.plane[0], earlier.luma_stride, mb_x, mb_y, in_place)
            change = source_error(self.coder.dsp, source, earlier, address)
            still += change < STILL_CHANGE * distance
            if self.has_change:
                change = min(change, MOST_RISE * (self.change[address] + STILL_CHANGE))
            self.change[address] += weight * (change - self.change[address])
        return still

    def measure_masking(self, float strength):
        """Takes in the coder's source. `strength` is the QP for each doubling of a macroblock's variance."""
        cdef int address, quadrant, count = self.coder.count, width = self.coder.width_mbs
        cdef float variances[4]
        cdef float visibility
        cdef double total = 0
        with nogil:
            for address in range(count):
                quadrant_variances(variances, self.coder.dsp, &self.coder.task.source, address % width,
                                   address // width)
                visibility = 0
                for quadrant in range(4):
                    visibility += 1 / (variances[quadrant] + FLAT_VARIANCE)
                self.masking[address] = -strength * log2f(visibility)
                total += self.masking[address]
            for address in range(count):
                self.masking[address] -= total / count

    def apply(self, double qp, int period, float stay_strength, bint weighs_chroma):
        """Sets the coder's offsets from the whole part of `qp`. Its fraction raises a share of the picture by one.

        `stay_strength` is the QP for each doubling of the time that an error stays.
        """
        cdef int address, offset = 0, count = self.coder.count
        cdef double fraction = qp - floor(qp), total = 0
        cdef float noise = NOISE_AT_QP_28 * exp2((qp - 28) / QP_PER_NOISE_DOUBLING)
        cdef float longest = fmin(LONGEST_STAY, self.keyint / 2.0 / period) if self.keyint else LONGEST_STAY
        cdef float wish, finest = qp - MAX_QP, coarsest = fmin(qp, MAX_QP - qp)  # QP 51 must mean 51, and 0 mean 0
        cdef bint favours_still = stay_strength != 0 and self.has_change and longest > 1
        for address in range(count):
            wish = self.masking[address]
            if favours_still:
                # Change well below the coding noise goes uncoded, so the error stays.
                wish -= stay_strength * log2f(1 + 1 / (self.change[address] / noise + 1 / longest))
            wish = min(max(wish, finest), coarsest)
            if not address or fabsf(wish - offset) > QP_SLACK:
                offset = lround(wish)
            self.offsets[address] = offset + (address >= (1 - fraction) * count)
            self.emphasis[address] = exp2f((offset - wish) / QP_PER_LAMBDA_DOUBLING)
            total += wish
        self.coder.task.qp_offsets, self.coder.emphasis = self.offsets, self.emphasis
        if weighs_chroma:
            self.weigh_chroma(imin(imax(<int>(qp + total / count), 0), MAX_QP))

    cdef void weigh_chroma(self, int qp) noexcept:
        """Gives chroma the lambda of its own, finer QP."""
        cdef int finer = qp - chroma_qp(qp, self.coder.task.chroma_qp_offset)
        cdef double weight = fmin(exp2(finer / QP_PER_LAMBDA_DOUBLING), MOST_CHROMA_WEIGHT)
        self.coder.task.chroma_weight = lround(weight * <double>LUMA_WEIGHT)
