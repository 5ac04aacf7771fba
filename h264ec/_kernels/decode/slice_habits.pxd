from h264ec._kernels.decode.access_unit cimport AccessUnit


# How the sender cuts its pictures into slices.
ctypedef struct SliceHabits:
    bint has_arbitrary_order
    int longest_slice  # in macroblocks, in the last whole picture
    int regularity  # evidence that every slice but a picture's last is that long


cdef int learn_slice_lengths(SliceHabits *habits, AccessUnit au) except -1
cdef void doubt_slice_length(SliceHabits *habits) noexcept
cdef bint are_regular(const SliceHabits *habits, bint is_noisy) noexcept
