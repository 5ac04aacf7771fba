"""Putting pictures in output order (C.4.5.3)."""

cimport cython

from h264ec._kernels.decode.renderer cimport ALL_ROWS, finished_rows


cdef inline int64_t poc_of(object buffer) noexcept:
    return (<PictureBuffer>buffer).poc


@cython.final
cdef class OutputOrder:
    def __cinit__(self):
        self.waiting, self.due = [], []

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
            self.due.append(self.waiting.pop(0))
        return 0

    cdef int release_waiting(self) except -1:
        """Ends the run of pictures whose order counts can be compared."""
        self.due += self.waiting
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

    cdef list take_finished(self):
        """The pictures that are due, up to the first that is still being rendered."""
        cdef Py_ssize_t count = 0
        while count < len(self.due) and finished_rows(&(<PictureBuffer>self.due[count]).picture) == ALL_ROWS:
            count += 1
        cdef list finished = self.due[:count]
        del self.due[:count]
        return finished
