cdef extern from "aligned.h" nogil:
    void *allocate_aligned(size_t size)
    void free_aligned(void *memory)
