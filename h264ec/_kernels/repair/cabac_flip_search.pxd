# Trying each single flip in CABAC data, starting where the samples place the damage.
#
# After a flip the arithmetic decoder seldom finds its way back, yet it goes on giving legal macroblocks, often for
# hundreds. So the point of failure says little, a wrong candidate is costly, and one that ends rightly is the answer.
# No flip is followed up as the first of several: among thousands of wrong ones, some look better than the right one.

from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t, uint32_t

from h264ec._kernels.bitstream.cabac_tables cimport WINDOW_BITS
from h264ec._kernels.bitstream.slice_data cimport CabacState, parse_slice_data
from h264ec._kernels.core cimport REASON_NONE
from h264ec._kernels.repair.flip_search cimport Candidate, Findings
from h264ec._kernels.repair.trial cimport Step, Trial

cdef enum:
    STRETCH_BITS = 64  # searched in one go, since reaching a step takes a parse from the slice's start

# Steps [first_step, end_step) of a trial, each of which is one macroblock.
ctypedef struct Stretch:
    int first_step, end_step
    int64_t suspicion  # the lowest before any of them


cdef inline Stretch stretch_from(Trial trial, int first_step) noexcept nogil:
    cdef Stretch stretch = Stretch(first_step, first_step, INT64_MAX)
    cdef uint32_t end = trial.steps[first_step].cursor.position + STRETCH_BITS
    while stretch.end_step < trial.step_count and trial.steps[stretch.end_step].cursor.position < end:
        stretch.suspicion = min(stretch.suspicion, trial.steps[stretch.end_step].suspicion)
        stretch.end_step += 1
    return stretch


cdef inline bint is_likelier(Stretch one, Stretch other) noexcept nogil:
    return one.suspicion < other.suspicion or (one.suspicion == other.suspicion and one.first_step < other.first_step)


cdef inline Stretch next_stretch(Trial trial, Stretch last) noexcept nogil:
    """The likeliest stretch after `last` to hold the first wrong macroblock; empty when none is left."""
    cdef Stretch best = Stretch(0, 0, INT64_MAX), stretch = best
    while stretch.end_step < trial.step_count:
        stretch = stretch_from(trial, stretch.end_step)
        if is_likelier(last, stretch) and is_likelier(stretch, best):
            best = stretch
    return best


cdef inline void parse_up_to(Trial trial, int index) noexcept nogil:
    """Moves on to a step with the bits as they were, which also writes the records before it again."""
    for _ in range(index - trial.parse.cursor.count):
        parse_slice_data(&trial.parse, 0)
        trial.work += 1


cdef inline void try_cabac_flip(Trial trial, uint32_t position, Findings *findings) noexcept nogil:
    """Few candidates end at a stop bit, so those are rebuilt from the slice's start, over what others have left."""
    cdef int start = trial.parse.cursor.count
    cdef int reason = trial.final_reason(parse_slice_data(&trial.parse, ~0u))
    cdef int64_t misfit, suspicion = 0
    trial.work += 1 + trial.parse.cursor.count - start
    if reason != REASON_NONE and not (trial.may_end_early and trial.stops_short()):
        return
    misfit = trial.rate(0, &suspicion)
    if reason == REASON_NONE:
        findings.best = Candidate(position, misfit)
    elif suspicion < findings.shorter.score:
        findings.shorter = Candidate(position, suspicion)


cdef inline void search_step(Trial trial, int index, uint32_t end, int64_t work_limit,
                             Findings *findings) noexcept nogil:
    """Tries the bits that enter the window during the step that the parse stands at, and leaves the parse there."""
    cdef const Step *step = trial.steps + index
    cdef CabacState state = trial.parse.cabac
    cdef uint32_t position = step.cursor.position + (WINDOW_BITS if index else 0)
    while position < end and findings.best.position < 0 and trial.work < work_limit:
        trial.piece.flip(position)
        try_cabac_flip(trial, position, findings)
        trial.piece.flip(position)
        trial.parse.cursor, trial.parse.cabac = step.cursor, state
        position += 1


cdef inline void search_cabac_data(Trial trial, int64_t work_limit, Findings *findings) noexcept nogil:
    cdef uint32_t end, failure = trial.parse.failed_position
    cdef Stretch stretch = next_stretch(trial, Stretch(0, 0, INT64_MIN))
    cdef int index
    while stretch.end_step and findings.best.position < 0 and trial.work < work_limit:
        trial.parse.cursor = trial.steps[0].cursor
        for index in range(stretch.first_step, stretch.end_step):
            parse_up_to(trial, index)
            end = trial.steps[index + 1].cursor.position if index + 1 < trial.step_count else failure
            search_step(trial, index, min(end + WINDOW_BITS, trial.parse.end_bit), work_limit, findings)
        stretch = next_stretch(trial, stretch)
