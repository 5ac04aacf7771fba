# distutils: extra_compile_args = -Og
"""Concealing a picture's lost macroblocks, and doing so again once the next picture shows how the motion went on.

That revision adds no delay, since the frame was already given out as a copy. It reduces the error that later pictures
inherit.
"""

cimport cython
from libc.string cimport memset

from h264ec._kernels.core cimport REASON_LOST_PICTURE, macroblock_count
from h264ec._kernels.repair.propagation cimport propagate_damage
from h264ec._kernels.repair.records cimport copy_without_samples, has_holes, lose_record

cdef enum:
    MAX_REVISIONS = 4  # The motion after a longer loss says nothing of its start.


@cython.final
cdef class Revision:
    pass


@cython.final
cdef class Concealment:
    def __cinit__(self, method, Dpb dpb not None, Renderer renderer not None):
        self.dpb, self.renderer = dpb, renderer
        self.concealer, self.guide_concealer = Concealer(method), Concealer("auto")

    cdef ConcealTask task_for(self, Picture *picture, bint is_intra_picture) noexcept:
        cdef ConcealTask task
        memset(&task, 0, sizeof(task))
        task.dsp, task.picture, task.is_intra_picture = self.renderer.dsp, picture, is_intra_picture
        task.previous_slot = self.dpb.previous_slot
        if self.dpb.last_with_motion is not None:
            task.history = &self.dpb.last_with_motion.picture
        return task

    cdef int fill_holes(self, Concealer concealer, Picture *picture, bint is_intra_picture) except -1:
        cdef ConcealTask task = self.task_for(picture, is_intra_picture)
        task.is_guide = concealer is self.guide_concealer
        return concealer.conceal(&task) if has_holes(picture) else 0

    cdef int conceal(self, Picture *picture, bint is_intra_picture) except -1:
        return 0 if self.renderer.is_parse_only else self.fill_holes(self.concealer, picture, is_intra_picture)

    cdef PictureBuffer make_up(self, PictureBuffer buffer):
        """Conceals all of a lost picture, and returns the one to show."""
        cdef int address
        self.renderer.settle(0)
        self.dpb.attach(buffer)
        for address in range(macroblock_count(&buffer.picture)):
            lose_record(buffer.picture.mbs + address, REASON_LOST_PICTURE)
        buffer.is_intact, buffer.latest_loss = False, buffer.decode_index + 1
        self.conceal(&buffer.picture, False)
        propagate_damage(&buffer.picture)
        return self.finish(buffer, False, True)

    cdef PictureBuffer finish(self, PictureBuffer buffer, bint is_intra_picture, bint is_reference):
        """Has a concealed picture deblocked. Returns the one to show: a copy, when it may be concealed again."""
        if self.renderer.is_parse_only or not (is_reference and self.concealer.revises and self.dpb.attached
                                               and has_holes(&buffer.picture)):
            self.renderer.finish(buffer, None)
            return buffer
        cdef Revision revision = Revision.__new__(Revision)
        revision.task = self.task_for(&buffer.picture, is_intra_picture)
        revision.buffers = (buffer, self.dpb.attached, self.dpb.last_with_motion)
        self.revisions = [*(self.revisions or ()), revision][-MAX_REVISIONS:]
        cdef PictureBuffer shown = copy_without_samples(buffer)
        self.renderer.finish(buffer, shown)
        return shown

    cdef int revise(self, AccessUnit following, bytes erased) except -1:
        """`following` is parsed but not yet reconstructed. Its `erased` macroblocks count as lost."""
        cdef Revision revision
        revisions, self.revisions = self.revisions, None
        if revisions is None or following.has_only_intra_slices():
            return 0
        self.renderer.settle(0)
        for index, revision in enumerate(revisions):
            revision.task.next, revision.task.next_distance = following.parsed.picture, len(revisions) - index
            revision.task.is_previous_revised = index > 0
            if erased is not None:
                revision.task.next_erased = erased
            self.concealer.revise(&revision.task)
        return 0
