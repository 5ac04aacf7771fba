cimport cython
from libc.stdint cimport int64_t

from h264ec._kernels.assemble.loss_count cimport Gap
from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.history cimport History
from h264ec._kernels.decode.parameters cimport Parameters
from h264ec._kernels.decode.picture_decoder cimport PictureDecoder
from h264ec._kernels.picture.buffer cimport PictureBuffer
from h264ec._kernels.repair.concealment cimport Concealment


@cython.final
cdef class Reordering:
    cdef PictureDecoder decoder
    cdef History history
    cdef Concealment concealment
    cdef object model, output_gaps
    cdef Parameters parameters  # of the frames that wait; healing may take the decoder's back to others
    cdef bint has_b_pictures
    cdef bint is_lossy  # the link has shown losses, and nothing counts them
    cdef int64_t poc  # of the picture after a loss
    cdef bint is_doubtful  # the references before that loss may not be the sender's
    cdef PictureBuffer guessed_anchor  # the stand-in for the latest picture in output order, if that is lost

    cdef bint applies_to(self, AccessUnit au) except -1
    cdef int begin(self) except -1
    cdef int end(self) except -1
    cdef int lose_picture(self, int place) except -1
    cdef Gap weigh_gap(self, AccessUnit au, Gap gap) except *
    cdef int bridge(self, AccessUnit au, Gap gap) except -1
    cdef int add_stand_in(self, int64_t poc, int frame_num, int64_t decode_index, bint is_idr) except -1
    cdef int note_picture(self, AccessUnit au) except -1
    cdef int pass_on(self) except -1
    cdef int show_missing(self, list missing, PictureBuffer before, PictureBuffer after) except -1
