"""Learning the usual step of the order count, and whether the stream reorders."""

from h264ec._kernels.decode.fading cimport fade, is_remembered, remember

cdef enum:
    # A damaged order count looks like reordering; a stream that really reorders does so far more often.
    PICTURES_PER_FALSE_REORDERING = 16


cdef void follow_order_count(OrderSteps *steps, int64_t poc, bint is_comparable, bint is_noisy) noexcept:
    """`is_comparable` says that neither a loss nor a reset lies between this picture and the last."""
    fade(&steps.reordering)
    steps.reorderings *= is_remembered(steps.reordering)
    steps.took_usual_step = True
    if is_comparable:
        take_step(steps, poc - steps.last_poc, is_noisy)
    steps.last_poc = poc
    steps.pictures += 1


cdef void take_step(OrderSteps *steps, int64_t step, bint is_noisy) noexcept:
    if step < 0:
        steps.reorderings += 1
        remember(&steps.reordering)
    steps.took_usual_step = step == steps.poc_step and step != 0
    steps.steady_steps = min(steps.steady_steps + 1, STEADY_STEPS) if steps.took_usual_step else 0
    steps.usual_steps = min(steps.usual_steps + steps.took_usual_step, STEADY_STEPS)
    if step and not steps.took_usual_step and (
            abs(step) < steps.poc_step or not steps.poc_step or has_been_in_order(steps, is_noisy)):
        steps.poc_step = abs(step)


cdef bint has_been_in_order(const OrderSteps *steps, bint is_noisy) noexcept:
    return not is_remembered(steps.reordering) or (
        is_noisy and steps.reorderings * PICTURES_PER_FALSE_REORDERING <= steps.pictures)
