cimport cython

from h264ec._kernels.assemble.loss_count cimport Gap
from h264ec._kernels.assemble.recent cimport RecentPictures
from h264ec._kernels.assemble.reordering cimport Reordering
from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.history cimport History
from h264ec._kernels.decode.picture_decoder cimport PictureDecoder
from h264ec._kernels.repair.concealment cimport Concealment


@cython.final
cdef class GapFiller:
    cdef PictureDecoder decoder
    cdef History history
    cdef Concealment concealment
    cdef RecentPictures recent
    cdef int max_frames, max_macroblocks
    cdef Reordering reordering
    cdef list made_up  # the last frames made for the current run of lost pictures
    cdef int made_up_count
    cdef int most_lost  # before the last picture, as far as its slices show

    cdef int lose_pictures(self, int count) except -1
    cdef bint bridge(self, AccessUnit au) except -1
    cdef bint bridge_in_order(self, AccessUnit au, Gap gap, bint is_miscounted) except -1
    cdef bint bridge_reordered(self, AccessUnit au, Gap gap) except -1
    cdef void forget_made_up_frames(self) noexcept
    cdef int make_up_frames(self, int count) except -1
    cdef int make_up_frame(self) except -1
    cdef int fill_frame_nums(self, int count, int end) except -1
