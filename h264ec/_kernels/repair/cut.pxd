# Where to cut a damaged slice: the macroblocks before the cut are kept, and the rest concealed.
#
# A small network looks at each step. It has learned when the guide cannot be trusted, as in a first picture, after a
# scene cut, or when the references are damaged themselves.

from libc.stdint cimport INT32_MAX, uint32_t
from libc.string cimport memcpy, memset

from h264ec._kernels.bitstream.parity cimport PARITY_FULL, PARITY_MVD
from h264ec._kernels.bitstream.slice_data cimport SliceCursor, address_after
from h264ec._kernels.core cimport REASON_PARITY, Macroblock, is_intra, is_skipped
from h264ec._kernels.repair.evidence cimport (
    CUT_INPUTS, FAILURE_BITS_AHEAD, FAILURE_BITS_UNREAD, FAILURE_PARITY_CHECKS_AHEAD, FAILURE_STEPS_AHEAD,
    ONE, SIGN_BITS, SIGN_COUNT, SIGN_LUMA_DISTANCE, SIGN_QP_STEP, SIGN_TOP_EDGE, SLICE_BROKE_PARITY,
    SLICE_FAILS_CHECKSUM, SLICE_FLIPS, SLICE_FLIPS_BEFORE, SLICE_HAS_FAILED, SLICE_HAS_NO_PAST, SLICE_IS_CABAC,
    SLICE_IS_P, SLICE_RAN_OUT, STEP_BITS, STEP_INDEX, STEP_IS_LAST, STEP_SKIP_DISTANCE, STEP_SKIP_EDGES, STEP_SKIPS,
    USUAL_BITS, USUAL_DISTANCE, USUAL_EDGES, USUAL_QP_STEP, above_floor, judge_step, measure_habits
)
from h264ec._kernels.repair.trial cimport Trial

cdef enum:
    USUAL_STEPS = 8  # what is usual in a slice is a mean over about so many steps
    BITS_FLOOR = 8  # smaller differences in a count of bits say nothing
    MAX_PARITY_CHECKS = 8  # a wrong parse passes more than so many only when it has fallen back into step
    RUNNING_OUT_BITS = 32  # a code that the end of the data cuts off fails within so many bits of it


# The network's inputs for one step after another, in units of 1 / ONE.
ctypedef struct StepWalk:
    int inputs[CUT_INPUTS]
    int index, parity_checks_ahead
    uint32_t first_flip


cdef inline bint checks_parity(Trial trial, const Macroblock *mb) noexcept nogil:
    if is_skipped(mb):
        return False
    return trial.parse.parity == PARITY_FULL or (trial.parse.parity == PARITY_MVD and not is_intra(mb))


cdef inline int start_walk(StepWalk *walk, Trial trial, tuple flips) except -1:
    cdef int address = trial.steps[0].cursor.address, unread = trial.parse.end_bit - trial.parse.failed_position
    cdef int *inputs = walk.inputs
    trial.score(INT32_MAX)
    memset(walk, 0, sizeof(StepWalk))
    walk.first_flip = min(flips) if flips else ~0u
    inputs[<int>FAILURE_BITS_UNREAD] = above_floor(unread, BITS_FLOOR)
    inputs[<int>SLICE_HAS_FAILED] = ONE * trial.has_failed()
    inputs[<int>SLICE_RAN_OUT] = ONE * (trial.has_failed() and unread < RUNNING_OUT_BITS)
    inputs[<int>SLICE_BROKE_PARITY] = ONE * (trial.reason == REASON_PARITY)
    inputs[<int>SLICE_FAILS_CHECKSUM] = ONE * trial.piece.fails_checksum
    inputs[<int>SLICE_FLIPS] = above_floor(len(flips), 1)
    inputs[<int>SLICE_IS_P] = ONE * trial.evidence.is_p_slice
    inputs[<int>SLICE_IS_CABAC] = ONE * trial.parse.parameters.has_cabac
    inputs[<int>SLICE_HAS_NO_PAST] = ONE * (trial.evidence.previous == NULL)
    for _ in range(trial.steps[trial.step_count - 1].cursor.count):
        walk.parity_checks_ahead += checks_parity(trial, trial.parse.mbs + address)
        address = address_after(trial.parse.next_address, address)
    return 0


cdef inline void follow_usual(StepWalk *walk, int usual, int sign) noexcept nogil:
    walk.inputs[usual] += (walk.inputs[sign] - walk.inputs[usual]) // min(walk.index, USUAL_STEPS)


cdef inline void describe_macroblocks(StepWalk *walk, Trial trial, const SliceCursor *start, int count) noexcept nogil:
    """The signs of a step's last macroblock, and the means of the skipped ones before it."""
    cdef int *inputs = walk.inputs
    cdef int address = start.address, distance = 0, edges = 0
    cdef const int *signs = trial.signs + start.count * SIGN_COUNT
    for _ in range(count - 1):
        distance += signs[<int>SIGN_LUMA_DISTANCE]
        edges += signs[<int>SIGN_TOP_EDGE]
        signs, address = signs + SIGN_COUNT, address_after(trial.parse.next_address, address)
    if count:
        memcpy(inputs, signs, SIGN_COUNT * sizeof(int))
        measure_habits(inputs, &trial.evidence, address, start.qp)
        walk.parity_checks_ahead -= checks_parity(trial, trial.parse.mbs + address)
    else:
        memset(inputs, 0, SIGN_COUNT * sizeof(int))
    inputs[<int>STEP_SKIPS] = above_floor(max(count - 1, 0), 1)
    inputs[<int>STEP_SKIP_DISTANCE] = distance // max(count - 1, 1)
    inputs[<int>STEP_SKIP_EDGES] = edges // max(count - 1, 1)


cdef inline void describe_next_step(StepWalk *walk, Trial trial) noexcept nogil:
    cdef int *inputs = walk.inputs
    cdef int index = walk.index, last = trial.step_count - 1, failure = trial.parse.failed_position
    cdef const SliceCursor *start = &trial.steps[index].cursor
    cdef int end = trial.steps[index + 1].cursor.position if index < last else max(failure, <int>start.position)
    if index:
        follow_usual(walk, USUAL_DISTANCE, SIGN_LUMA_DISTANCE)
        follow_usual(walk, USUAL_EDGES, SIGN_TOP_EDGE)
        follow_usual(walk, USUAL_BITS, SIGN_BITS)
        follow_usual(walk, USUAL_QP_STEP, SIGN_QP_STEP)
    inputs[<int>FAILURE_PARITY_CHECKS_AHEAD] = ONE * min(walk.parity_checks_ahead, MAX_PARITY_CHECKS)
    describe_macroblocks(walk, trial, start, trial.steps[index + 1].cursor.count - start.count if index < last else 0)
    inputs[<int>STEP_BITS] = above_floor(end - start.position, BITS_FLOOR)
    inputs[<int>STEP_INDEX], inputs[<int>STEP_IS_LAST] = above_floor(index, 1), ONE * (index == last)
    inputs[<int>FAILURE_BITS_AHEAD] = above_floor(max(failure - end, 0), BITS_FLOOR)
    inputs[<int>FAILURE_STEPS_AHEAD] = above_floor(last - index, 1)
    inputs[<int>SLICE_FLIPS_BEFORE] = ONE * (walk.first_flip < <uint32_t>end)
    walk.index += 1


cdef inline int choose_cut(Trial trial, tuple flips) except -1:
    """The first step to conceal. It is the last, which holds no macroblock, when all look right."""
    cdef StepWalk walk
    cdef bint is_all_read = not trial.has_failed() or trial.parse.cursor.address == trial.end_address
    cdef bint must_cut = trial.piece.fails_checksum and not flips and is_all_read
    if not trial.evidence.guide.picture:
        return trial.likeliest_wrong_step(must_cut)
    # Flips seldom make a slice end rightly by chance. What is left to find is a further flip that broke no rule, and
    # the quick score is the better judge of that, wherever the guide comes from the slice's own references.
    cdef int index, best = 0
    if flips and not trial.has_failed():
        index = trial.likeliest_wrong_step(False)
        if index < trial.step_count - 1:
            trial.score(INT32_MAX)
            index = trial.likeliest_wrong_step(False)
        if trial.evidence.is_p_slice or index == trial.step_count - 1:
            return index
    cdef float keep, cut, kept = 0, highest = 0
    start_walk(&walk, trial, flips)
    with nogil:
        for index in range(trial.step_count - must_cut):
            describe_next_step(&walk, trial)
            judge_step(walk.inputs, &keep, &cut)
            if index == 0 or kept + cut >= highest:
                best, highest = index, kept + cut
            kept += keep
    return best
