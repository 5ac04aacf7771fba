# distutils: extra_compile_args = -Og
"""The samples' side of concealing backwards. backward.h says what each step does."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport uint8_t
from libc.stdlib cimport free


cdef extern from "look_ahead/backward.h" nogil:
    ctypedef struct Tuning:
        float damping, least_noise, miss_weight, doubt_weight, jitter_weight, least_jitter, trust_kept
        float lost_track, least_agreement

    ctypedef struct Planes:
        uint8_t *planes[3]
        Py_ssize_t strides[3]

    ctypedef struct BlockMap:
        const float *at
        int columns, left, top

    ctypedef struct Backward

    Backward *backward_new(int width, int height, Tuning tuning)
    bint backward_measure(Backward *self, Planes earlier, Planes last, Planes clean, Planes after, BlockMap exact)
    void backward_correct(Backward *self, Planes result, Planes frame, BlockMap share)
    void backward_interpolate(Backward *self, Planes frame, Planes before, Planes after, float position, BlockMap map)


cdef Planes planes_of(frame) except *:
    """Valid while the frame keeps its arrays."""
    cdef Planes result
    cdef Py_buffer view
    result.planes[0] = NULL
    for index, plane in enumerate(() if frame is None else (frame.y, frame.u, frame.v)):
        PyObject_GetBuffer(plane, &view, PyBUF_STRIDES)
        result.planes[index], result.strides[index] = <uint8_t *>view.buf, view.strides[0]
        PyBuffer_Release(&view)
    return result


cdef class BackwardPass:
    """The caller checks that all frames are `like` the first, and that maps are float32, one to a macroblock."""

    cdef Backward *state
    cdef int left, top

    def __cinit__(self, like, dict tuning):
        self.state = backward_new(like.u.shape[1], like.u.shape[0], tuning)
        self.left, self.top = like.crop_origin[0] // 2, like.crop_origin[1] // 2
        if not self.state:
            raise MemoryError("no memory to look ahead")

    def __dealloc__(self):
        free(self.state)

    def measure(self, earlier, last, clean, after, exact):
        cdef Planes a = planes_of(earlier), b = planes_of(last), c = planes_of(clean), d = planes_of(after)
        cdef BlockMap map = self.map_of(exact)
        cdef bint is_measured
        with nogil:
            is_measured = backward_measure(self.state, a, b, c, d, map)
        return is_measured

    def correct(self, result, frame, share):
        cdef Planes a = planes_of(result), b = planes_of(frame)
        cdef BlockMap map = self.map_of(share)
        with nogil:
            backward_correct(self.state, a, b, map)

    def interpolate(self, frame, before, after, float position, weight):
        cdef Planes a = planes_of(frame), b = planes_of(before), c = planes_of(after)
        cdef BlockMap map = self.map_of(weight)
        with nogil:
            backward_interpolate(self.state, a, b, c, position, map)

    cdef BlockMap map_of(self, values) except *:
        cdef Py_buffer view
        PyObject_GetBuffer(values, &view, PyBUF_C_CONTIGUOUS)
        cdef BlockMap map = BlockMap(<const float *>view.buf, view.shape[1], self.left, self.top)
        PyBuffer_Release(&view)
        return map
