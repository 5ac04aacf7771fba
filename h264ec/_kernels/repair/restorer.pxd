cimport cython

from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.history cimport History
from h264ec._kernels.decode.parsed_picture cimport ParsedPicture
from h264ec._kernels.decode.picture_decoder cimport PictureDecoder
from h264ec._kernels.picture.buffer cimport PictureBuffer
from h264ec._kernels.repair.concealment cimport Concealment
from h264ec._kernels.repair.damage cimport DamageTracker
from h264ec._kernels.repair.evidence cimport Guide
from h264ec._kernels.repair.slice_repair cimport SliceRepairer


@cython.final
cdef class Restorer:
    cdef PictureDecoder decoder
    cdef History history
    cdef DamageTracker damage
    cdef Concealment concealment
    cdef SliceRepairer repairer
    cdef bint is_parse_only, propagates_erasure

    cdef bint elect_header(self, AccessUnit au) except -1
    cdef PictureBuffer restore(self, AccessUnit au, bytes erased)
    cdef int mark_corrected_slices(self, AccessUnit au) except -1
    cdef PictureBuffer render_with_holes(self, AccessUnit au)
    cdef list place(self, AccessUnit au)
    cdef int follow_damage(self, AccessUnit au) except -1
    cdef int reconstruct(self, AccessUnit au, list suspects, bytes erased) except -1
    cdef set preferred_copies(self, AccessUnit au)
    cdef int repair_slices(self, AccessUnit au, list suspects) except -1
    cdef PictureBuffer make_guide(self, AccessUnit au, Guide *guide)
    cdef PictureBuffer concealed_copy(self, AccessUnit au)
    cdef PictureBuffer erase(self, PictureBuffer buffer, bytes erased)
