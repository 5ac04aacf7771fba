"""What the pictures so far lead the decoder to expect: the questions that take more than one part to answer."""

cimport cython

from h264ec._kernels.decode.fading cimport is_remembered
from h264ec._kernels.decode.frame_numbers cimport count_picture, skipped_frame_nums
from h264ec._kernels.decode.link_findings cimport fade_findings
from h264ec._kernels.decode.loss_claims cimport settle_claims
from h264ec._kernels.decode.order_steps cimport follow_order_count, has_been_in_order
from h264ec._kernels.decode.slice_habits cimport are_regular


@cython.final
cdef class History:
    cdef bint is_noisy(self) noexcept:
        return is_remembered(self.link.bit_errors)

    cdef bint has_losses(self) noexcept:
        return is_remembered(self.link.losses)

    cdef bint has_trailing_bytes(self) noexcept:
        return is_remembered(self.link.trailing_bytes)

    cdef bint is_in_order(self) noexcept:
        """Whether output order has lately been decoding order."""
        return has_been_in_order(&self.order, self.is_noisy())

    cdef bint has_regular_slices(self) noexcept:
        return are_regular(&self.slices, self.is_noisy())

    cdef int expected_frame_num(self, Parameters parameters) noexcept:
        return (self.numbers.next_frame_num + self.claims.announced) & (parameters.max_frame_num - 1)

    cdef int skipped(self, const SliceHeader *header, Parameters parameters) noexcept:
        return skipped_frame_nums(&self.numbers, header, parameters.max_frame_num)

    cdef bint expects(self, const SliceHeader *header, Parameters parameters) noexcept:
        """Whether the losses announced explain this frame_num, as a run of pictures that may hold an IDR one."""
        cdef int skipped = self.skipped(header, parameters), announced = self.claims.announced
        if (self.numbers.has_non_reference_pictures or parameters.announces_reordering) and skipped < announced:
            return True
        return (skipped == (announced & (parameters.max_frame_num - 1)) or skipped == 0
                or 0 < header.key.frame_num <= announced)

    cdef void advance(self, const SliceHeader *header, Parameters parameters, int64_t poc, bint follows_loss) noexcept:
        cdef bint is_comparable = self.numbers.has_started and not (
            follows_loss or header.key.is_idr or header.marking.has_reset)
        fade_findings(&self.link)
        follow_order_count(&self.order, poc, is_comparable, self.is_noisy())
        count_picture(&self.numbers, header, parameters.max_frame_num)
        settle_claims(&self.claims)

    cdef void go_back_to(self, History earlier) noexcept:
        """Takes the state between two pictures. Losses after that are claimed anew."""
        self.numbers, self.order, self.link, self.slices = earlier.numbers, earlier.order, earlier.link, earlier.slices
        settle_claims(&self.claims)
