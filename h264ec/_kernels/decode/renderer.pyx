"""Turning parsed pictures into samples, on worker threads if there are any."""

cimport cython
from libc.string cimport memset

from h264ec._kernels.core cimport picture_fill
from h264ec._kernels.decode.parsed_picture cimport GREY
from h264ec._kernels.dsp.table cimport current_dsp

cdef enum:
    # Pictures parsed ahead of the threads, so that none waits for the parser.
    SPARE_JOBS = 2
    # A job with a copy holds twice the memory, so fewer of the largest pictures may wait.
    COPIED_MACROBLOCKS_IN_FLIGHT = 1 << 17


cdef class ExtraWork:
    pass


# Without garbage collection the workers stop before the buffers that they use can go.
@cython.final
@cython.no_gc
cdef class Renderer:
    def __cinit__(self, Allocator allocator not None, int threads, bint parse_only):
        self.dsp, self.allocator, self.is_parse_only, self.in_flight = current_dsp(), allocator, parse_only, []
        if threads > 1:
            self.max_in_flight = min(threads + SPARE_JOBS, MAX_QUEUED_JOBS - 1)
            self.pool = render_pool_start(min(threads, MAX_QUEUED_JOBS) - 1)
            if not self.pool:
                raise MemoryError("no memory for the decoder's threads")

    def __dealloc__(self):
        if self.pool:
            render_pool_stop(self.pool)

    cdef int render(self, ParsedPicture parsed, list references, int lowest_mv, ExtraWork extra) except -1:
        if self.is_parse_only:
            return self.finish(parsed.buffer, None)
        cdef PictureBuffer copy = None if extra is None else extra.copy
        cdef RenderJob job = self.job_for(parsed.picture, parsed.levels.data, copy)
        job.lowest_mv = lowest_mv
        if extra is not None:
            job.hooks = extra.hooks
        return self.run(&job, parsed.buffer, parsed, copy, references if extra is None else (references, extra))

    cdef RenderJob job_for(self, Picture *picture, const int16_t *levels, PictureBuffer copy) noexcept:
        cdef RenderJob job
        memset(&job, 0, sizeof(job))
        job.dsp, job.picture, job.levels = self.dsp, picture, levels
        if copy is not None:
            job.copy = &copy.picture
        return job

    cdef int reconstruct(self, ParsedPicture parsed) except -1:
        """The first half of `render`, at once, for a picture with holes. Nothing may be in flight."""
        cdef RenderJob job = self.job_for(parsed.picture, parsed.levels.data, None)
        if not self.is_parse_only:
            with nogil:
                reconstruct_picture(self.pool, &job)
        return 0

    cdef int finish(self, PictureBuffer buffer, PictureBuffer copy) except -1:
        """The second half: deblocks the picture, and copies it to `copy` unless that is None."""
        if self.is_parse_only:
            picture_fill(&buffer.picture, GREY)
            buffer.picture.finished_rows = ALL_ROWS
            return 0
        cdef RenderJob job = self.job_for(&buffer.picture, NULL, copy)
        job.is_reconstructed = True
        return self.run(&job, buffer, None, copy, None)

    cdef int run(self, const RenderJob *job, PictureBuffer buffer, ParsedPicture parsed, PictureBuffer copy,
                 object used) except -1:
        if not self.pool:
            with nogil:
                render_picture(job)
            return 0 if parsed is None else self.allocator.recycle(parsed)
        self.in_flight.append((buffer, parsed, copy, used))
        render_pool_submit(self.pool, job)
        if copy is None or parsed is None:
            return self.settle(self.max_in_flight)
        return self.settle(min(self.max_in_flight, COPIED_MACROBLOCKS_IN_FLIGHT // parsed.macroblocks))

    cdef int settle(self, int allowed_in_flight) except -1:
        """Helps to render until no more than so many pictures are unfinished."""
        cdef PictureBuffer buffer, copy
        while self.in_flight:
            buffer = self.in_flight[0][0]
            if finished_rows(&buffer.picture) != ALL_ROWS:
                if len(self.in_flight) <= allowed_in_flight:
                    break
                with nogil:
                    render_pool_wait(self.pool, &buffer.picture)
            _, parsed, copy, _ = self.in_flight.pop(0)
            if copy is not None:
                with nogil:
                    finish_copy(&copy.picture, &buffer.picture)
            if parsed is not None:
                self.allocator.recycle(parsed)
        return 0
