cimport cython
from libc.stdint cimport int64_t, uint32_t

from h264ec._kernels.core cimport Mv
from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.dpb cimport Dpb
from h264ec._kernels.picture.buffer cimport PictureBuffer

# As h264ec.Cause.
cdef enum:
    CAUSE_LOST_SLICE = 1
    CAUSE_LOST_PICTURE = 2
    CAUSE_BIT_ERRORS = 4
    CAUSE_REDUNDANT_SLICE = 8
    CAUSE_MISSING_REFERENCE = 16
    CAUSE_UNCOUNTED_LOSS = 32
    CAUSE_UNPROVEN_SLICE = 64


# What holds of the earlier pictures beyond their own maps. Pictures are named by decode_index.
ctypedef struct DamageState:
    int64_t doubted_before  # these may be wrong anywhere...
    int doubt_causes
    int64_t refreshed_before  # ...and these are right wherever later pictures read them
    # That does not hold for pictures that are shown before the refresh's last. They go by the refresh before it.
    int64_t refreshed_poc, earlier_refreshed_before
    int64_t refresh_start  # the recovery point of the refresh under way; -1 for none
    int refresh_end  # the frame_num of its last picture


@cython.final
cdef class DamageTracker:
    cdef Dpb dpb
    cdef DamageState state

    cdef void doubt_pictures(self, int64_t before, int cause) noexcept
    cdef int judge_lost(self, PictureBuffer buffer) except -1
    cdef int judge(self, AccessUnit au) except -1
    cdef int mark(self, AccessUnit au, PictureBuffer buffer) except -1
    cdef int64_t first_unrefreshed(self, PictureBuffer buffer) noexcept
    cdef int weigh_references(self, PictureBuffer buffer, uint32_t *doubted_slots) except -1
    cdef bint reads_unproven_picture(self, PictureBuffer buffer) noexcept
    cdef int follow_refresh(self, AccessUnit au) except -1
    cdef bytes find_unrefreshed(self, AccessUnit au)
    cdef bint reads_unrefreshed(self, PictureBuffer buffer, int address, int quadrant, int slot, Mv mv) noexcept
