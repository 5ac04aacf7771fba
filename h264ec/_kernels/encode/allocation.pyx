"""Shares a picture's bits among its macroblocks: more where they last, and where their lack would show.

With no lookahead, the change between recent base pictures stands in for the change to come.
"""

cimport cython
from libc.math cimport exp2, fabsf, floor, fmin, lround
from libc.stdint cimport int8_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from h264ec._kernels.core cimport Mv, Picture, imax, imin, luma_at
from h264ec._kernels.dsp.encode_dsp cimport EncodeDsp, encode_dsp_init
from h264ec._kernels.encode.picture_coder cimport PictureCoder
from h264ec._kernels.encode.samples.macroblock_copy cimport SourcePicture, quadrant_variances, source_error
from h264ec._kernels.encode.samples.motion_search cimport prefetch_luma
from h264ec._kernels.encode.samples.quantise cimport chroma_qp
from h264ec._kernels.encode.samples.rough_powers cimport rough_exp2, rough_log2
from h264ec._kernels.encode.task cimport LUMA_WEIGHT, MAX_QP
from h264ec._kernels.picture.buffer cimport PictureBuffer


cdef const double QP_PER_LAMBDA_DOUBLING = 3
cdef const int RUN = 4  # macroblocks

# How long an error stays
cdef const double LONGEST_STAY = 16.0  # in base pictures; the past says little about a longer time
cdef const double QP_PER_NOISE_DOUBLING = 4  # above the 3 of the squared step, as zeroed levels err by less than it
cdef const double STILL_CHANGE = 600.0  # a macroblock's squared difference from one picture to the next
cdef const double CHANGE_MEMORY = 0.6  # short, to follow objects that start and stop
cdef const double SHARE_MEMORY = 0.85  # longer, as the share picks the length of groups
cdef const double MOST_RISE = 8.0  # so that a cut is soon forgotten


# h264ec/encoder/tunings.py has the values and their meanings.
ctypedef struct Sharing:
    float flat_variance, most_masking, noise_at_qp_28, qp_slack, run_slack, most_chroma_weight


cdef inline int nearest(float offset) noexcept nogil:
    return <int>(offset + <double>MAX_QP + 0.5) - MAX_QP  # lround would be a call


@cython.final
cdef class Allocation:
    """For each picture: `observe` if it is a base picture, `measure_masking`, and `apply` before each attempt."""

    cdef PictureCoder coder
    cdef EncodeDsp kernels
    cdef Sharing sharing
    cdef PictureBuffer earlier  # the last base picture's source luma
    cdef bint has_earlier, has_change
    cdef int keyint
    cdef readonly double still_share  # of the macroblocks, lately; 1 until a change has been seen
    # By macroblock:
    cdef float *change  # the recent mean of squared differences
    cdef float *masking  # what its texture adds to its QP, less the mean of that
    cdef float *wishes  # the offset that it should have
    cdef float *emphasis  # makes up for the offset that it has
    cdef int8_t *offsets

    def __cinit__(self, PictureCoder coder not None, int keyint, Sharing sharing):
        self.keyint, self.sharing, self.still_share = keyint, sharing, 1
        self.coder, self.earlier = coder, coder.pool.take()
        encode_dsp_init(&self.kernels, coder.dsp.level)
        self.change = <float *>calloc(4 * coder.count, sizeof(float))
        self.offsets = <int8_t *>calloc(coder.count, 1)
        if not self.change or not self.offsets:
            raise MemoryError("no memory for the encoder")
        self.masking, self.emphasis = self.change + coder.count, self.change + 2 * coder.count
        self.wishes = self.change + 3 * coder.count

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
        cdef const SourcePicture *source = &self.coder.task.source
        cdef int mb_x, mb_y, quadrant, address = 0, count = self.coder.count, width = self.coder.width_mbs
        cdef float variances[4]
        cdef float visibility, mean, flat = self.sharing.flat_variance
        cdef double total = 0
        cdef Mv in_place
        in_place.packed = 0
        with nogil:
            for mb_y in range(count // width):
                for mb_x in range(width):
                    prefetch_luma(source.plane[0], source.stride[0], mb_x, mb_y, in_place)
                    quadrant_variances(variances, &self.kernels, source, mb_x, mb_y)
                    visibility = 0
                    for quadrant in range(4):
                        visibility += 1 / (variances[quadrant] + flat)
                    self.masking[address] = -strength * rough_log2(visibility * flat / 4)
                    total += self.masking[address]
                    address += 1
            mean = total / count
            for address in range(count):
                self.masking[address] = min(self.masking[address], self.sharing.most_masking * mean) - mean

    def apply(self, double qp, int period, float stay_strength, bint weighs_chroma):
        """Sets the coder's offsets from the whole part of `qp`. Its fraction raises a share of the picture by one.

        `stay_strength` is the QP for each doubling of the time that an error stays.
        """
        cdef int address, count = self.coder.count
        cdef double total = 0
        cdef float noise = self.sharing.noise_at_qp_28 * exp2((qp - 28) / QP_PER_NOISE_DOUBLING)
        cdef float longest = fmin(LONGEST_STAY, self.keyint / 2.0 / period) if self.keyint else LONGEST_STAY
        cdef float wish, finest = qp - MAX_QP, coarsest = fmin(qp, MAX_QP - qp)  # QP 51 must mean 51, and 0 mean 0
        cdef bint favours_still = stay_strength != 0 and self.has_change and longest > 1
        for address in range(count):
            wish = self.masking[address]
            if favours_still:
                wish -= stay_strength * rough_log2(1 + noise / (self.change[address] + noise / longest))
            self.wishes[address] = wish = min(max(wish, finest), coarsest)
            total += wish
        self.follow_wishes(qp - floor(qp))
        self.coder.task.qp_offsets, self.coder.emphasis = self.offsets, self.emphasis
        if weighs_chroma:
            self.weigh_chroma(imin(imax(<int>(qp + total / count), 0), MAX_QP))

    cdef void follow_wishes(self, double fraction) noexcept:
        """A change of QP costs bits, so it is made only for a wish that is far off, or for a run of them."""
        cdef int address, ahead, offset = 0, count = self.coder.count
        cdef float wish, run
        for address in range(count):
            wish, run = self.wishes[address], 0
            for ahead in range(RUN):
                run += self.wishes[imin(address + ahead, count - 1)] / RUN
            if not address or fabsf(wish - offset) > self.sharing.qp_slack:
                offset = nearest(wish)
            elif fabsf(run - offset) > self.sharing.run_slack and fabsf(wish - run) < fabsf(wish - offset):
                offset = nearest(run)
            self.offsets[address] = offset + (address >= (1 - fraction) * count)
            self.emphasis[address] = rough_exp2((offset - wish) / <float>QP_PER_LAMBDA_DOUBLING)

    cdef void weigh_chroma(self, int qp) noexcept:
        """Gives chroma the lambda of its own, finer QP."""
        cdef int finer = qp - chroma_qp(qp, self.coder.task.chroma_qp_offset)
        cdef double weight = fmin(exp2(finer / QP_PER_LAMBDA_DOUBLING), self.sharing.most_chroma_weight)
        self.coder.task.chroma_weight = lround(weight * <double>LUMA_WEIGHT)
