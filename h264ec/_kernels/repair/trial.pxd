cimport cython
from libc.stdint cimport int64_t, uint32_t

from h264ec._kernels.bitstream.slice_data cimport SliceCursor, SliceParse
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.dpb cimport Dpb
from h264ec._kernels.decode.parsed_picture cimport ParsedPicture
from h264ec._kernels.picture.b_vectors cimport BSlice
from h264ec._kernels.repair.evidence cimport EvidenceSource, Guide, Scores


# The state before a skip run and its macroblock, with the scores of all macroblocks before it.
ctypedef struct Step:
    SliceCursor cursor
    uint32_t used_refs
    int64_t misfit, suspicion
    unsigned long long context  # a digest of what the macroblock before passes on to the parse


# The running misfit of the best of the readings that end alike. A rival is dropped once it falls behind.
ctypedef struct Pace:
    int64_t *misfits  # by the count of macroblocks, from `first` to `last`
    int first, last
    uint32_t reach  # where those readings end
    int count  # and after how many macroblocks; 0 when there is none


@cython.final
cdef class Trial:
    cdef Slice piece
    cdef ParsedPicture parsed
    cdef EvidenceSource evidence  # without a guide, nothing is reconstructed and every score is 0
    cdef SliceParse parse
    cdef BSlice b_slice
    cdef Step *steps  # the last is where the trial stops
    cdef int step_count, capacity
    cdef bytes data  # the bits that the steps were read from; None when they are of another slice
    # The steps before these have their records in the picture, their samples, and their scores.
    cdef int parsed_steps, rebuilt_steps, scored_steps
    cdef int horizon  # only so many macroblocks are scored of a reading that is whole
    cdef int *signs  # SIGN_COUNT for each macroblock of the scored steps
    cdef Pace pace
    cdef int64_t *misfits  # of the reading under way
    cdef int macroblock_capacity
    cdef int reason  # why it stops
    cdef int end_address  # where the slice should end
    cdef bint may_end_early  # a lost slice may lie between this one and end_address
    cdef int64_t work  # macroblocks parsed or rebuilt

    cdef int use_guide(self, Guide guide) except -1
    cdef int take(self, Slice piece, Dpb dpb) except -1
    cdef int read(self, int end_address) except -1
    cdef int skim(self, int end_address) except -1
    cdef int count_unchanged_steps(self, int end_address) except -1
    cdef void resume(self) noexcept nogil
    cdef int reserve(self) except -1
    cdef int add_step(self) except -1
    cdef bint stops_short(self) noexcept nogil
    cdef bint has_failed(self) noexcept nogil
    cdef int final_reason(self, int reason) noexcept nogil
    cdef void parse_up_to(self, int end) noexcept nogil
    cdef void derive_vectors(self, int address, int count) noexcept nogil
    cdef void rebuild_up_to(self, int end) noexcept nogil
    cdef void score(self, int horizon) noexcept nogil
    cdef Scores weigh(self, int address, int previous_qp, int *signs) noexcept nogil
    cdef int reconstruct(self, int address) noexcept nogil
    cdef int64_t rate(self, int index, int64_t *suspicion) noexcept nogil
    cdef int64_t race(self, int index, int end, int64_t *suspicion) noexcept nogil
    cdef unsigned long long context_before(self, const SliceCursor *start, int count) noexcept nogil
    cdef int likeliest_wrong_step(self, bint is_certain) noexcept nogil
    cdef void erase_from(self, int address) noexcept nogil
