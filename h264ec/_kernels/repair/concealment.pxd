cimport cython

from h264ec._kernels.conceal.canvas cimport ConcealTask
from h264ec._kernels.conceal.concealer cimport Concealer
from h264ec._kernels.core cimport Picture
from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.dpb cimport Dpb
from h264ec._kernels.decode.renderer cimport ExtraWork, Renderer
from h264ec._kernels.picture.buffer cimport PictureBuffer
from h264ec._kernels.repair.damage cimport DamageTracker

cdef enum:
    MAX_REVISIONS = 4  # The motion after a longer loss says nothing of its start.


@cython.final
cdef class Revision:
    cdef ConcealTask task
    cdef tuple buffers  # own the pictures that the task reads and writes


# Concealment as part of a picture's rendering: revisions of the pictures before it, and then its own holes.
@cython.final
cdef class ConcealWork(ExtraWork):
    cdef Concealer concealer
    cdef ConcealTask revisions[MAX_REVISIONS]
    cdef int revision_count
    cdef ConcealTask own
    cdef list owners  # of the pictures that the tasks read and write


@cython.final
cdef class Concealment:
    cdef Dpb dpb
    cdef int credit  # macroblocks that may still be made up
    cdef Renderer renderer
    cdef DamageTracker damage
    cdef Concealer concealer, guide_concealer
    cdef list revisions  # a Revision for each picture since the last one received, or None

    cdef ConcealTask task_for(self, Picture *picture, bint is_intra_picture) noexcept
    cdef int conceal_guide(self, Picture *guide, bint is_intra_picture) except -1
    cdef int conceal(self, Picture *picture, bint is_intra_picture) except -1
    cdef bint spend_credit(self, int macroblocks) noexcept
    cdef PictureBuffer make_up(self, PictureBuffer buffer)
    cdef int lose_records(self, PictureBuffer buffer) except -1
    cdef int make_up_unreferenced(self, PictureBuffer buffer, int previous_slot) except -1
    cdef int make_up_between(self, PictureBuffer buffer, PictureBuffer before, int behind, PictureBuffer after,
                             int ahead) except -1
    cdef PictureBuffer finish(self, PictureBuffer buffer, bint is_intra_picture, bint is_reference)
    cdef PictureBuffer plan_revision(self, PictureBuffer buffer, bint is_intra_picture, bint is_reference)
    cdef ConcealWork new_work(self)
    cdef ConcealWork work_before(self, AccessUnit following)
    cdef ConcealWork revisions_before(self, AccessUnit following)
    cdef ConcealWork work_for(self, AccessUnit au)
    cdef int revise(self, AccessUnit following, bytes erased) except -1
