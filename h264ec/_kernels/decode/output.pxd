cimport cython
from libc.stdint cimport int16_t, int64_t

from h264ec._kernels.core cimport Dsp, Picture
from h264ec._kernels.decode.workspace cimport Supplies, Workspace
from h264ec._kernels.picture.buffer cimport PictureBuffer


cdef extern from "decode/render.h" nogil:
    enum: ALL_ROWS, MAX_QUEUED_JOBS

    ctypedef struct RenderJob:
        const Dsp *dsp
        Picture *picture
        const int16_t *levels
        int lowest_mv

    ctypedef struct RenderPool:
        pass

    void render_picture(const RenderJob *job)
    void finish_picture(const Dsp *dsp, Picture *picture)
    RenderPool *render_pool_start(int workers)
    void render_pool_stop(RenderPool *pool)
    void render_pool_submit(RenderPool *pool, const RenderJob *job)
    void render_pool_wait(RenderPool *pool, const Picture *picture)
    int finished_rows(const Picture *picture)


@cython.final
cdef class Output:
    cdef const Dsp *dsp
    cdef Supplies supplies
    cdef RenderPool *pool
    cdef int max_in_flight
    cdef list in_flight  # (workspace, the buffers that it reads), oldest first
    cdef list waiting  # for pictures that may come earlier in output order
    cdef list ordered
    cdef int64_t last_poc
    cdef bint has_last_poc

    cdef int render(self, Workspace space, list references, int lowest_mv) except -1
    cdef int settle(self, int allowed_in_flight) except -1
    cdef int enqueue(self, PictureBuffer buffer, int depth) except -1
    cdef int release_waiting(self) except -1
    cdef int64_t first_missing_poc(self, int64_t step) except? -1
    cdef list take(self, bint wait)
