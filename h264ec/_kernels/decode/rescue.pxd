cimport cython

from h264ec._kernels.conceal.canvas cimport ConcealTask
from h264ec._kernels.conceal.concealer cimport Concealer
from h264ec._kernels.core cimport Dsp, Picture
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.draft cimport Draft
from h264ec._kernels.decode.judge cimport Judge
from h264ec._kernels.decode.repair cimport Repairer
from h264ec._kernels.decode.revision cimport Revision
from h264ec._kernels.decode.sources cimport Sources
from h264ec._kernels.decode.workspace cimport Workspace
from h264ec._kernels.picture.buffer cimport PictureBuffer


@cython.final
cdef class Rescuer:
    cdef const Dsp *dsp
    cdef Concealer concealer, guesser
    cdef Judge judge
    cdef Sources sources
    cdef Repairer repairer
    cdef Revision revision  # of the previous picture, or None
    cdef bint is_parse_only

    cdef int accept(self, Draft draft) except -1
    cdef int reconstruct(self, Draft draft, bint is_whole, bytes mask) except -1
    cdef int treat_suspects(self, Draft draft, list suspects) except -1
    cdef int use_copies(self, Draft draft, Workspace space) except -1
    cdef PictureBuffer finish(self, Draft draft, bytes mask, bint propagates)
    cdef int make_up(self, Workspace space) except -1
    cdef int complete(self, PictureBuffer buffer, bint is_intra_picture) except -1
    cdef PictureBuffer await_revision(self, PictureBuffer buffer, bint is_intra_picture)
    cdef int revise(self, Draft draft, bytes mask) except -1
    cdef ConcealTask task_for(self, Picture *picture, bint is_intra_picture) noexcept
    cdef int conceal(self, Concealer concealer, Picture *picture, bint is_intra_picture) except -1


cdef bint has_only_intra_slices(Draft draft) except -1
cdef object detection_of(Slice piece, object located)
