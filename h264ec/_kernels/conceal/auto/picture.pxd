from libc.stdint cimport uint8_t

from h264ec._kernels.conceal.canvas cimport Canvas, ConcealTask
from h264ec._kernels.core cimport Picture


cdef extern from "conceal/auto/blend.h" nogil:
    ctypedef struct Field:
        Canvas *canvas
        uint8_t *row_has_holes

    ctypedef struct Network:
        pass

    ctypedef struct Hypotheses:
        pass

    ctypedef void Observer(void *argument, const Hypotheses *hypotheses) noexcept

    ctypedef struct Blender:
        const Network *network
        int most_hypotheses
        Observer *observer
        void *observer_argument

    const Network fitted_network


cdef size_t auto_bytes(const Picture *picture) noexcept nogil
cdef void conceal_automatically(Canvas *canvas, const ConcealTask *task, Blender blender,
                                uint8_t *memory) noexcept nogil
