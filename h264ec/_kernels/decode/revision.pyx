"""A second concealment of a reference picture, once the next picture's vectors show how the motion went on.

The frame was already given out, as a copy, so this adds no delay. It reduces the error that later pictures inherit.
"""

cimport cython


@cython.final
cdef class Revision:
    cdef int run(self, const Picture *following, bytes erased) except -1:
        """`following` is parsed but not yet reconstructed. Its `erased` macroblocks count as lost."""
        self.task.next = following
        if erased is not None:
            self.task.next_erased = erased
        return self.concealer.revise(&self.task)


cdef Revision plan_revision(Concealer concealer, const ConcealTask *task, tuple buffers):
    """`buffers` own the pictures that the task reads and writes."""
    cdef Revision revision = Revision.__new__(Revision)
    revision.concealer, revision.task, revision.buffers = concealer, task[0], buffers
    return revision
