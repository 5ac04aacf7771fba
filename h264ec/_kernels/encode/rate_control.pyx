# distutils: extra_compile_args = -Og
"""Chooses the QP of each picture, in one pass with no lookahead.

Amounts are in shares: the bits that the bitrate gives one picture. A model picks each QP, and a picture that breaks a
limit is coded again. It must fit the buffer, which drains one share a picture. And since any picture may be the last,
the total must stay near the target at every length from SETTLED pictures on.
"""

from libc.math cimport INFINITY, ceil, exp2, fabs, fmax, fmin, log2, lround, sqrt

from h264ec._kernels.core cimport iclamp


cdef enum:
    COARSEST_QP = 57  # each step beyond 51 doubles lambda
    SETTLED = 100  # pictures in which to make up for the first key frame
    MAX_HORIZON = 40  # pictures; a longer one would steady the QP, but let the debt drift too far
    MOST_ATTEMPTS = 12  # for a picture that fits but is too small

# Each kind of picture has a model of its own.
cdef enum:
    KEY, BASE, LAYER_1, LAYER_2, SWEEP, KINDS

# The model
cdef const double QP_PER_HALVING = 5.5  # of the bits; the step doubles in 6, and more levels fall to zero as well
cdef const double KEY_OVER_BASE = 12  # bits at one QP, until a P picture has been seen
cdef const double KEY_BITS_PER_MB = 9000  # at QP 0 on the model's slope, until a picture has been seen
# What a kind's past counts for at each new picture: the further apart its pictures are, the less.
cdef const double KEY_MEMORY = 0.3
cdef const double LAYERED_MEMORY = 0.55
cdef const double FLAT_MEMORY = 0.8
cdef const double MOST_SURPRISE = 4  # a lone costly picture says little about the next; its bits still count as debt
cdef const double TRUSTED_EVIDENCE = 2  # the guess and one picture; a model with no more has no ground for surprise

# The total, as fractions of the target.
cdef const double MOST_OFF = 0.0098
cdef const double MOST_SAVED = 0.007  # on purpose, before a costly picture
cdef const double CATCH_UP = 0.45  # the shares that each picture before SETTLED can make up
cdef const double CREDIT_OF_BUFFER = 0.4  # spending saved bits fills the buffer for good, so only part may be saved

# Planning
cdef const double MIN_HORIZON = 4  # the longest group
cdef const double PICTURES_PER_HORIZON = 10  # the horizon grows with the stream, as the tolerance does
cdef const double HORIZON_IN_BUFFERS = 3  # a debt that is planned for longer would overflow the buffer
cdef const double KEY_HORIZON_STRETCH = 2  # a horizon grows by up to this factor, to end at a key frame
cdef const double SURPLUS_SAVED = 0.6  # of a costly picture's surplus, so that the total swings about the target
cdef const double ALWAYS_SAVED = 0.2  # shares; falling short is the lesser fault on a link of that rate
cdef const double SAVED_OF_CREDIT = 0.7  # the rest is for pictures that come out small
cdef const double LEAST_BUDGET = 0.3  # shares for each picture, however large the debt, to keep it watchable

# One picture
cdef const double ROOM_AIMED_AT = 0.9  # leaves some for the model's error, since a miss means coding again
cdef const double LEAST_ROOM = 0.1  # shares; headers take some bits at any QP
cdef const double MOST_REFINEMENT = 3  # QP in one attempt; in a still scene each step can multiply the bits


# h264ec/encoder/tunings.py has the values and their meanings.
ctypedef struct Forecast:
    double distrust, first_horizon, step_divisor, calming, stirring, lasting, guess_pictures


cdef class RateControl:
    """For each picture: `propose`, `revise` until it returns the same QP, then `record`."""

    cdef Forecast forecast
    cdef double share, buffer
    cdef int keyint, sweep_length
    cdef double offset[KINDS]  # from the base QP
    cdef double complexity[KINDS]  # bits at QP 0
    cdef double evidence[KINDS]
    cdef double usual_complexity  # the long mean of recent_complexity; 0 until a picture has been seen
    cdef double base_qp
    cdef double usual_qp  # a first guess below it is distrusted
    cdef double guess_factor  # on the guessed bits of P pictures
    cdef double debt  # spent beyond the target so far
    cdef double fullness
    cdef long long count, since_key
    cdef int period, position, kind, attempts
    cdef double too_fine, too_coarse  # QPs at which this picture took too many bits, and too few

    def __init__(self, *, double picture_bits, double buffer_pictures, int macroblocks, int keyint, int sweep_length,
                 double key_offset, layer_offsets, double usual_qp, Forecast forecast):
        self.usual_qp, self.forecast, self.guess_factor = usual_qp, forecast, 1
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
        cdef double step = 1 + fabs(wanted - self.base_qp) / self.forecast.step_divisor
        self.base_qp = wanted if self.count == 0 else fmin(fmax(wanted, self.base_qp - step), self.base_qp + step)
        return self.fitting_qp()

    def revise(self, double qp, double bits):
        """The QP at which to code the picture again; the same when it can stay, and infinite when none will fit.

        It may have a fraction: in a still scene, one step of QP can multiply the bits.
        """
        cdef double too_good, spent = bits / self.share
        self.attempts += 1
        if self.count == 0 and self.attempts == 1:
            self.complexity[<int>KEY] = bits * exp2(qp / QP_PER_HALVING)
            if self.kind != KEY:  # the stream goes on from given references
                self.complexity[<int>KEY] *= KEY_OVER_BASE / sqrt(self.period)
            self.guess_unseen()
            # A rate that would buy a very fine QP was more likely chosen for a scene that moves.
            too_good = fmax(self.usual_qp - self.balanced_qp(), 0)
            self.guess_factor = exp2(self.forecast.distrust * too_good / QP_PER_HALVING)
            self.guess_unseen()
            self.usual_complexity = self.recent_complexity()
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

    def expected_bits(self, double qp):
        return self.complexity[self.kind] * exp2(-qp / QP_PER_HALVING)

    def lacking_bits(self, double bits):
        """What the picture must grow by for the total to stay near the target."""
        return fmax(fmin(self.need(), self.room()) * self.share - bits, 0)

    def record(self, double qp, double bits, double filler_bits):
        """Accounts for the picture as it was sent. Its `bits` leave out the filler."""
        cdef double spent = (bits + filler_bits) / self.share
        self.count += 1
        self.fullness = fmax(self.fullness + spent - 1, 0)
        self.debt = fmax(self.debt + spent - 1, -self.most_credit())
        self.learn(bits * exp2(qp / QP_PER_HALVING))
        cdef double pictures = fmin(self.forecast.guess_pictures + self.count, SETTLED)
        self.usual_complexity += (self.recent_complexity() - self.usual_complexity) / pictures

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

    cdef double recent_complexity(self) noexcept nogil:
        """Of the mean picture of a group, at base QP 0."""
        cdef int layer, pictures = 1
        cdef double total = 0
        for layer in range(SWEEP - BASE):
            if 1 << layer <= self.period:
                total += pictures * self.complexity[BASE + layer] * exp2(-self.offset[BASE + layer] / QP_PER_HALVING)
                pictures = 1 << layer
        return total / self.period

    cdef double coming_change(self) noexcept nogil:
        """In the bits of P pictures, as a fraction. Expecting a burst or a lull to last would swing the QP."""
        cdef double change = self.usual_complexity / self.recent_complexity() - 1 if self.usual_complexity else 0
        return change * (self.forecast.stirring if change > 0 else self.forecast.calming)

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
        return fmax(fmin(self.buffer - self.fullness, self.tolerance(MOST_OFF) - self.debt + 1), LEAST_ROOM)

    cdef double need(self) noexcept nogil:
        """The least that this picture should take."""
        return 1 - self.debt - fmin(self.tolerance(MOST_OFF), self.most_credit())

    cdef int fitting_qp(self) noexcept nogil:
        cdef double excess = self.shares_at(self.kind) / (ROOM_AIMED_AT * self.room())
        cdef double qp = self.base_qp + self.offset[self.kind] + QP_PER_HALVING * log2(fmax(excess, 1))
        return iclamp(lround(qp), 0, COARSEST_QP)

    cdef int horizon(self) noexcept nogil:
        """Pictures in which to settle the debt. They end just before a costly one: a base picture or a key frame."""
        cdef double grown = fmin(MIN_HORIZON + self.count / PICTURES_PER_HORIZON, MAX_HORIZON)
        cdef double wanted = fmax(self.forecast.first_horizon - self.count, grown)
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
        cdef double expected = 0, change = self.coming_change(), to_come = 1
        for kind in range(KINDS):
            shares[kind] = self.shares_at(kind)
        if self.count and self.keyint != 1:
            shares[<int>KEY] = fmin(shares[<int>KEY], fmin(self.buffer, self.tolerance(MOST_OFF + MOST_SAVED) + 1))
        for ahead in range(length):
            kind = self.kind_at(ahead)
            expected += shares[kind] * (1 if kind == KEY else 1 + change * (1 - to_come))
            to_come *= self.forecast.lasting
        cdef double surplus = shares[self.kind_at(length)] * length / expected - 1
        cdef double most_saved = fmin(MOST_SAVED * fmax(self.count + length, SETTLED),
                                      SAVED_OF_CREDIT * self.most_credit())
        cdef double saved = fmin(SURPLUS_SAVED * surplus + ALWAYS_SAVED, most_saved)
        cdef double budget = fmax(length - self.debt - saved, LEAST_BUDGET * length)
        cdef double qp = self.base_qp + QP_PER_HALVING * log2(expected / budget)
        return fmin(fmax(qp, -self.offset[<int>LAYER_2]), COARSEST_QP - self.offset[<int>KEY])
