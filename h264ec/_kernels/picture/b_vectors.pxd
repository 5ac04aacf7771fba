# The motion of B macroblocks; b_vectors.h describes each function.

from libc.stdint cimport int8_t, int32_t, int64_t, uint32_t

from h264ec._kernels.core cimport Picture


cdef extern from "picture/b_vectors.h" nogil:
    ctypedef struct OrderScales:
        pass

    ctypedef struct BSlice:
        Picture *picture
        const OrderScales *scales
        const int8_t *slots
        uint32_t weighted_refs
        bint is_spatial, has_8x8_inference, has_implicit_weights
        int lowest_mv
        bint lacks_reference

    void derive_order_scales(OrderScales *scales, const int64_t *ahead, int count, uint32_t long_term_slots)
    void derive_b_vectors(BSlice *slice, int address, int count, const int32_t *next_address)
