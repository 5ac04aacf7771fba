"""One-pass rate control with no lookahead.

Amounts are in shares: the bits that the bitrate gives one picture. A model picks each QP, and a picture that breaks a
limit is coded again. It must fit the buffer, which drains one share a picture. And since any picture may be the last,
the total must stay near the target at every length from SETTLED pictures on.
"""

from libc.math cimport INFINITY, ceil, exp2, fabs, fmax, fmin, log2, lround, sqrt

from h264ec._kernels.core cimport iclamp

cdef enum:
    MAX_QP = 57  # each step beyond 51 doubles lambda
    SETTLED = 100
    MAX_HORIZON = 40
    MOST_ATTEMPTS = 8  # for a picture that fits but is too small

# Each kind of picture has a model of its own.
cdef enum:
    KEY, BASE, LAYER_1, LAYER_2, SWEEP, KINDS

cdef const double QP_PER_HALVING = 5.5
cdef const double MOST_OVER = 0.019
cdef const double MOST_UNDER = 0.024
cdef const double MOST_SAVED = 0.015  # on purpose, before a costly picture
cdef const double KEY_OVER_BASE = 12  # bits at one QP, until a P picture has been seen
cdef const double KEY_BITS_PER_MB = 9000  # at QP 0 on the model's slope, until a picture has been seen


cdef class RateControl:
    """For each picture: `propose`, `revise` until it returns the same QP, then `record`."""

    cdef double share, buffer
    cdef int keyint, sweep_length
    cdef double offset[KINDS]  # from the base QP
    cdef double complexity[KINDS]  # bits at QP 0
    cdef double evidence[KINDS]
    cdef double base_qp
    cdef double debt  # spent beyond the target so far
    cdef double fullness
    cdef long long count, since_key
    cdef int period, position, kind, attempts
    cdef double too_fine, too_coarse  # QPs at which this picture took too many bits, and too few

    def __init__(self, settings, key_offset, layer_offsets):
        self.share, self.buffer = settings.picture_bits, settings.buffer_pictures
        self.keyint, self.sweep_length, self.period = settings.keyint, settings.sweep_length, 1
        self.offset[<int>KEY] = 0 if self.keyint == 1 else key_offset
        for layer, offset in enumerate(layer_offsets):
            self.offset[<int>BASE + layer] = offset
        self.complexity[<int>KEY] = KEY_BITS_PER_MB * settings.width_mbs * settings.height_mbs
        self.guess_unseen()

    def retarget(self, double picture_bits, double buffer_pictures):
        self.base_qp += QP_PER_HALVING * log2(self.share / picture_bits)
        self.share, self.buffer = picture_bits, buffer_pictures
        self.fullness = fmin(self.fullness, buffer_pictures - 1)

    @property
    def buffer_bits(self):
        """What the buffer holds once the last picture's share has drained."""
        return self.fullness * self.share

    def propose(self, role):
        """The QP for the next picture."""
        if role.period != self.period:
            self.regroup(role.period)
        self.since_key, self.position = role.since_key, role.position
        self.kind, self.attempts, self.too_fine, self.too_coarse = self.kind_at(0), 0, -1, INFINITY
        cdef double wanted = self.balanced_qp()
        # Bits answer a step in QP more steeply than they do in the long run, so steps are kept small.
        cdef double step = 1 + fabs(wanted - self.base_qp) / 3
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
            self.guess_unseen()
            self.base_qp = self.balanced_qp()
            if abs(self.fitting_qp() - qp) > 1:
                return self.fitting_qp()
        if spent > self.room():
            self.too_fine = qp
            if self.too_coarse < INFINITY:
                return (qp + self.too_coarse) / 2 if self.attempts < MOST_ATTEMPTS else self.too_coarse
            return INFINITY if qp == MAX_QP else fmin(qp + self.steps(spent / self.room()), MAX_QP)
        if spent < self.need() and self.attempts < MOST_ATTEMPTS:
            self.too_coarse = qp
            if self.too_fine >= 0:
                return (qp + self.too_fine) / 2
            return fmax(qp - fmin(self.steps(self.need() / spent), 3), 0)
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
        cdef double memory = 0.3 if kind == KEY else 0.8 if self.period == 1 else 0.65
        if kind != KEY and self.evidence[kind] > 2:
            # A lone costly picture says little about the next; its bits still count as debt.
            complexity = fmin(complexity, 4 * self.complexity[kind])
        self.evidence[kind] = self.evidence[kind] * memory + 1
        if kind != KEY and self.evidence[kind] == 1:
            self.evidence[kind] = 2  # the guess counts as one picture
        self.complexity[kind] += (complexity - self.complexity[kind]) / self.evidence[kind]
        self.guess_unseen()

    cdef void guess_unseen(self) noexcept nogil:
        if self.evidence[<int>BASE] == 0:
            self.complexity[<int>BASE] = self.complexity[<int>KEY] / KEY_OVER_BASE * sqrt(self.period)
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
        """Spending saved bits fills the buffer for good, so only part of it may be saved."""
        return 0.4 * (self.buffer - 1)

    cdef double tolerance(self, double fraction) noexcept nogil:
        """How far off the total may be after this picture. Before it has settled, there is time to make up."""
        return fraction * fmax(self.count + 1, SETTLED) + 0.2 * fmax(SETTLED - 1 - self.count, 0)

    cdef double room(self) noexcept nogil:
        return fmax(fmin(self.buffer - self.fullness, self.tolerance(MOST_OVER) - self.debt + 1), 0.1)

    cdef double need(self) noexcept nogil:
        """The least that this picture should take."""
        return 1 - self.debt - fmin(self.tolerance(MOST_UNDER), self.most_credit())

    cdef int fitting_qp(self) noexcept nogil:
        cdef double excess = self.shares_at(self.kind) / (0.9 * self.room())
        cdef double qp = self.base_qp + self.offset[self.kind] + QP_PER_HALVING * log2(fmax(excess, 1))
        return iclamp(lround(qp), 0, MAX_QP)

    cdef int horizon(self) noexcept nogil:
        """Pictures in which to settle the debt. They end just before a costly one: a base picture or a key frame."""
        cdef double wanted = fmax(SETTLED / 2 - self.count, fmin(4 + self.count / 10.0, MAX_HORIZON))
        cdef int length = <int>fmax(fmin(wanted, 1.5 * self.buffer - 1), 1)
        cdef int keyint = 0 if self.sweep_length else self.keyint
        if keyint and keyint <= length:
            return length + (keyint - (self.since_key + length) % keyint) % keyint
        if keyint and keyint - self.since_key <= fmin(2 * length, 1.5 * self.buffer):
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
        cdef double most_saved = fmin(MOST_SAVED * fmax(self.count + length, SETTLED), 0.7 * self.most_credit())
        cdef double budget = fmax(length - self.debt - fmin(0.6 * surplus + 0.2, most_saved), 0.3 * length)
        cdef double qp = self.base_qp + QP_PER_HALVING * log2(expected / budget)
        return fmin(fmax(qp, -self.offset[<int>LAYER_2]), MAX_QP - self.offset[<int>KEY])
