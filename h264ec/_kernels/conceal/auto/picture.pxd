from libc.stdint cimport uint8_t

from h264ec._kernels.conceal.auto.stages cimport Chooser
from h264ec._kernels.conceal.canvas cimport Canvas, ConcealTask
from h264ec._kernels.core cimport Picture


cdef size_t auto_bytes(const Picture *picture) noexcept nogil
cdef void conceal_automatically(Canvas *canvas, const ConcealTask *task, const Chooser *chooser,
                                uint8_t *memory) noexcept nogil
