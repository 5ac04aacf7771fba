cimport cython
from libc.stdint cimport int16_t

from h264ec._kernels.core cimport Dsp, Picture
from h264ec._kernels.decode.parsed_picture cimport Allocator, ParsedPicture
from h264ec._kernels.picture.buffer cimport PictureBuffer


cdef extern from "decode/render.h" nogil:
    enum: ALL_ROWS, MAX_QUEUED_JOBS

    ctypedef struct RenderHooks:
        void (*before_reconstruction)(void *context) noexcept nogil
        void (*before_deblocking)(void *context) noexcept nogil
        void *context

    ctypedef struct RenderJob:
        const Dsp *dsp
        Picture *picture
        const int16_t *levels
        int lowest_mv
        bint is_reconstructed
        Picture *copy
        RenderHooks hooks

    ctypedef struct RenderPool:
        pass

    void render_picture(const RenderJob *job)
    RenderPool *render_pool_start(int workers)
    void render_pool_stop(RenderPool *pool)
    void render_pool_submit(RenderPool *pool, const RenderJob *job)
    void reconstruct_picture(RenderPool *pool, const RenderJob *job)
    void render_pool_wait(RenderPool *pool, const Picture *picture)
    void finish_copy(Picture *copy, const Picture *picture)
    int finished_rows(const Picture *picture)


# What a picture's job does besides. A subclass owns whatever the hooks use.
cdef class ExtraWork:
    cdef RenderHooks hooks
    cdef PictureBuffer copy  # gets the finished picture too, unless None


@cython.final
cdef class Renderer:
    cdef const Dsp *dsp
    cdef Allocator allocator
    cdef RenderPool *pool
    cdef bint is_parse_only
    cdef int max_in_flight
    cdef list in_flight  # (buffer, its parsed picture and its copy or None, all else that the job uses), oldest first

    cdef int render(self, ParsedPicture parsed, list references, int lowest_mv, ExtraWork extra) except -1
    cdef RenderJob job_for(self, Picture *picture, const int16_t *levels, PictureBuffer copy) noexcept
    cdef int reconstruct(self, ParsedPicture parsed) except -1
    cdef int finish(self, PictureBuffer buffer, PictureBuffer copy) except -1
    cdef int run(self, const RenderJob *job, PictureBuffer buffer, ParsedPicture parsed, PictureBuffer copy,
                 object used) except -1
    cdef int settle(self, int allowed_in_flight) except -1
