"""The decoding process of one picture (clause 8): `start`, `accept`, `render`, `store`."""

cimport cython

from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.link_findings cimport note_outcome
from h264ec._kernels.decode.order_count cimport next_order_count, restart_order_count
from h264ec._kernels.decode.output_order cimport FRAME_STEP
from h264ec._kernels.decode.slice_habits cimport learn_slice_lengths

from h264ec._kernels.decode.kept_syntax import KeptSyntax


@cython.final
cdef class PictureDecoder:
    def __cinit__(self, int threads, bint parse_only, bint keep_syntax, int max_reorder, int in_order_after):
        self.allocator, self.history, self.output = Allocator(), History(), OutputOrder()
        self.dpb, self.timeline = Dpb(self.history), Timeline()
        self.renderer = Renderer(self.allocator, threads, parse_only)
        self.keeps_syntax, self.max_reorder = keep_syntax or parse_only, max_reorder
        self.in_order_after = in_order_after
        self.pending_detections = []

    cdef int start(self, AccessUnit au, bint follows_loss) except -1:
        """Gives the picture its order count (8.2.1), and its slices their reference lists (8.2.4)."""
        cdef PictureBuffer buffer = au.parsed.buffer
        assert self.parameters.has_size_of(au.parameters), "a new size has emptied the buffer"
        cdef int64_t poc = next_order_count(&self.order_count, &au.header, &au.parameters.c, au.parameters.sps)
        self.history.advance(&au.header, au.parameters, poc, follows_loss)
        self.describe(buffer, au.header.key.frame_num, poc)
        buffer.is_idr, buffer.timestamp, buffer.coded_bytes = au.header.key.is_idr, au.timestamp, au.coded_bytes
        self.dpb.attach(buffer)
        self.dpb.link_lists(au, self.order_count.current)
        return self.renderer.settle(0) if self.dpb.may_read_concealed_motion(au) else 0

    cdef int accept(self, AccessUnit au) except -1:
        """Makes the records of a whole picture ready to reconstruct."""
        learn_slice_lengths(&self.history.slices, au)
        return self.dpb.assign_all_slots(au)

    cdef int render(self, AccessUnit au, ExtraWork extra) except -1:
        cdef Slice piece
        cdef int lowest_mv = 0
        for piece in au.slices:
            lowest_mv = max(lowest_mv, piece.outcome.lowest_mv)
        self.keep_syntax(au.parsed, au.slices, None if extra is None else extra.copy)
        return self.renderer.render(au.parsed, self.dpb.attached, lowest_mv, extra)

    cdef int store(self, AccessUnit au, PictureBuffer shown, bint follows_loss) except -1:
        """Marks references (8.2.5) and queues `shown`, which is the picture or a copy of it, for output."""
        cdef PictureBuffer buffer = au.parsed.buffer
        note_outcome(&self.history.link, buffer.is_intact, buffer.is_idr)
        self.dpb.add(&au.header, buffer, au.parameters)
        cdef bint is_in_order = self.history.is_in_order() and not self.dpb.is_reordered
        return self.emit(shown, au.header.key.is_idr or au.header.marking.has_reset or (follows_loss and is_in_order),
                         (<Slice>au.slices[0]).index < 0)

    cdef int restart(self) except -1:
        """What an IDR picture would have done to order counts and output."""
        restart_order_count(&self.order_count)
        return self.output.release_waiting()

    cdef int describe(self, PictureBuffer buffer, int frame_num, int64_t poc) except -1:
        buffer.format, buffer.frame_num, buffer.poc = self.parameters.format, frame_num, poc
        buffer.crop_left, buffer.crop_top = self.parameters.crop_left, self.parameters.crop_top
        buffer.decode_index = self.decode_index
        self.decode_index += 1
        self.macroblock_total += self.parameters.macroblocks
        if self.pending_detections:
            buffer.detections, self.pending_detections = self.pending_detections, []
        return 0

    cdef int keep_syntax(self, ParsedPicture parsed, list slices, PictureBuffer copy) except -1:
        if self.keeps_syntax:
            parsed.buffer.syntax = KeptSyntax(parsed, slices)
            if copy is not None:
                copy.syntax = parsed.buffer.syntax
        return 0

    cdef int reorder_depth(self) noexcept:
        """How many frames must wait for pictures that may come before them in output order."""
        cdef History history = self.history
        cdef int depth = min(self.parameters.reorder_depth, self.max_reorder)
        if self.parameters.announces_reordering or not history.is_in_order():
            return depth
        # On a noisy link a sudden reordering is more likely a damaged order count.
        if history.is_noisy() and history.link.is_disturbed:
            return 0
        cdef int steps = history.order.usual_steps + (history.order.poc_step <= FRAME_STEP)
        if not self.in_order_after or history.order.reorderings or steps < self.in_order_after:
            return depth
        # After a longer step, the next picture shows whether reordering has begun.
        return min(depth, not history.order.took_usual_step and (
            history.order.usual_steps or history.order.poc_step > FRAME_STEP))

    cdef int emit(self, PictureBuffer buffer, bint starts_run, bint is_estimated) except -1:
        """`is_estimated` says that its picture did not arrive, so that it may lack a timestamp."""
        if buffer.decode_index < self.first_unshown:
            return 0
        if self.output.is_screened and is_estimated and not starts_run and self.output.has_last_poc and (
                buffer.poc <= self.output.last_poc):
            return 0  # It was restored after its turn.
        if not (self.output.is_screened or self.timeline.admit(buffer, is_estimated, self.history.is_in_order())):
            return 0
        assert (buffer.causes != 0) >= buffer.has_own_damage, "a frame with damage of its own is flagged"
        cdef int depth = self.reorder_depth()
        if starts_run:
            self.output.release_waiting()
        return self.output.enqueue(buffer, depth, self.dpb.is_reordered and self.in_order_after)
