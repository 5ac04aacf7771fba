ctypedef struct Finding:
    int age  # pictures since the last event
    int span  # how long it is remembered; 0 when there has been none


cdef bint is_remembered(Finding finding) noexcept nogil
cdef void remember(Finding *finding) noexcept nogil
cdef void fade(Finding *finding) noexcept nogil
