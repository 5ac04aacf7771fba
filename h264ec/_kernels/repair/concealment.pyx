# distutils: extra_compile_args = -Og
"""Concealing a picture's lost macroblocks, and doing so again once the next picture shows how the motion went on.

That revision adds no delay, since the frame was already given out as a copy. It reduces the error that later pictures
inherit.
"""

cimport cython
from libc.string cimport memset

from h264ec._kernels.core cimport REASON_LOST_PICTURE, macroblock_count, picture_extend_borders
from h264ec._kernels.repair.records cimport buffer_like, has_holes, lose_record


@cython.final
cdef class Revision:
    pass


@cython.final
cdef class ConcealWork(ExtraWork):
    pass


cdef void run_revisions(void *work) noexcept nogil:
    cdef int index
    for index in range((<ConcealWork>work).revision_count):
        (<ConcealWork>work).concealer.revise((<ConcealWork>work).revisions + index)


cdef void fill_own_holes(void *work) noexcept nogil:
    (<ConcealWork>work).concealer.fill(&(<ConcealWork>work).own)


@cython.final
cdef class Concealment:
    def __cinit__(self, method, Dpb dpb not None, Renderer renderer not None, DamageTracker damage not None):
        self.dpb, self.renderer, self.damage = dpb, renderer, damage
        self.concealer, self.guide_concealer = Concealer(method), Concealer("auto")

    cdef ConcealTask task_for(self, Picture *picture, bint is_intra_picture) noexcept:
        cdef ConcealTask task
        memset(&task, 0, sizeof(task))
        task.dsp, task.picture, task.is_intra_picture = self.renderer.dsp, picture, is_intra_picture
        task.previous_slot = self.dpb.previous_slot
        if self.dpb.last_with_motion is not None:
            task.history = &self.dpb.last_with_motion.picture
        return task

    cdef int conceal(self, Picture *picture, bint is_intra_picture) except -1:
        cdef ConcealTask task = self.task_for(picture, is_intra_picture)
        return self.concealer.conceal(&task) if not self.renderer.is_parse_only and has_holes(picture) else 0

    cdef int conceal_guide(self, Picture *guide, bint is_intra_picture) except -1:
        cdef ConcealTask task = self.task_for(guide, is_intra_picture)
        return self.guide_concealer.conceal(&task)

    cdef bint spend_credit(self, int macroblocks) noexcept:
        """Returns whether a picture of this size may be made up."""
        if self.credit < macroblocks:
            return False
        self.credit -= macroblocks
        return True

    cdef PictureBuffer make_up(self, PictureBuffer buffer):
        """Conceals all of a lost picture, and returns the one to show."""
        self.renderer.settle(0)
        self.dpb.attach(buffer)
        self.lose_records(buffer)
        self.conceal(&buffer.picture, False)
        self.damage.judge_lost(buffer)
        return self.finish(buffer, False, True)

    cdef int lose_records(self, PictureBuffer buffer) except -1:
        cdef int address
        for address in range(macroblock_count(&buffer.picture)):
            lose_record(buffer.picture.mbs + address, REASON_LOST_PICTURE)
        buffer.is_intact, buffer.latest_loss = False, buffer.decode_index + 1
        return 0

    cdef int make_up_unreferenced(self, PictureBuffer buffer, int previous_slot) except -1:
        """Conceals all of a lost picture that is only shown. It has its slots, and nothing is in flight."""
        cdef ConcealTask task = self.task_for(&buffer.picture, False)
        task.previous_slot, task.history = previous_slot, NULL
        self.lose_records(buffer)
        if not self.renderer.is_parse_only:
            self.concealer.conceal(&task)
        self.damage.mark(None, buffer)
        return self.renderer.finish(buffer, None)

    cdef int make_up_between(self, PictureBuffer buffer, PictureBuffer before, int behind, PictureBuffer after,
                             int ahead) except -1:
        """The same from its neighbours in output order, which are so many pictures away. One may be None."""
        cdef PictureBuffer source
        cdef Picture *picture = &buffer.picture
        self.renderer.settle(0)
        for source, distance in ((before, behind), (after, -ahead)):
            if source is not None:
                # A frame that is a copy has no borders.
                picture_extend_borders(&source.picture, 0, 16 * picture.height_mbs)
                picture.references[picture.reference_count] = &source.picture
                picture.distance[picture.reference_count] = distance
                picture.reference_count += 1
        self.make_up_unreferenced(buffer, 0)
        return self.renderer.settle(0)

    cdef PictureBuffer finish(self, PictureBuffer buffer, bint is_intra_picture, bint is_reference):
        """Has a concealed picture deblocked. Returns the one to show: a copy, when it may be concealed again."""
        cdef PictureBuffer copy = self.plan_revision(buffer, is_intra_picture, is_reference)
        self.renderer.finish(buffer, copy)
        return buffer if copy is None else copy

    cdef PictureBuffer plan_revision(self, PictureBuffer buffer, bint is_intra_picture, bint is_reference):
        """Returns a buffer for the picture as it is first concealed, or None when it will stay so."""
        if self.renderer.is_parse_only or not (is_reference and self.concealer.revises and self.dpb.attached
                                               and has_holes(&buffer.picture)):
            return None
        cdef Revision revision = Revision.__new__(Revision)
        revision.task = self.task_for(&buffer.picture, is_intra_picture)
        revision.buffers = (buffer, self.dpb.attached, self.dpb.last_with_motion)
        self.revisions = [*(self.revisions or ()), revision][-MAX_REVISIONS:]
        return buffer_like(buffer)

    cdef ConcealWork new_work(self):
        cdef ConcealWork work = ConcealWork.__new__(ConcealWork)
        work.concealer, work.owners, work.hooks.context = self.concealer, [], <void *>work
        return work

    cdef ConcealWork work_before(self, AccessUnit following):
        """The revisions that are left to a picture's rendering, or None. A user's function runs now."""
        if self.concealer.has_function:
            self.revise(following, None)
            return None
        return self.revisions_before(following)

    cdef ConcealWork revisions_before(self, AccessUnit following):
        """The revisions that a picture allows once it is parsed, or None."""
        revisions, self.revisions = self.revisions, None
        if revisions is None or following.has_only_intra_slices():
            return None
        cdef ConcealWork work = self.new_work()
        cdef ConcealTask *task
        cdef int index
        work.owners, work.revision_count, work.hooks.before_reconstruction = revisions, len(revisions), run_revisions
        for index in range(work.revision_count):
            task = work.revisions + index
            task[0] = (<Revision>revisions[index]).task
            task.next, task.next_distance = following.parsed.picture, work.revision_count - index
            task.is_previous_revised = index > 0
            # A B picture that is shown before it spans the very motion that was lost.
            if self.dpb.is_reordered and self.dpb.poc < (<PictureBuffer>(<Revision>revisions[index]).buffers[0]).poc:
                task.next_distance = 1
        return work

    cdef ConcealWork work_for(self, AccessUnit au):
        """All that a picture with holes needs of a built-in method."""
        cdef bint is_intra_picture = au.has_only_intra_slices()
        cdef ConcealWork work = self.work_before(au) or self.new_work()
        if not self.concealer.has_room_for(au.parsed.picture):
            self.renderer.settle(0)
            self.concealer.reserve(au.parsed.picture)
        work.own, work.hooks.before_deblocking = self.task_for(au.parsed.picture, is_intra_picture), fill_own_holes
        work.owners.append(self.dpb.last_with_motion)
        work.copy = self.plan_revision(au.parsed.buffer, is_intra_picture, au.header.key.is_reference)
        return work

    cdef int revise(self, AccessUnit following, bytes erased) except -1:
        """Does `revisions_before` at once. The picture's `erased` macroblocks count as lost."""
        cdef ConcealWork work = self.revisions_before(following)
        cdef int index
        if work is None:
            return 0
        self.renderer.settle(0)
        for index in range(0 if erased is None else work.revision_count):
            work.revisions[index].next_erased = erased
        if self.concealer.has_function:
            for index in range(work.revision_count):
                self.concealer.revise_by_function(work.revisions + index)
        else:
            with nogil:
                run_revisions(<void *>work)
        return 0
