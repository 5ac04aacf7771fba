from libc.stdint cimport int64_t, uint32_t

from h264ec._kernels.decode.reading cimport Reading

cdef enum:
    RUNNERS = 3


ctypedef struct Candidate:
    int64_t position  # -1 for none
    int64_t score


# A flip after which the slice still fails, but later: it may be the first of several.
ctypedef struct Runner:
    int64_t position  # -1 for none
    uint32_t reach  # where the slice then fails
    int count  # after how many macroblocks
    int64_t misfit, suspicion


ctypedef struct Findings:
    Candidate best  # parses to the right end; the score is its misfit
    Candidate shorter  # parses to an earlier end; the score is its suspicion
    Runner runners[RUNNERS]  # the most promising first


cdef void clear_findings(Findings *findings) noexcept nogil
cdef void note_runner(Findings *findings, Runner runner) noexcept nogil
cdef void search_data(Reading reading, int window, int64_t work_limit, Findings *findings) noexcept nogil
