from h264ec._kernels.conceal.auto.picture cimport Blender, Network


cdef class Recorder:
    cdef Network network
    cdef bytearray examples
    cdef unsigned interval, state

    cdef void attach(self, Blender *blender) noexcept
