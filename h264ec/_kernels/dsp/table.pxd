from h264ec._kernels.core cimport Dsp


# The table that H264EC_SIMD selects now. It lives as long as the process.
cdef const Dsp *current_dsp() except NULL
