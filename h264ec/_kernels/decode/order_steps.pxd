from libc.stdint cimport int64_t

from h264ec._kernels.decode.fading cimport Finding

cdef enum:
    # Order counts tell of lost pictures only after this many equal steps.
    STEADY_STEPS = 8


# How the order count has moved from picture to picture.
ctypedef struct OrderSteps:
    int64_t pictures, reorderings
    Finding reordering
    int64_t last_poc, poc_step
    int steady_steps  # how many times in a row the count has grown by poc_step
    int usual_steps  # how many times it has in all
    bint took_usual_step  # to the last picture


cdef void follow_order_count(OrderSteps *steps, int64_t poc, bint is_comparable, bint is_noisy) noexcept
cdef bint has_been_in_order(const OrderSteps *steps, bint is_noisy) noexcept
