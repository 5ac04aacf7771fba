"""From a picture's slices to its frame, with a made-up frame for each lost picture before it."""

cimport cython

from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.rescue cimport detection_of, has_only_intra_slices

from h264ec._kernels.decode.kept_syntax import KeptSyntax

cdef enum:
    MAX_REFERENCES = 16
    # Frames that each picture received allows to be made up, so that a few bytes cannot buy endless output.
    GAP_CREDIT_RATE = 4


@cython.final
cdef class Builder:
    def __cinit__(self, conceal, *, bint repair, int threads, limits, bint parse_only, bint keep_syntax, erase,
                  bint propagate, int max_reorder):
        self.supplies, self.timeline, self.order = Supplies(), Timeline(), OrderCounter()
        self.judge = Judge(self.timeline, repair)
        self.sources = Sources(self.supplies, self.timeline)
        self.rescuer = Rescuer(conceal, self.judge, self.sources, limits.repair_effort if repair else 0, parse_only)
        self.output = Output(self.supplies, threads)
        self.erase, self.propagates, self.max_reorder = erase, propagate, max_reorder
        self.is_parse_only, self.keeps_syntax = parse_only, keep_syntax or parse_only
        self.max_gap_frames, self.max_gap_macroblocks = limits.max_gap_frames, limits.max_gap_macroblocks
        self.gap_credit = self.max_gap_macroblocks
        self.made_up, self.stray_detections = [], []
        self.recovery_frame_num = -1

    @property
    def has_pictures(self):
        return bool(self.output.ordered)

    @property
    def macroblocks_made(self):
        """The total size of all pictures so far."""
        return self.macroblock_total

    def take_pictures(self, bint wait):
        """The finished pictures that are due, in output order. Without `wait`, threads may still hold some back."""
        return self.output.take(wait)

    cdef int build(self, Draft draft) except -1:
        if not draft.is_plain and not self.judge.elect_header(draft):
            self.discard(draft)
            if draft.is_delimited or draft.timestamp is not None or draft.known_frame_num >= 0:
                return self.lose_picture()
            # The next frame_num tells whether this was a picture, if there is a next one.
            self.ends_with_unread_picture = not (self.parameters is None or self.parameters.c.redundant_pic_cnt_present)
            return 0
        cdef Parameters parameters = draft.parameters
        cdef PictureBuffer buffer = draft.space.buffer
        cdef bint follows_loss = self.bridge_gap(draft)
        cdef int64_t poc = self.order.count(&draft.header, &parameters.c, parameters.sps)
        self.timeline.advance(&draft.header, parameters, poc, follows_loss)
        self.describe(buffer, draft.header.key.frame_num, poc)
        buffer.is_idr, buffer.timestamp = draft.header.key.is_idr, draft.timestamp
        buffer.coded_bytes = draft.coded_bytes

        cdef PictureBuffer shown = self.decode(draft)
        self.timeline.is_disturbed = not buffer.is_intact or (self.timeline.is_disturbed and not buffer.is_idr)
        self.gap_credit = min(self.gap_credit + <int64_t>GAP_CREDIT_RATE * parameters.macroblocks,
                              self.max_gap_macroblocks)
        self.sources.add(&draft.header, buffer, parameters)
        self.emit(shown, draft.header.key.is_idr or draft.header.marking.has_reset
                  or (follows_loss and self.timeline.is_in_order()))
        return 0

    cdef int discard(self, Draft draft) except -1:
        """Drops slices that belong to no picture still to come. The next frame reports the damaged ones."""
        cdef Slice piece
        for piece in draft.slices:
            if not piece.is_clean() and self.parameters is not None and len(self.stray_detections) < 1024:
                self.stray_detections.append(detection_of(piece, None))
        return 0

    cdef int lose_picture(self) except -1:
        self.timeline.announced_losses = min(self.timeline.announced_losses + 1, 1 << 30)
        if self.parameters is not None:
            self.make_up_frames(1)
        return 0

    cdef int finish(self) except -1:
        if self.ends_with_unread_picture:
            self.lose_picture()
        self.ends_with_unread_picture = False
        return self.output.release_waiting()

    cdef bint bridge_gap(self, Draft draft) except -1:
        """Makes up for what is missing before the draft, and returns whether pictures were lost."""
        cdef Parameters parameters = draft.parameters
        # frame_num shows neither a picture lost before an IDR picture nor a lost non-reference one.
        if self.ends_with_unread_picture and not self.timeline.announced_losses and (
            draft.header.key.is_idr or self.timeline.has_disposable_pictures
        ):
            self.lose_picture()
        self.ends_with_unread_picture = False
        cdef Gap gap = self.timeline.gap_before(&draft.header, parameters, draft.follows_sps)
        cdef bint is_first = self.parameters is None
        if is_first or not self.parameters.has_size_of(parameters):
            # A new size starts a new sequence, whether or not its IDR picture arrived.
            gap = Gap(self.timeline.announced_losses if is_first else max(
                min(draft.header.key.frame_num, 1) - self.timeline.announced_losses, 0), 0, False)
            self.sources.clear()
            self.rescuer.revision = None
            self.order.restart()
            self.output.release_waiting()
            self.made_up.clear()
        self.parameters = parameters
        self.make_up_frames(gap.pictures)
        if gap.has_idr:
            self.sources.references.frames.clear()
            self.order.restart()
            self.output.release_waiting()
        if not draft.header.key.is_idr:
            self.fill_frame_nums(gap, draft.header.key.frame_num)
        cdef bint follows_loss = gap.pictures or self.timeline.announced_losses
        self.made_up.clear()
        self.made_up_count = 0
        return follows_loss

    cdef int make_up_frames(self, int count) except -1:
        cdef int allowed = min(self.max_gap_frames - self.made_up_count, self.gap_credit // self.parameters.macroblocks)
        if count:
            self.timeline.has_losses = self.timeline.is_disturbed = True
            self.sources.references.is_trusted = False
            self.recovery_frame_num = -1
        for _ in range(min(count, allowed)):
            self.gap_credit -= self.parameters.macroblocks
            self.make_up_frame()
        return 0

    cdef int make_up_frame(self) except -1:
        cdef Workspace space = self.supplies.workspace(self.parameters)
        cdef bint is_in_order = self.timeline.is_in_order()
        cdef int64_t step = max(self.timeline.poc_step, 1)
        self.describe(space.buffer, (self.timeline.next_frame_num + self.made_up_count) % self.parameters.max_frame_num,
                      self.timeline.last_poc + step * (self.made_up_count + 1) if is_in_order
                      else self.output.first_missing_poc(step))
        self.output.settle(0)
        self.sources.attach(space.buffer, False)
        self.rescuer.revision = None
        self.rescuer.make_up(space)
        cdef PictureBuffer shown = self.rescuer.await_revision(space.buffer, False)
        if self.keeps_syntax:
            shown.syntax = KeptSyntax(space, [])
        self.supplies.recycle(space)
        self.sources.previous, self.sources.history = space.buffer, None
        self.made_up.append(space.buffer)
        del self.made_up[:-self.parameters.reference_capacity]
        self.made_up_count += 1
        return self.emit(shown, is_in_order)

    cdef int fill_frame_nums(self, Gap gap, int end) except -1:
        """Gives each skipped frame_num a reference frame (8.2.5.2): a made-up one where the picture was lost."""
        cdef int back
        for back in range(min(gap.references, MAX_REFERENCES), 0, -1):
            self.sources.references.slide(
                self.made_up[-back] if back <= len(self.made_up) else None,
                (end - back) & (self.parameters.max_frame_num - 1), self.parameters.reference_capacity)
        if gap.references:
            self.sources.references.is_trusted = False
        return 0

    cdef PictureBuffer decode(self, Draft draft):
        """Fills the draft's picture, and returns the one to show: a copy when later pictures will see another."""
        cdef Workspace space = draft.space
        cdef list read = self.sources.attach(space.buffer, draft.header.key.is_idr)
        cdef bint is_whole = self.sources.link_lists(draft) and draft.is_plain and draft.is_complete()
        mask = None
        if self.erase is not None:
            mask = self.erase(space.buffer.decode_index, (space.picture.height_mbs, space.picture.width_mbs))

        cdef PictureBuffer shown = space.buffer
        cdef bint needs_rescue = not is_whole or mask is not None or self.is_parse_only
        if is_whole:
            self.judge.learn_layout(draft)
            self.rescuer.accept(draft)
        if needs_rescue:
            self.output.settle(0)
            self.rescuer.reconstruct(draft, is_whole, mask)
            shown = self.rescuer.finish(draft, mask, self.propagates)
        else:
            self.rescuer.revise(draft, None)
        self.follow_damage(draft)
        if needs_rescue and shown is space.buffer and draft.header.key.is_reference:
            shown = self.rescuer.await_revision(shown, has_only_intra_slices(draft))
        if self.keeps_syntax:
            space.buffer.syntax = shown.syntax = KeptSyntax(space, draft.slices)
        if needs_rescue:
            self.supplies.recycle(space)
        else:
            self.output.render(space, read, self.sources.lowest_mv(draft))
        return shown

    cdef int follow_damage(self, Draft draft) except -1:
        """Marks inherited damage, which a recovery point (D.2.7) ends unless more damage comes first."""
        cdef int frame_num = draft.header.key.frame_num
        if draft.recovery_frames >= 0 and self.recovery_frame_num < 0:
            self.recovery_frame_num = (frame_num + draft.recovery_frames) % draft.parameters.max_frame_num
        if not draft.space.buffer.is_intact or draft.header.key.is_idr:
            self.recovery_frame_num = -1
        if frame_num == self.recovery_frame_num:
            self.recovery_frame_num = -1
            self.sources.forget_damage(draft.space)
        return self.sources.propagate(draft.space)

    cdef int describe(self, PictureBuffer buffer, int frame_num, int64_t poc) except -1:
        buffer.format, buffer.frame_num, buffer.poc = self.parameters.format, frame_num, poc
        buffer.crop_left, buffer.crop_top = self.parameters.crop_left, self.parameters.crop_top
        buffer.decode_index = self.decode_index
        self.decode_index += 1
        self.macroblock_total += self.parameters.macroblocks
        if self.stray_detections:
            buffer.detections, self.stray_detections = self.stray_detections, []
        return 0

    cdef int emit(self, PictureBuffer buffer, bint starts_run) except -1:
        # On a noisy link a sudden reordering is more likely a damaged order count.
        cdef bint ignores_order = (self.timeline.is_noisy and self.timeline.is_disturbed and self.timeline.is_in_order()
                                   and not self.parameters.announces_reordering)
        if starts_run or ignores_order:
            self.output.release_waiting()
        return self.output.enqueue(buffer, 0 if ignores_order else min(self.parameters.reorder_depth, self.max_reorder))
