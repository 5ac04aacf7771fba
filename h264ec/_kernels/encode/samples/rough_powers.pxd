cdef extern from "encode/samples/rough_powers.h" nogil:
    float rough_log2(float x)
    float rough_exp2(float x)
