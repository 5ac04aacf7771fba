# Trying each single flip in a slice's data, starting where the samples place the damage.

from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t, uint32_t

from h264ec._kernels.bitstream.slice_data cimport PARSE_PAUSED, SliceCursor, address_after, parse_slice_data
from h264ec._kernels.core cimport REASON_NONE, REASON_SLICE_END, REASON_UNAVAILABLE
from h264ec._kernels.repair.trial cimport Step, Trial

cdef enum:
    PARTIAL_FLIPS = 3  # how many are followed up; each multiplies the work for a further flip
    # A code that fails may reach this far past the place where the reader stopped.
    LOOKAHEAD_BITS = 16
    SKIPS_PER_PARSE = 8  # skipped macroblocks that cost as much work as one coded one
    # How far a flip must move the failure to count as the first of several.
    MIN_PROGRESS_BITS = 48
    # Flips that lead to the same failure differ near themselves, so only so many macroblocks on are scored.
    PARTIAL_SCORED = 8
    # Whole readings are compared as far as this past the failure. By then they are back in step with each other.
    HORIZON_BITS = 512
    # The likeliest so many bits are searched first, and then twice as many each round.
    FIRST_ROUND_BITS = 192
    RIVALS_SHARE = 3  # one part in so many of the work is spent even after a find, which may have a better rival
    # Nearly all flips that break a rule do so within this many bits, so getting further is no accident.
    CONVINCING_PROGRESS_BITS = 2048


ctypedef struct Candidate:
    int64_t position  # -1 for none
    int64_t score


# A flip after which the slice still fails, but later: it may be the first of several.
ctypedef struct PartialFlip:
    int64_t position  # -1 for none
    uint32_t reach  # where the slice then fails
    int count  # after how many macroblocks
    int scored  # so many of them count in its scores
    int64_t misfit, suspicion


ctypedef struct Findings:
    Candidate best  # parses to the right end; the score is its misfit
    Candidate shorter  # parses to an earlier end; the score is its suspicion
    PartialFlip partial_flips[PARTIAL_FLIPS]  # the most promising first


cdef inline void clear_findings(Findings *findings) noexcept nogil:
    cdef int index
    findings.best = findings.shorter = Candidate(-1, INT64_MAX)
    for index in range(PARTIAL_FLIPS):
        findings.partial_flips[index] = PartialFlip(-1, 0, 0, 0, 0, 0)


cdef inline PartialFlip *rival_of(Findings *findings, uint32_t reach, int count) noexcept nogil:
    """The partial flip that ends in the same state, so that only its samples differ."""
    cdef int index
    for index in range(PARTIAL_FLIPS):
        if findings.partial_flips[index].reach == reach and findings.partial_flips[index].count == count:
            return findings.partial_flips + index
    return NULL


cdef inline void note_partial_flip(Findings *findings, PartialFlip partial) noexcept nogil:
    cdef PartialFlip *held = rival_of(findings, partial.reach, partial.count)
    cdef int index
    if held:
        if partial.scored == held.scored and partial.misfit < held.misfit:
            held[0] = partial
        return
    for index in range(PARTIAL_FLIPS):
        held = findings.partial_flips + index
        if partial.reach > held.reach or partial.reach == held.reach and partial.suspicion < held.suspicion:
            held[0], partial = partial, held[0]


cdef inline bint rejoins(Trial trial, int index) noexcept nogil:
    """Whether the parse is back where it was without the flip, so that it would fail in the same way."""
    if index + 1 >= trial.step_count or trial.reason == REASON_UNAVAILABLE:
        return False
    cdef const SliceCursor *start = &trial.steps[index].cursor
    cdef const Step *before = trial.steps + index + 1
    return (trial.parse.cursor.position == before.cursor.position
            and trial.parse.cursor.count == before.cursor.count
            and trial.context_before(start, before.cursor.count - start.count) == before.context)


cdef inline int horizon_after(Trial trial, const Step *step, uint32_t failure) noexcept nogil:
    """How many macroblocks tell the whole reading just parsed from its rivals, which may start at any step."""
    cdef int count = step.cursor.count, address = step.cursor.address
    cdef int least = trial.steps[trial.step_count - 1].cursor.count + 1
    while count < trial.parse.cursor.count and (
            count < least or trial.parse.mbs[address].bit_position < failure + HORIZON_BITS):
        count, address = count + 1, address_after(trial.parse.next_address, address)
    return count


cdef inline void try_flip(Trial trial, int index, uint32_t position, uint32_t failure,
                          Findings *findings) noexcept nogil:
    cdef const Step *step = trial.steps + index
    cdef const PartialFlip *held
    cdef int scored
    cdef int64_t misfit, suspicion = step.suspicion
    trial.parse.cursor = step.cursor
    cdef int reason = parse_slice_data(&trial.parse, position)
    if reason == PARSE_PAUSED and not rejoins(trial, index):
        reason = parse_slice_data(&trial.parse, ~0u)
    cdef int count = trial.parse.cursor.count - step.cursor.count
    trial.work += 1 + count
    if reason > REASON_NONE:
        trial.work += max(trial.parse.failed_address - trial.parse.cursor.address, 0) // SKIPS_PER_PARSE
    reason = trial.final_reason(reason)
    cdef uint32_t reach = trial.parse.failed_position
    if reason == REASON_NONE:
        if findings.best.position < 0:
            trial.horizon = horizon_after(trial, step, failure)
        misfit = trial.race(index, trial.horizon, &suspicion)
        if misfit < findings.best.score:
            findings.best = Candidate(position, misfit)
    elif findings.best.position >= 0:
        return  # Nothing less can beat a reading that is whole.
    elif trial.may_end_early and trial.stops_short():
        trial.rate(index, &suspicion)
        if suspicion < findings.shorter.score:
            findings.shorter = Candidate(position, suspicion)
    elif reason != PARSE_PAUSED and reach >= max(failure + MIN_PROGRESS_BITS,
                                                 findings.partial_flips[PARTIAL_FLIPS - 1].reach):
        held = rival_of(findings, reach, trial.parse.cursor.count)
        scored = held.scored if held else step.cursor.count + min(count, <int>PARTIAL_SCORED)
        misfit = trial.race(index, scored, &suspicion)
        if misfit < INT64_MAX:
            note_partial_flip(findings,
                              PartialFlip(position, reach, trial.parse.cursor.count, scored, misfit, suspicion))


cdef inline uint32_t end_of_step(Trial trial, int index, uint32_t last_end) noexcept nogil:
    return trial.steps[index + 1].cursor.position if index + 1 < trial.step_count else last_end


cdef inline int64_t bound_of_round(Trial trial, int64_t lowest, uint32_t end, int64_t bits) noexcept nogil:
    """The least suspicion such that the steps from `lowest` up to it have so many bits, or all that are left."""
    cdef int64_t low = INT64_MAX, high = INT64_MIN, middle, held
    cdef int index
    for index in range(trial.step_count):
        low, high = min(low, trial.steps[index].suspicion), max(high, trial.steps[index].suspicion)
    while low < high:
        middle, held = low + (high - low) // 2, 0
        for index in range(trial.step_count):
            if lowest <= trial.steps[index].suspicion <= middle:
                held += end_of_step(trial, index, end) - trial.steps[index].cursor.position
        low, high = (low, middle) if held >= bits else (middle + 1, high)
    return high


cdef inline void search_data(Trial trial, int64_t work_limit, Findings *findings) noexcept nogil:
    """A round takes its steps backwards, so that the macroblocks before each flip are still as the trial left them."""
    cdef uint32_t failure = trial.parse.failed_position, end = min(failure + LOOKAHEAD_BITS, trial.parse.end_bit)
    cdef int64_t position, lowest = INT64_MIN, highest, bits = FIRST_ROUND_BITS
    cdef int index, steps_left = trial.step_count
    cdef int64_t least_work = trial.work + (work_limit - trial.work) // RIVALS_SHARE
    while steps_left:
        highest = bound_of_round(trial, lowest, end, bits)
        for index in range(trial.step_count - 1, -1, -1):
            if not lowest <= trial.steps[index].suspicion <= highest:
                continue
            trial.parse_up_to(index)
            trial.parsed_steps, steps_left = index, steps_left - 1
            for position in range(<int64_t>end_of_step(trial, index, end) - 1,
                                  <int64_t>trial.steps[index].cursor.position - 1, -1):
                if trial.work >= work_limit:
                    return
                trial.piece.flip(position)
                try_flip(trial, index, position, failure, findings)
                trial.piece.flip(position)
        if trial.work >= least_work and (findings.best.position >= 0
                                         or findings.partial_flips[0].reach > failure + CONVINCING_PROGRESS_BITS):
            return
        lowest, bits = highest + 1, 2 * bits
