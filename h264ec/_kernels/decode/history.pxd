cimport cython
from libc.stdint cimport int64_t

from h264ec._kernels.bitstream.slice_header cimport SliceHeader
from h264ec._kernels.decode.frame_numbers cimport FrameNumbers
from h264ec._kernels.decode.link_findings cimport LinkFindings
from h264ec._kernels.decode.loss_claims cimport LossClaims
from h264ec._kernels.decode.order_steps cimport OrderSteps
from h264ec._kernels.decode.parameters cimport Parameters
from h264ec._kernels.decode.slice_habits cimport SliceHabits


# Anyone reads the parts, and only a part's own module writes it. Each is a plain value, so a copy is its snapshot.
@cython.final
cdef class History:
    cdef FrameNumbers numbers
    cdef OrderSteps order
    cdef LossClaims claims
    cdef LinkFindings link
    cdef SliceHabits slices

    cdef bint is_noisy(self) noexcept
    cdef bint has_losses(self) noexcept
    cdef bint has_trailing_bytes(self) noexcept
    cdef bint is_in_order(self) noexcept
    cdef bint has_regular_slices(self) noexcept
    cdef int expected_frame_num(self, Parameters parameters) noexcept
    cdef int skipped(self, const SliceHeader *header, Parameters parameters) noexcept
    cdef bint expects(self, const SliceHeader *header, Parameters parameters) noexcept
    cdef void advance(self, const SliceHeader *header, Parameters parameters, int64_t poc, bint follows_loss) noexcept
    cdef void go_back_to(self, History earlier) noexcept
