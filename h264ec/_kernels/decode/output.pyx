"""The way out for parsed pictures: rendering, on worker threads if there are any, and output order (C.4.5)."""

cimport cython

from h264ec._kernels.dsp.table cimport current_dsp


cdef inline int64_t poc_of(object buffer) noexcept:
    return (<PictureBuffer>buffer).poc


# Without garbage collection the workers stop before the buffers that they use can go.
@cython.final
@cython.no_gc
cdef class Output:
    def __cinit__(self, Supplies supplies not None, int threads):
        self.dsp, self.supplies = current_dsp(), supplies
        self.in_flight, self.waiting, self.ordered = [], [], []
        if threads > 1:
            self.max_in_flight = min(threads + 2, MAX_QUEUED_JOBS - 1)
            self.pool = render_pool_start(min(threads, MAX_QUEUED_JOBS) - 1)
            if not self.pool:
                raise MemoryError("no memory for the decoder's threads")

    def __dealloc__(self):
        if self.pool:
            render_pool_stop(self.pool)

    cdef int render(self, Workspace space, list references, int lowest_mv) except -1:
        cdef RenderJob job = RenderJob(self.dsp, space.picture, space.levels.data, lowest_mv)
        if not self.pool:
            with nogil:
                render_picture(&job)
            return self.supplies.recycle(space)
        self.in_flight.append((space, references))
        render_pool_submit(self.pool, &job)
        return self.settle(self.max_in_flight)

    cdef int settle(self, int allowed_in_flight) except -1:
        """Helps to render until no more than so many pictures are unfinished."""
        cdef Workspace space
        while self.in_flight:
            space = self.in_flight[0][0]
            if finished_rows(space.picture) != ALL_ROWS:
                if len(self.in_flight) <= allowed_in_flight:
                    break
                with nogil:
                    render_pool_wait(self.pool, space.picture)
            del self.in_flight[0]
            self.supplies.recycle(space)
        return 0

    cdef int enqueue(self, PictureBuffer buffer, int depth) except -1:
        cdef Py_ssize_t place = len(self.waiting)
        while place and poc_of(self.waiting[place - 1]) > buffer.poc:
            place -= 1
        self.waiting.insert(place, buffer)
        while self.waiting:
            # Nothing can come between two counts that are one apart.
            if len(self.waiting) <= depth and not (self.has_last_poc and poc_of(self.waiting[0]) <= self.last_poc + 1):
                break
            self.last_poc, self.has_last_poc = poc_of(self.waiting[0]), True
            self.ordered.append(self.waiting.pop(0))
        return 0

    cdef int release_waiting(self) except -1:
        """Ends the run of pictures whose order counts can be compared."""
        self.ordered += self.waiting
        self.waiting.clear()
        self.has_last_poc = False
        return 0

    cdef int64_t first_missing_poc(self, int64_t step) except? -1:
        """The likeliest place of a lost picture in a stream that reorders."""
        cdef int64_t expected = self.last_poc + step
        if self.waiting and not self.has_last_poc:
            expected = poc_of(self.waiting[0])
        for buffer in self.waiting:
            if poc_of(buffer) > expected:
                break
            expected = poc_of(buffer) + step
        return expected

    cdef list take(self, bint wait):
        """The pictures that are due and finished; with `wait`, all that are due."""
        cdef Py_ssize_t count = 0
        self.settle(0 if wait else self.max_in_flight)
        while count < len(self.ordered) and finished_rows(&(<PictureBuffer>self.ordered[count]).picture) == ALL_ROWS:
            count += 1
        cdef list finished = self.ordered[:count]
        del self.ordered[:count]
        return finished
