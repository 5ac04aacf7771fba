cimport cython
from libc.stdint cimport int64_t

from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.dpb cimport Dpb
from h264ec._kernels.decode.history cimport History
from h264ec._kernels.decode.order_count cimport OrderCount
from h264ec._kernels.decode.output_order cimport OutputOrder
from h264ec._kernels.decode.parameters cimport Parameters
from h264ec._kernels.decode.parsed_picture cimport Allocator, ParsedPicture
from h264ec._kernels.decode.renderer cimport ExtraWork, Renderer
from h264ec._kernels.decode.timeline cimport Timeline
from h264ec._kernels.picture.buffer cimport PictureBuffer


@cython.final
cdef class PictureDecoder:
    cdef Allocator allocator
    cdef History history
    cdef Dpb dpb
    cdef OrderCount order_count
    cdef Renderer renderer
    cdef OutputOrder output
    cdef Timeline timeline
    cdef bint keeps_syntax
    cdef int max_reorder
    cdef int in_order_after  # equal steps of the order count after which frames stop waiting; 0 for never

    cdef Parameters parameters  # of the last picture
    cdef int64_t decode_index, macroblock_total
    cdef int64_t first_unshown  # pictures before this index are being decoded again, and have had their frames
    cdef list pending_detections  # of slices that belong to no picture; the next frame reports them

    cdef int start(self, AccessUnit au, bint follows_loss) except -1
    cdef int accept(self, AccessUnit au) except -1
    cdef int render(self, AccessUnit au, ExtraWork extra) except -1
    cdef int store(self, AccessUnit au, PictureBuffer shown, bint follows_loss) except -1
    cdef int restart(self) except -1
    cdef int describe(self, PictureBuffer buffer, int frame_num, int64_t poc) except -1
    cdef int keep_syntax(self, ParsedPicture parsed, list slices, PictureBuffer copy) except -1
    cdef int reorder_depth(self) noexcept
    cdef int emit(self, PictureBuffer buffer, bint starts_run, bint is_estimated) except -1
