from libc.stdint cimport int64_t, uint32_t

from h264ec._kernels.decode.reading cimport Reading

cdef enum:
    RUNNERS = 3


ctypedef struct Candidate:
    int64_t position  # -1 for none
    int64_t score


ctypedef struct Findings:
    Candidate best  # parses to the right end; the score is its misfit
    Candidate shorter  # parses to an earlier end; the score is its suspicion
    Candidate runners[RUNNERS]  # fail later than the slice did; the score is where


cdef void clear_findings(Findings *findings) noexcept nogil
cdef void note_runner(Findings *findings, uint32_t position, uint32_t reach) noexcept nogil
cdef void search_data(Reading reading, int64_t work_limit, Findings *findings) noexcept nogil
