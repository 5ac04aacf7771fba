"""Putting pictures in output order (C.4.5.3)."""

cimport cython

from h264ec._kernels.decode.order_steps cimport STEADY_STEPS
from h264ec._kernels.decode.renderer cimport ALL_ROWS, finished_rows


cdef inline int64_t poc_of(object buffer) noexcept:
    return (<PictureBuffer>buffer).poc


@cython.final
cdef class OutputOrder:
    def __cinit__(self):
        self.waiting, self.due, self.released = [], [], []

    cdef int enqueue(self, PictureBuffer buffer, int depth, bint may_guess) except -1:
        """`may_guess` lets a count that has long gone from frame to frame by FRAME_STEP be taken to go on so."""
        cdef Py_ssize_t place = len(self.waiting)
        cdef int64_t rise, least_step
        while place and poc_of(self.waiting[place - 1]) > buffer.poc:
            place -= 1
        self.waiting.insert(place, buffer)
        while self.waiting:
            rise = poc_of(self.waiting[0]) - self.last_poc
            # Nothing can come between two counts that are one apart.
            least_step = FRAME_STEP if may_guess and self.frame_steps == STEADY_STEPS else 1
            if len(self.waiting) <= depth and not (self.has_last_poc and rise <= least_step):
                break
            if self.has_last_poc and rise <= FRAME_STEP:
                self.frame_steps = min(self.frame_steps + 1, STEADY_STEPS) if rise == FRAME_STEP else 0
            self.last_poc, self.has_last_poc = poc_of(self.waiting[0]), True
            (self.released if self.is_screened else self.due).append(self.waiting.pop(0))
        return 0

    cdef bint replace(self, PictureBuffer buffer) except -1:
        """Takes a better version of a frame, if that still waits."""
        cdef PictureBuffer old
        for place, old in enumerate(self.waiting):
            if old.poc == buffer.poc and old.frame_num == buffer.frame_num:
                buffer.timestamp, buffer.healed_slices = old.timestamp, old.healed_slices
                self.waiting[place] = buffer
                return True
        return False

    cdef int release_waiting(self) except -1:
        """Ends the run of pictures whose order counts can be compared."""
        (self.released if self.is_screened else self.due).extend(self.waiting)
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
