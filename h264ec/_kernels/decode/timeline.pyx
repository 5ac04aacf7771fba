"""What the pictures so far lead the decoder to expect, and what is missing when the next one differs."""

cimport cython

cdef enum:
    # Order counts tell of lost pictures only after this many equal steps.
    STEADY = 8
    # A damaged order count looks like reordering; a stream that really reorders does so far more often.
    PICTURES_PER_FALSE_REORDERING = 16


@cython.final
cdef class Timeline:
    cdef int expected_frame_num(self, Parameters parameters) noexcept:
        return (self.next_frame_num + self.announced_losses) & (parameters.max_frame_num - 1)

    cdef int skipped(self, const SliceHeader *header, Parameters parameters) noexcept:
        if header.key.is_idr or not self.has_started:
            return 0
        return (header.key.frame_num - self.next_frame_num) & (parameters.max_frame_num - 1)

    cdef bint expects(self, const SliceHeader *header, Parameters parameters) noexcept:
        """Whether the losses announced explain this frame_num, as a run of pictures that may hold an IDR one."""
        cdef int skipped = self.skipped(header, parameters)
        if self.has_disposable_pictures and skipped < self.announced_losses:
            return True
        return (skipped == (self.announced_losses & (parameters.max_frame_num - 1)) or skipped == 0
                or 0 < header.key.frame_num <= self.announced_losses)

    cdef Gap gap_before(self, const SliceHeader *header, Parameters parameters, bint follows_sps) noexcept:
        cdef int skipped = self.skipped(header, parameters), frame_num = header.key.frame_num
        cdef int announced = self.announced_losses, counted
        if parameters.allows_gaps and not announced:
            return Gap(0, skipped, False)
        # Repeating the frame_num of the last reference picture breaks the rules, but loses nothing.
        if skipped == parameters.max_frame_num - 1 and not announced and not (follows_sps and frame_num == 1):
            return Gap(0, 0, False)
        # A run through frame_num 0 is either a wrap or a new sequence: take the likelier story.
        if 0 < frame_num < skipped and skipped > announced:
            if announced >= frame_num or follows_sps or skipped - frame_num > 2:
                return Gap(max(frame_num - announced, 0), frame_num, True)
        if announced:
            return Gap(0 if parameters.allows_gaps else max(skipped - announced, 0), skipped, False)
        counted = self.pictures_by_order_count(header, parameters) if skipped or self.is_disturbed else 0
        return Gap(counted if skipped <= counted <= 4 * skipped + 3 else skipped, skipped, False)

    cdef int pictures_by_order_count(self, const SliceHeader *header, Parameters parameters) noexcept:
        """Only the order count shows that a non-reference picture is lost."""
        if (parameters.c.pic_order_cnt_type != 0 or header.key.is_idr or self.steady_steps < STEADY
                or not self.has_disposable_pictures or self.is_noisy):
            return 0
        cdef int64_t rise = header.key.pic_order_cnt_lsb - self.last_poc
        rise &= (1 << parameters.c.log2_max_pic_order_cnt_lsb) - 1
        return 0 if rise % self.poc_step else rise // self.poc_step - 1

    cdef void advance(self, const SliceHeader *header, Parameters parameters, int64_t poc, bint follows_loss) noexcept:
        cdef int64_t step = poc - self.last_poc
        if self.has_started and not (follows_loss or header.key.is_idr or header.marking.has_reset):
            self.reorderings += step < 0
            self.steady_steps = min(self.steady_steps + 1, STEADY) if step == self.poc_step and step else 0
            if step and (abs(step) < self.poc_step or not self.poc_step or self.is_in_order()):
                self.poc_step = abs(step)
        self.next_frame_num = 1 if header.marking.has_reset else header.key.frame_num + header.key.is_reference
        self.next_frame_num &= parameters.max_frame_num - 1
        self.has_disposable_pictures |= not header.key.is_reference
        self.has_adaptive_marking |= header.marking.is_adaptive
        self.has_started, self.announced_losses, self.last_poc = True, 0, poc
        self.pictures += 1

    cdef bint is_in_order(self) noexcept:
        """Whether output order has been decoding order."""
        return not self.reorderings or (
            self.is_noisy and self.reorderings * PICTURES_PER_FALSE_REORDERING <= self.pictures
        )
