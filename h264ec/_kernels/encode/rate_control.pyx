"""One-pass rate control with no lookahead.

Amounts are in shares: the bits that the bitrate gives one picture. Two limits are hard. A picture must fit the
buffer, which drains one share a picture. And since any picture may be the last, the total must stay near the target
at every length from SETTLED pictures on.
"""

from libc.math cimport ceil, exp2, fabs, fmax, fmin, log2, lround, sqrt

from h264ec._kernels.core cimport iclamp, imax, imin

cdef enum:
    MAX_QP = 51
    SETTLED = 100
    INTRA = 0  # a picture's kind is this, or 1 + its layer
    KINDS = 4
    MAX_HORIZON = 40

cdef const double QP_PER_HALVING = 5.5
cdef const double MOST_OVER = 0.019
cdef const double MOST_UNDER = 0.02
cdef const double INTRA_OVER_INTER = 12  # bits at one QP, until a P picture has been seen
cdef const double INTRA_BITS_PER_MB = 9000  # at QP 0 on the model's slope, until a picture has been seen


cdef class RateControl:
    cdef double share, buffer
    cdef int keyint, period, position
    cdef double offset[KINDS]  # from the base QP
    cdef double complexity[KINDS]  # bits at QP 0
    cdef double evidence[KINDS]
    cdef double base_qp
    cdef double debt  # spent beyond the target so far
    cdef double fullness
    cdef long long count
    cdef int kind, attempts
    cdef long long since_key

    def __init__(self, double picture_bits, double buffer_pictures, int macroblocks, int keyint, offsets):
        """`keyint` is 0 when no key frame is scheduled. `offsets` has the QP offset of key frames and of each layer."""
        self.share, self.buffer, self.keyint = picture_bits, buffer_pictures, keyint
        self.period = 1
        for kind, offset in enumerate(offsets):
            self.offset[kind] = offset
        self.complexity[INTRA] = INTRA_BITS_PER_MB * macroblocks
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
        self.kind, self.attempts = self.kind_at(0), 0
        cdef double wanted = self.balanced_qp()
        # Bits answer a step in QP more steeply than they do in the long run, so steps are kept small.
        cdef double step = 1 + fabs(wanted - self.base_qp) / 3
        self.base_qp = wanted if self.count == 0 else fmin(fmax(wanted, self.base_qp - step), self.base_qp + step)
        return self.fitting_qp()

    def revise(self, int qp, double bits):
        """The QP at which to code the picture again; the same when it can stay, and above 51 when none will fit."""
        cdef double excess = bits / self.share / self.room()
        cdef int better
        self.attempts += 1
        if self.count == 0 and self.attempts == 1:
            self.complexity[INTRA] = bits * exp2(qp / QP_PER_HALVING)
            self.guess_unseen()
            self.base_qp = self.balanced_qp()
            better = self.fitting_qp()
            if abs(better - qp) > 1:
                return better
        if excess <= 1:
            return qp
        if qp == MAX_QP:
            return MAX_QP + 1
        return imin(qp + imax(<int>ceil(QP_PER_HALVING * log2(excess)), self.attempts), MAX_QP)

    def record(self, int qp, double bits):
        """Accounts for the picture as it was sent."""
        cdef double spent = bits / self.share
        self.count += 1
        self.fullness = fmax(self.fullness + spent - 1, 0)
        self.debt = fmax(self.debt + spent - 1, -self.most_credit())
        self.learn(bits * exp2(qp / QP_PER_HALVING))

    cdef void learn(self, double complexity) noexcept nogil:
        cdef int kind = self.kind
        cdef double memory = 0.3 if kind == INTRA else 0.8 if self.period == 1 else 0.65
        if kind != INTRA and self.evidence[kind] > 2:
            # A lone costly picture says little about the next; its bits still count as debt.
            complexity = fmin(complexity, 4 * self.complexity[kind])
        self.evidence[kind] = self.evidence[kind] * memory + 1
        if kind != INTRA and self.evidence[kind] == 1:
            self.evidence[kind] = 2  # the guess counts as one picture
        self.complexity[kind] += (complexity - self.complexity[kind]) / self.evidence[kind]
        if kind == INTRA:
            self.guess_unseen()

    cdef void guess_unseen(self) noexcept nogil:
        cdef int kind
        for kind in range(1, KINDS):
            if self.evidence[kind] == 0:
                self.complexity[kind] = self.complexity[INTRA] / INTRA_OVER_INTER * sqrt(self.period >> (kind - 1))

    cdef void regroup(self, int period) noexcept nogil:
        """Carries what is known of base pictures over to groups of another length."""
        cdef int kind
        cdef double one_step = self.complexity[1] / sqrt(self.period)
        self.period = period
        for kind in range(1, KINDS):
            self.complexity[kind] = one_step * sqrt(period >> (kind - 1))
            self.evidence[kind] = 1

    cdef int kind_at(self, int ahead) noexcept nogil:
        cdef long long since_key = self.since_key + ahead, position = self.position + ahead
        if self.keyint and since_key >= self.keyint:
            since_key = position = since_key % self.keyint
        if since_key == 0:
            return INTRA
        cdef int kind = 1, span = self.period
        while position % span:
            kind, span = kind + 1, span // 2
        return kind

    cdef double shares_at(self, int kind, double base_qp) noexcept nogil:
        return self.complexity[kind] * exp2(-(base_qp + self.offset[kind]) / QP_PER_HALVING) / self.share

    cdef double most_credit(self) noexcept nogil:
        """Spending saved bits fills the buffer for good, so only part of it may be saved."""
        return 0.4 * (self.buffer - 1)

    cdef double room(self) noexcept nogil:
        cdef double allowed = MOST_OVER * fmax(self.count + 1, SETTLED) + 0.4 * fmax(SETTLED - 1 - self.count, 0)
        return fmax(fmin(self.buffer - self.fullness, allowed - self.debt + 1), 0.1)

    cdef int fitting_qp(self) noexcept nogil:
        cdef double excess = self.shares_at(self.kind, self.base_qp) / (0.9 * self.room())
        cdef double qp = self.base_qp + self.offset[self.kind] + QP_PER_HALVING * log2(fmax(excess, 1))
        return iclamp(lround(qp), 0, MAX_QP)

    cdef int horizon(self) noexcept nogil:
        """Pictures in which to settle the debt. They end just before a costly one: a base picture or a key frame."""
        cdef double wanted = fmax(SETTLED / 2 - self.count, fmin(4 + self.count / 10.0, MAX_HORIZON))
        cdef int length = <int>fmax(fmin(wanted, 1.5 * self.buffer - 1), 1)
        cdef long long to_key = self.keyint - self.since_key
        if self.keyint and self.keyint <= length:
            return length + (self.keyint - (self.since_key + length) % self.keyint) % self.keyint
        if self.keyint and to_key <= 2 * length:
            return <int>to_key
        return length + (self.period - (self.position + length) % self.period) % self.period

    cdef double balanced_qp(self) noexcept nogil:
        """The base QP at which the horizon ends with half the next picture's surplus saved up."""
        cdef int length = self.horizon(), ahead, kind
        cdef double shares[KINDS]
        cdef double expected = 0
        for kind in range(KINDS):
            shares[kind] = self.shares_at(kind, self.base_qp)
        for ahead in range(length):
            expected += shares[self.kind_at(ahead)]
        cdef double surplus = shares[self.kind_at(length)] * length / expected - 1
        cdef double tolerance = MOST_UNDER * fmax(self.count + length, SETTLED)
        cdef double saved = fmin(fmin(0.6 * surplus + 0.2, tolerance), self.most_credit())
        cdef double budget = fmax(length - self.debt - saved, 0.3 * length)
        cdef double qp = self.base_qp + QP_PER_HALVING * log2(expected / budget)
        return fmin(fmax(qp, -self.offset[KINDS - 1]), MAX_QP - self.offset[INTRA])
