from h264ec._kernels.conceal.canvas cimport Canvas


cdef int call_function(object function, Canvas *canvas) except -1
