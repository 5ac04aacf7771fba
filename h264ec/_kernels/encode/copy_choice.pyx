"""Decides which slices get redundant copies, by rate and expected distortion."""

from libc.math cimport INFINITY, exp2, log2, lround

from h264ec._kernels.core cimport iclamp
from h264ec._kernels.encode.coder cimport coder_lambda
from h264ec._kernels.encode.loss_model cimport COARSE, CONCEALED, PRIMARY, LossModel, SliceFate


ctypedef struct Offer:
    double harm, price, loss
    bint can_pair


def coarse_qp(LossModel model not None, int primary_qp, double error_bits):
    """The QP whose lambda trades a copy's error against its bits at their real worth; see `try_copies`."""
    return iclamp(lround(-3 * log2(coder_lambda(0) * error_bits * model.mean_reach)), primary_qp, 51)


def choose_copies(LossModel model not None, int index, double loss, exact, coarse, double bit_price):
    """A slice's best one or two copies, whether or not they pay: (copies, cost without, cost with).

    A copy is used when all that were sent before it are lost.
    """
    cdef const SliceFate *fates = model.risks[index].fate
    cdef Offer offers[2]
    cdef int first, second
    cdef double cost, least = INFINITY, concealed = fates[<int>CONCEALED].harm
    cdef double arrived = (1 - loss) * fates[<int>PRIMARY].harm
    copies, choice = (exact, coarse), ()
    for first, copy in enumerate(copies):
        offers[first] = Offer(fates[<int>(COARSE if first else PRIMARY)].harm, bit_price * copy.bits, copy.loss,
                              copy.can_pair)
    for first in range(2):
        cost = offers[first].price + loss * harm_with(&offers[first], concealed)
        if cost < least:
            least, choice = cost, (copies[first],)
        for second in range(first, 2):
            cost = offers[first].price + offers[second].price
            cost += loss * harm_with(&offers[first], harm_with(&offers[second], concealed))
            if cost < least and offers[first].can_pair and offers[second].can_pair:
                least, choice = cost, (copies[first], copies[second])
    return choice, arrived + loss * concealed, arrived + least


cdef double harm_with(const Offer *copy, double otherwise) noexcept nogil:
    return (1 - copy.loss) * copy.harm + copy.loss * otherwise


cdef class PictureRule:
    """LA-RDO, as Lee, Choi and Choi define it: one decision for each picture, which ignores later pictures."""

    cdef double clean_history, propagated  # S(n) and Dep(n)
    cdef double concealed_error  # Dec(n)

    def __cinit__(self):
        self.restart()

    cpdef restart(self):
        self.clean_history, self.propagated = 1, 0

    def costs(self, LossModel model not None, double loss, int qp, double bits, double copy_bits):
        """J(n) without and with an exact copy."""
        cdef double error_free = 0, price = 0.85 * exp2((qp - 12) / 3.0)
        self.concealed_error = 0
        for index in range(model.slice_count):
            error_free += model.risks[index].fate[<int>PRIMARY].source_error
            self.concealed_error += model.risks[index].fate[<int>CONCEALED].source_error
        return (self.cost(loss, error_free, price * bits),
                self.cost(loss * loss, error_free, price * (bits + copy_bits)))

    def advance(self, double loss):
        """Moves past a picture that is lost, with its copy, at this rate."""
        self.propagated += loss * (self.concealed_error - self.propagated)
        self.clean_history *= 1 - loss

    cdef double cost(self, double loss, double error_free, double rate_cost) noexcept nogil:
        return ((1 - loss) * (self.clean_history * error_free + self.propagated) + loss * self.concealed_error
                + (1 - loss) * (1 - loss) * self.clean_history * rate_cost)
