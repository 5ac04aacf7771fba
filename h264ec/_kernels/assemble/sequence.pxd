cimport cython
from libc.stdint cimport int64_t

from h264ec._kernels.assemble.gaps cimport GapFiller
from h264ec._kernels.assemble.journal cimport Journal
from h264ec._kernels.assemble.recent cimport RecentPictures
from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.picture_decoder cimport PictureDecoder
from h264ec._kernels.picture.buffer cimport PictureBuffer
from h264ec._kernels.repair.restorer cimport Restorer


@cython.final
cdef class SequenceDecoder:
    cdef PictureDecoder decoder
    cdef Restorer restorer
    cdef GapFiller gaps
    cdef Journal journal
    cdef RecentPictures recent
    cdef object erase
    cdef bint has_concealed  # the last picture, or those before it in a revision

    cdef bint decode(self, AccessUnit au) except -1
    cdef int weigh_gap(self, AccessUnit au) except -1
    cdef int decode_picture(self, AccessUnit au, bytes erased) except -1
    cdef int show_revisions(self, list revisions, AccessUnit au) except -1
    cdef int show_healed(self, PictureBuffer buffer) except -1
    cdef int heal(self, AccessUnit following) except -1
    cdef int replay(self, list entries, int64_t shown, int announced, int hinted) except -1
    cdef int render_whole(self, AccessUnit au) except -1
    cdef int skip_unreadable(self, AccessUnit au) except -1
    cdef int discard(self, list slices) except -1
    cdef int lose_unread_pictures(self) except -1
    cdef int lose_picture(self) except -1
    cdef int lose_overdue_picture(self, timestamp, int lost_before) except -1
    cdef int lose_pictures(self, int count) except -1
    cdef int finish(self, int lost) except -1
