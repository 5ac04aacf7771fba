"""Decides which slices get redundant copies, by rate and expected distortion."""

from libc.math cimport INFINITY, exp2

from h264ec._kernels.encode.loss_model cimport CONCEALED, FIRST_COARSE, PRIMARY, LossModel, SliceFate


cdef enum:
    MOST_OFFERS = 3

ctypedef struct Offer:
    double harm, price, loss
    bint can_pair


def choose_copies(LossModel model not None, int index, double loss, offers, double bit_price):
    """The best one or two of the copies on offer for a slice, finest first: (choice, cost without, cost with).

    The choice stands whether or not it pays. A copy is used when all that were sent before it are lost.
    """
    cdef const SliceFate *fates = model.risks[index].fate
    cdef Offer known[MOST_OFFERS]
    cdef int first, second, count = len(offers)
    cdef double cost, least = INFINITY, concealed = fates[<int>CONCEALED].harm
    cdef double arrived = (1 - loss) * fates[<int>PRIMARY].harm
    for first, offer in enumerate(offers):
        known[first] = Offer(fates[<int>PRIMARY if offer.rank is None else FIRST_COARSE + <int>offer.rank].harm,
                             bit_price * offer.bits, offer.loss, offer.can_pair)
    choice = ()
    for first in range(count):
        cost = known[first].price + loss * harm_with(&known[first], concealed)
        if cost < least:
            least, choice = cost, (offers[first],)
        for second in range(first, count):
            cost = known[first].price + known[second].price
            cost += loss * harm_with(&known[first], harm_with(&known[second], concealed))
            if cost < least and known[first].can_pair and known[second].can_pair:
                least, choice = cost, (offers[first], offers[second])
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
