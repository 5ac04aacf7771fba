from h264ec._kernels.conceal.auto.stages cimport Chooser


cdef class Recorder:
    cdef Chooser chooser
    cdef bytearray examples
    cdef unsigned interval, state
