from h264ec._kernels.decode.coded_slice cimport Slice


cdef tuple detection_of(Slice piece)
cdef tuple after_repair(tuple detection, Slice piece, object located)
