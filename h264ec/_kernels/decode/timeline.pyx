"""Timestamps for the frames whose pictures brought none, and one frame at most for each time."""

cimport cython


@cython.final
cdef class Timeline:
    def __cinit__(self):
        self.estimated = []
        self.first_step = self.second_step = self.third_step = 0

    cdef object step(self):
        """The median of the last three, which leaves out a pause."""
        if not self.first_step:
            return self.third_step
        return sorted([self.first_step, self.second_step, self.third_step])[1]

    cdef bint fits(self, timestamp, int skipped) except -1:
        """Whether the time since the last picture is just that of so many more."""
        step = self.step()
        if type(timestamp) is not int or self.last is None or not step:
            return False
        return 2 * abs(timestamp - self.last - (self.since_last + skipped + 1) * step) < step

    cdef bint admit(self, PictureBuffer buffer, bint is_estimated, bint is_in_order) except -1:
        """Takes the pictures in decoding order. False for one whose time has had its frame."""
        if type(buffer.timestamp) is int:
            shown, self.shown = self.shown, None
            self.take(buffer.timestamp, is_in_order)
            return buffer.timestamp != shown
        if is_estimated and self.overdue is not None:
            self.take(self.overdue, is_in_order)
            buffer.timestamp, self.shown, self.overdue = self.overdue, self.overdue, None
            return True
        self.since_last += 1
        if is_estimated and buffer.timestamp is None:
            step = self.step()
            if self.last is not None and step:
                buffer.timestamp = self.last + self.since_last * step
            self.estimated.append(buffer)
        return True

    cdef int take(self, timestamp, bint is_in_order) except -1:
        if self.estimated and is_in_order:
            self.spread_before(timestamp)
        if self.last is not None and not self.since_last and timestamp > self.last:
            self.first_step, self.second_step = self.second_step, self.third_step
            self.third_step = timestamp - self.last
        self.last, self.since_last = timestamp, 0
        self.estimated.clear()
        return 0

    cdef int spread_before(self, timestamp) except -1:
        """Spaces the estimates evenly up to this time, unless the sender has paused or set its clock back."""
        cdef PictureBuffer buffer
        cdef Py_ssize_t count = len(self.estimated), place
        step, estimated, self.estimated = self.step(), self.estimated, []
        if self.last is None or not count:
            return 0
        start = (<PictureBuffer>estimated[0]).timestamp - step if step else self.last
        if timestamp - start > count and not 0 < 2 * step * (count + 1) < timestamp - start:
            for place, buffer in enumerate(estimated, 1):
                buffer.timestamp = start + (timestamp - start) * place // (count + 1)
        return 0
