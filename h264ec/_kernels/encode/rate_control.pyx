# distutils: extra_compile_args = -Og
"""Chooses the QP of each picture and macroblock, in one pass with no lookahead.

Amounts are in shares: the bits that the bitrate gives one picture. A model picks each QP, and a picture that breaks a
limit is coded again. It must fit the buffer, which drains one share a picture. And since any picture may be the last,
the total must stay near the target at every length from SETTLED pictures on.
"""

cimport cython
from libc.math cimport INFINITY, ceil, exp2, fabs, floor, fmax, fmin, log2, lround, sqrt
from libc.stdint cimport int8_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from h264ec._kernels.core cimport Mv, Picture, iclamp, luma_at
from h264ec._kernels.encode.picture_coder cimport PictureCoder
from h264ec._kernels.encode.samples.macroblock_copy cimport SourcePicture, source_error
from h264ec._kernels.encode.samples.motion_search cimport prefetch_luma
from h264ec._kernels.encode.task cimport MAX_QP
from h264ec._kernels.picture.buffer cimport PictureBuffer


cdef enum:
    COARSEST_QP = 57  # each step beyond 51 doubles lambda
    SETTLED = 100  # pictures in which to make up for the first key frame
    MAX_HORIZON = 40  # pictures; a longer one would steady the QP, but let the debt drift too far
    MOST_ATTEMPTS = 8  # for a picture that fits but is too small

# Each kind of picture has a model of its own.
cdef enum:
    KEY, BASE, LAYER_1, LAYER_2, SWEEP, KINDS

# The model
cdef const double QP_PER_HALVING = 5.5  # of the bits; the step doubles in 6, and more levels fall to zero as well
cdef const double KEY_OVER_BASE = 12  # bits at one QP, until a P picture has been seen
cdef const double DISTRUST = 0.8  # the part of the way from a fine first guess to the usual QP; less than all of it
cdef const double KEY_BITS_PER_MB = 9000  # at QP 0 on the model's slope, until a picture has been seen
# What a kind's past counts for at each new picture: the further apart its pictures are, the less.
cdef const double KEY_MEMORY = 0.3
cdef const double LAYERED_MEMORY = 0.65
cdef const double FLAT_MEMORY = 0.8
cdef const double MOST_SURPRISE = 4  # a lone costly picture says little about the next; its bits still count as debt
cdef const double TRUSTED_EVIDENCE = 2  # the guess and one picture; a model with no more has no ground for surprise

# The total, as fractions of the target. Falling short is the lesser fault on a link of that rate.
cdef const double MOST_OVER = 0.019
cdef const double MOST_UNDER = 0.024
cdef const double MOST_SAVED = 0.015  # on purpose, before a costly picture
cdef const double CATCH_UP = 0.2  # the shares that each picture before SETTLED can make up
cdef const double CREDIT_OF_BUFFER = 0.4  # spending saved bits fills the buffer for good, so only part may be saved

# Planning
cdef const double MIN_HORIZON = 4  # the longest group
cdef const double PICTURES_PER_HORIZON = 10  # the horizon grows with the stream, as the tolerance does
cdef const double HORIZON_IN_BUFFERS = 1.5  # a debt that is planned for longer would overflow the buffer
cdef const double KEY_HORIZON_STRETCH = 2  # a horizon grows by up to this factor, to end at a key frame
cdef const double SURPLUS_SAVED = 0.6  # of a costly picture's surplus, so that the total swings about the target
cdef const double ALWAYS_SAVED = 0.2  # shares; leans to the side with the wider tolerance
cdef const double SAVED_OF_CREDIT = 0.7  # the rest is for pictures that come out small
cdef const double LEAST_BUDGET = 0.3  # shares for each picture, however large the debt, to keep it watchable

# One picture
cdef const double STEP_DIVISOR = 3  # bits answer a step in QP more steeply than in the long run, so go only part way
cdef const double ROOM_AIMED_AT = 0.9  # leaves some for the model's error, since a miss means coding again
cdef const double LEAST_ROOM = 0.1  # shares; headers take some bits at any QP
cdef const double MOST_REFINEMENT = 3  # QP in one attempt; in a still scene each step can multiply the bits

# Still macroblocks
cdef const double STRENGTH = 2.0  # QP for each doubling of the time that an error stays
cdef const double LONGEST_STAY = 16.0  # in base pictures; the past says little about a longer time
cdef const double NOISE_AT_QP_28 = 2500.0  # a macroblock's squared coding error
cdef const double QP_PER_NOISE_DOUBLING = 4  # above the 3 of the squared step, as zeroed levels err by less than it
cdef const double STILL_CHANGE = 600.0  # a macroblock's squared difference from one picture to the next
cdef const double CHANGE_MEMORY = 0.6  # short, to follow objects that start and stop
cdef const double SHARE_MEMORY = 0.85  # longer, as the share picks the length of groups
cdef const double MOST_RISE = 8.0  # so that a cut is soon forgotten


cdef class RateControl:
    """For each picture: `propose`, `revise` until it returns the same QP, then `record`."""

    cdef double share, buffer
    cdef int keyint, sweep_length
    cdef double offset[KINDS]  # from the base QP
    cdef double complexity[KINDS]  # bits at QP 0
    cdef double evidence[KINDS]
    cdef double base_qp
    cdef double usual_qp  # a first guess below it is distrusted; 0 for none
    cdef double guess_factor  # on the guessed bits of P pictures
    cdef double debt  # spent beyond the target so far
    cdef double fullness
    cdef long long count, since_key
    cdef int period, position, kind, attempts
    cdef double too_fine, too_coarse  # QPs at which this picture took too many bits, and too few

    def __init__(self, *, double picture_bits, double buffer_pictures, int macroblocks, int keyint, int sweep_length,
                 double key_offset, layer_offsets, double usual_qp):
        self.usual_qp, self.guess_factor = usual_qp, 1
        self.share, self.buffer = picture_bits, buffer_pictures
        self.keyint, self.sweep_length, self.period = keyint, sweep_length, 1
        self.offset[<int>KEY] = 0 if self.keyint == 1 else key_offset
        for layer, offset in enumerate(layer_offsets):
            self.offset[<int>BASE + layer] = offset
        self.complexity[<int>KEY] = KEY_BITS_PER_MB * macroblocks
        self.guess_unseen()

    def retarget(self, double picture_bits, double buffer_pictures):
        self.base_qp += QP_PER_HALVING * log2(self.share / picture_bits)
        self.share, self.buffer = picture_bits, buffer_pictures
        self.fullness = fmin(self.fullness, buffer_pictures - 1)

    @property
    def buffer_bits(self):
        """What the buffer holds once the last picture's share has drained."""
        return self.fullness * self.share

    def propose(self, long long since_key, int period, int position):
        """The QP for the next picture."""
        if period != self.period and self.count == 0:
            self.period = period
            self.guess_unseen()
        elif period != self.period:
            self.regroup(period)
        self.since_key, self.position = since_key, position
        self.kind, self.attempts, self.too_fine, self.too_coarse = self.kind_at(0), 0, -1, INFINITY
        cdef double wanted = self.balanced_qp()
        cdef double step = 1 + fabs(wanted - self.base_qp) / STEP_DIVISOR
        self.base_qp = wanted if self.count == 0 else fmin(fmax(wanted, self.base_qp - step), self.base_qp + step)
        return self.fitting_qp()

    def revise(self, double qp, double bits):
        """The QP at which to code the picture again; the same when it can stay, and infinite when none will fit.

        It may have a fraction: in a still scene, one step of QP can multiply the bits.
        """
        cdef double spent = bits / self.share
        self.attempts += 1
        if self.count == 0 and self.attempts == 1:
            self.complexity[<int>KEY] = bits * exp2(qp / QP_PER_HALVING)
            if self.kind != KEY:  # the stream goes on from given references
                self.complexity[<int>KEY] *= KEY_OVER_BASE / sqrt(self.period)
            self.guess_unseen()
            # A rate that would buy a very fine QP was more likely chosen for a scene that moves.
            self.guess_factor = exp2(DISTRUST * fmax(self.usual_qp - self.balanced_qp(), 0) / QP_PER_HALVING)
            self.guess_unseen()
            self.base_qp = self.balanced_qp()
            if abs(self.fitting_qp() - qp) > 1:
                return self.fitting_qp()
        if spent > self.room():
            self.too_fine = qp
            if self.too_coarse < INFINITY:
                return (qp + self.too_coarse) / 2 if self.attempts < MOST_ATTEMPTS else self.too_coarse
            return INFINITY if qp == COARSEST_QP else fmin(qp + self.steps(spent / self.room()), COARSEST_QP)
        if spent < self.need() and self.attempts < MOST_ATTEMPTS:
            self.too_coarse = qp
            if self.too_fine >= 0:
                return (qp + self.too_fine) / 2
            return fmax(qp - fmin(self.steps(self.need() / spent), MOST_REFINEMENT), 0)
        return qp

    def record(self, double qp, double bits):
        """Accounts for the picture as it was sent."""
        cdef double spent = bits / self.share
        self.count += 1
        self.fullness = fmax(self.fullness + spent - 1, 0)
        self.debt = fmax(self.debt + spent - 1, -self.most_credit())
        self.learn(bits * exp2(qp / QP_PER_HALVING))

    cdef double steps(self, double ratio) noexcept nogil:
        """Ever longer, so that the search ends soon even where bits hardly depend on QP."""
        return fmax(ceil(QP_PER_HALVING * log2(ratio)), self.attempts - 1)

    cdef void learn(self, double complexity) noexcept nogil:
        cdef int kind = self.kind
        cdef double memory = KEY_MEMORY if kind == KEY else FLAT_MEMORY if self.period == 1 else LAYERED_MEMORY
        if kind != KEY and self.evidence[kind] == 0 and self.guess_factor > 1:
            # The scene is calmer than was feared, so the first picture is to be refined at once.
            self.guess_factor = fmax(self.guess_factor * fmin(complexity / self.complexity[kind], 1), 1)
            self.guess_unseen()
        if kind != KEY and self.evidence[kind] > TRUSTED_EVIDENCE:
            complexity = fmin(complexity, MOST_SURPRISE * self.complexity[kind])
        self.evidence[kind] = self.evidence[kind] * memory + 1
        if kind != KEY and self.evidence[kind] == 1:
            self.evidence[kind] = 2  # the guess counts as one picture
        self.complexity[kind] += (complexity - self.complexity[kind]) / self.evidence[kind]
        self.guess_unseen()

    cdef void guess_unseen(self) noexcept nogil:
        if self.evidence[<int>BASE] == 0:
            self.complexity[<int>BASE] = self.complexity[<int>KEY] / KEY_OVER_BASE * sqrt(self.period)
            self.complexity[<int>BASE] *= self.guess_factor
        if self.evidence[<int>LAYER_1] == 0 and self.period > 1:
            self.complexity[<int>LAYER_1] = self.complexity[<int>BASE] / sqrt(2)
        if self.evidence[<int>LAYER_2] == 0 and self.period > 2:
            self.complexity[<int>LAYER_2] = self.complexity[<int>BASE] / 2
        if self.evidence[<int>SWEEP] == 0 and self.sweep_length:
            self.complexity[<int>SWEEP] = self.complexity[<int>BASE] + self.complexity[<int>KEY] / self.sweep_length

    cdef void regroup(self, int period) noexcept nogil:
        """Carries what is known of base pictures over to groups of another length."""
        cdef int layer
        cdef double one_step = self.complexity[<int>BASE] / sqrt(self.period)
        self.period = period
        for layer in range(SWEEP - BASE):
            self.complexity[BASE + layer] = one_step * sqrt(period >> layer)
            self.evidence[BASE + layer] = 1

    cdef int kind_at(self, int ahead) noexcept nogil:
        cdef long long since_key = self.since_key + ahead, position = self.position + ahead
        if self.keyint and since_key >= self.keyint:
            since_key = position = since_key % self.keyint
            if self.sweep_length:
                return SWEEP if since_key < self.sweep_length else BASE
        if since_key == 0:
            return KEY
        cdef int kind = BASE, span = self.period
        while position % span:
            kind, span = kind + 1, span // 2
        return kind

    cdef double shares_at(self, int kind) noexcept nogil:
        return self.complexity[kind] * exp2(-(self.base_qp + self.offset[kind]) / QP_PER_HALVING) / self.share

    cdef double most_credit(self) noexcept nogil:
        return CREDIT_OF_BUFFER * (self.buffer - 1)

    cdef double tolerance(self, double fraction) noexcept nogil:
        """How far off the total may be after this picture. Before it has settled, there is time to make up."""
        return fraction * fmax(self.count + 1, SETTLED) + CATCH_UP * fmax(SETTLED - 1 - self.count, 0)

    cdef double room(self) noexcept nogil:
        return fmax(fmin(self.buffer - self.fullness, self.tolerance(MOST_OVER) - self.debt + 1), LEAST_ROOM)

    cdef double need(self) noexcept nogil:
        """The least that this picture should take."""
        return 1 - self.debt - fmin(self.tolerance(MOST_UNDER), self.most_credit())

    cdef int fitting_qp(self) noexcept nogil:
        cdef double excess = self.shares_at(self.kind) / (ROOM_AIMED_AT * self.room())
        cdef double qp = self.base_qp + self.offset[self.kind] + QP_PER_HALVING * log2(fmax(excess, 1))
        return iclamp(lround(qp), 0, COARSEST_QP)

    cdef int horizon(self) noexcept nogil:
        """Pictures in which to settle the debt. They end just before a costly one: a base picture or a key frame."""
        cdef double grown = fmin(MIN_HORIZON + self.count / PICTURES_PER_HORIZON, MAX_HORIZON)
        cdef double wanted = fmax(SETTLED / 2 - self.count, grown)
        cdef int length = <int>fmax(fmin(wanted, HORIZON_IN_BUFFERS * self.buffer - 1), 1)
        cdef int keyint = 0 if self.sweep_length else self.keyint
        if keyint and keyint <= length:
            return length + (keyint - (self.since_key + length) % keyint) % keyint
        if keyint and keyint - self.since_key <= fmin(KEY_HORIZON_STRETCH * length, HORIZON_IN_BUFFERS * self.buffer):
            return keyint - self.since_key
        return length + (self.period - (self.position + length) % self.period) % self.period

    cdef double balanced_qp(self) noexcept nogil:
        """The base QP at which the horizon ends with part of the next picture's surplus saved up."""
        cdef int length = self.horizon(), ahead, kind
        cdef double shares[KINDS]
        cdef double expected = 0
        for kind in range(KINDS):
            shares[kind] = self.shares_at(kind)
        if self.count and self.keyint != 1:
            shares[<int>KEY] = fmin(shares[<int>KEY], fmin(self.buffer, self.tolerance(MOST_OVER + MOST_SAVED) + 1))
        for ahead in range(length):
            expected += shares[self.kind_at(ahead)]
        cdef double surplus = shares[self.kind_at(length)] * length / expected - 1
        cdef double most_saved = fmin(MOST_SAVED * fmax(self.count + length, SETTLED),
                                      SAVED_OF_CREDIT * self.most_credit())
        cdef double saved = fmin(SURPLUS_SAVED * surplus + ALWAYS_SAVED, most_saved)
        cdef double budget = fmax(length - self.debt - saved, LEAST_BUDGET * length)
        cdef double qp = self.base_qp + QP_PER_HALVING * log2(expected / budget)
        return fmin(fmax(qp, -self.offset[<int>LAYER_2]), COARSEST_QP - self.offset[<int>KEY])


@cython.final
cdef class Stillness:
    """Gives a finer QP to the macroblocks that change little, since their coding error is shown for longest.

    With no lookahead, the change between recent base pictures stands in for the change to come.
    """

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

    def apply(self, double qp, int period, bint is_base):
        """Sets the coder's offsets from the whole part of `qp`. Its fraction raises a share of the picture by one."""
        cdef int address, count = self.coder.count
        cdef double fraction = qp - floor(qp), noise = NOISE_AT_QP_28 * exp2((qp - 28) / QP_PER_NOISE_DOUBLING)
        cdef double stay = 1, offset
        cdef double longest = fmin(LONGEST_STAY, self.keyint / 2.0 / period) if self.keyint else LONGEST_STAY
        cdef bint favours_still = is_base and self.has_change and longest > 1
        self.coder.task.qp_offsets = self.offsets if favours_still or fraction else NULL
        for address in range(count if self.coder.task.qp_offsets else 0):
            if favours_still:
                # Change well below the coding noise goes uncoded, so the error stays.
                stay = 1 + 1 / (self.change[address] / noise + 1 / longest)
            offset = fraction - fmin(STRENGTH * log2(stay), MAX_QP - qp)  # QP 51 must mean 51
            self.offsets[address] = <int8_t>floor(offset + (<double>address / count if fraction else 0.5))
