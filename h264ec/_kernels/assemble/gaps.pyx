"""Making up a frame for each picture that is missing before an access unit."""

cimport cython
from libc.stdint cimport int64_t

from h264ec._kernels.assemble.loss_count cimport gap_before, hides_key_frame_or_wrap, most_lost_before
from h264ec._kernels.decode.frame_numbers cimport count_lost_pictures
from h264ec._kernels.decode.link_findings cimport note_loss, note_outcome
from h264ec._kernels.decode.loss_claims cimport announce_losses, withdraw_hints
from h264ec._kernels.decode.order_count cimport restart_order_count
from h264ec._kernels.decode.parameters cimport MAX_DPB_FRAMES, Parameters
from h264ec._kernels.decode.parsed_picture cimport ParsedPicture
from h264ec._kernels.decode.references cimport Reference
from h264ec._kernels.picture.buffer cimport PictureBuffer
from h264ec._kernels.repair.damage cimport CAUSE_LOST_PICTURE, CAUSE_UNCOUNTED_LOSS

cdef enum:
    # Frames that each picture received allows to be made up, so that a few bytes cannot buy endless output.
    CREDIT_RATE = 4


@cython.final
cdef class GapFiller:
    def __cinit__(self, PictureDecoder decoder not None, Concealment concealment not None,
                  RecentPictures recent not None, limits):
        self.decoder, self.history, self.concealment = decoder, decoder.history, concealment
        self.max_frames, self.max_macroblocks = limits.max_gap_frames, limits.max_gap_macroblocks
        concealment.credit = self.max_macroblocks
        self.reordering, self.made_up, self.recent = Reordering(decoder, concealment, limits), [], recent

    cdef int lose_pictures(self, int count) except -1:
        announce_losses(&self.history.claims, count)
        return 0 if self.decoder.parameters is None else self.make_up_frames(count)

    cdef bint bridge(self, AccessUnit au) except -1:
        """Makes up for what is missing before the access unit, and returns whether pictures were lost."""
        cdef PictureDecoder decoder = self.decoder
        cdef History history = self.history
        cdef bint is_first = decoder.parameters is None
        cdef bint has_new_size = is_first or not decoder.parameters.has_size_of(au.parameters)
        # Decoding a picture again must not disturb the frames that wait for their turn.
        cdef bint is_replay = decoder.decode_index < decoder.first_unshown
        cdef bint is_reordered = decoder.dpb.is_reordered if is_replay else self.reordering.applies_to(au)
        if is_reordered and not has_new_size:
            self.reordering.begin()
        self.most_lost = most_lost_before(history, au, has_new_size)
        cdef int hinted = withdraw_hints(&history.claims)
        self.lose_pictures(max(min(hinted, self.most_lost - history.claims.announced), 0))
        cdef Gap gap = gap_before(history, au)
        cdef int announced = history.claims.announced
        cdef bint is_miscounted = hides_key_frame_or_wrap(history, au)
        if history.numbers.after_idr_frame_num and au.header.key.frame_num == history.numbers.after_idr_frame_num:
            (<Reference>decoder.dpb.references.frames[0]).frame_num = history.numbers.after_idr_frame_num - 1
        if decoder.dpb.is_reordered and not is_replay and not (
                is_reordered and self.reordering.parameters.has_size_of(au.parameters)):
            self.reordering.end()
        if has_new_size:
            # A new size starts a new sequence, whether or not its IDR picture arrived.
            gap = Gap(announced if is_first else au.header.key.frame_num == 1 and not announced, 0, False)
            # Jobs share the concealer's memory, and only their references keep them in turn.
            decoder.renderer.settle(0)
            decoder.dpb.clear()
            restart_order_count(&decoder.order_count)
            if not decoder.dpb.is_reordered:
                decoder.output.release_waiting()
            if not au.header.key.is_reference:  # The next count must be comparable with this one.
                decoder.order_count.previous_lsb = au.header.key.pic_order_cnt_lsb
            self.concealment.revisions = None
            self.made_up.clear()
        decoder.parameters = au.parameters
        cdef bint follows_loss = gap.pictures or announced
        if decoder.dpb.is_reordered:
            follows_loss = self.bridge_reordered(au, gap)
        elif has_new_size and is_reordered and decoder.max_reorder:
            self.reordering.begin()
            self.reordering.output_gaps.start_run(decoder.decode_index, False)
            self.make_up_frames(gap.pictures)
        else:
            follows_loss = self.bridge_in_order(au, gap, is_miscounted)
            if has_new_size:
                decoder.output.release_waiting()  # Their order counts have nothing to go by.
        if is_reordered:
            self.reordering.begin()
            self.reordering.note_picture(au)
        self.forget_made_up_frames()
        self.concealment.credit = min(self.concealment.credit + <int64_t>CREDIT_RATE * au.parameters.macroblocks,
                                      self.max_macroblocks)
        return follows_loss

    cdef bint bridge_in_order(self, AccessUnit au, Gap gap, bint is_miscounted) except -1:
        cdef PictureDecoder decoder = self.decoder
        cdef History history = self.history
        cdef int announced = history.claims.announced
        self.make_up_frames(gap.pictures)
        if gap.has_idr:
            decoder.dpb.references.frames.clear()
            decoder.dpb.references.is_complete = True
            decoder.restart()
        if not au.header.key.is_idr:
            self.fill_frame_nums(gap.references, au.header.key.frame_num)
        if gap.pictures or announced:
            self.recent.note_gap(decoder.decode_index, gap.pictures + announced, history.numbers.next_frame_num,
                                 gap.has_idr or is_miscounted, au, 0)
        if is_miscounted:
            self.concealment.damage.doubt_pictures(decoder.decode_index, CAUSE_UNCOUNTED_LOSS)
        elif gap.references and (gap.pictures or announced) and history.numbers.has_adaptive_marking:
            # The lost pictures may have marked other references than the sliding window does.
            self.concealment.damage.doubt_pictures(decoder.decode_index, CAUSE_LOST_PICTURE)
        return gap.pictures or announced

    cdef bint bridge_reordered(self, AccessUnit au, Gap gap) except -1:
        gap = self.reordering.weigh_gap(au, gap)
        cdef int lost = gap.pictures + self.history.claims.announced
        self.make_up_frames(gap.pictures)
        cdef int64_t end = self.decoder.decode_index
        self.reordering.bridge(au, gap)
        if lost:
            self.recent.note_gap(end, lost, self.history.numbers.next_frame_num, gap.has_idr, au,
                                 self.reordering.model.group_time())
        else:
            self.fill_frame_nums(gap.references, au.header.key.frame_num)
        if self.reordering.is_doubtful:
            self.concealment.damage.doubt_pictures(end, CAUSE_LOST_PICTURE if gap.references else CAUSE_UNCOUNTED_LOSS)
        return lost > 0

    cdef void forget_made_up_frames(self) noexcept:
        self.made_up, self.made_up_count = [], 0

    cdef int make_up_frames(self, int count) except -1:
        cdef int macroblocks = self.decoder.parameters.macroblocks
        if count:
            note_loss(&self.history.link)
            note_outcome(&self.history.link, False, False)
            count_lost_pictures(&self.history.numbers, count)
            self.decoder.dpb.references.is_trusted = False
        for _ in range(min(count, self.max_frames - self.made_up_count)):
            if self.decoder.dpb.is_reordered:
                self.reordering.lose_picture(self.made_up_count)
                self.made_up_count += 1
            elif self.concealment.spend_credit(macroblocks):
                self.make_up_frame()
        return 0

    cdef int make_up_frame(self) except -1:
        cdef PictureDecoder decoder = self.decoder
        cdef ParsedPicture parsed = decoder.allocator.new_picture(decoder.parameters)
        cdef bint is_in_order = self.history.is_in_order()
        cdef int64_t step = max(self.history.order.poc_step, 1)
        cdef int64_t poc = (self.history.order.last_poc + step * (self.made_up_count + 1) if is_in_order
                            else decoder.output.first_missing_poc(step))
        cdef int frame_num = self.history.numbers.next_frame_num + self.made_up_count
        decoder.describe(parsed.buffer, frame_num % decoder.parameters.max_frame_num, poc)
        parsed.buffer.has_guessed_order = True
        cdef PictureBuffer shown = self.concealment.make_up(parsed.buffer)
        decoder.keep_syntax(parsed, [], shown)
        decoder.allocator.recycle(parsed)
        decoder.dpb.previous, decoder.dpb.last_with_motion = parsed.buffer, None
        self.made_up.append(parsed.buffer)
        del self.made_up[:-decoder.parameters.reference_capacity]
        self.made_up_count += 1
        return decoder.emit(shown, is_in_order, True)

    cdef int fill_frame_nums(self, int count, int end) except -1:
        """Gives each skipped frame_num a reference frame (8.2.5.2): a made-up one where the picture was lost."""
        cdef Parameters parameters = self.decoder.parameters
        cdef int back
        for back in range(min(count, MAX_DPB_FRAMES), 0, -1):
            self.decoder.dpb.references.slide(self.made_up[-back] if back <= len(self.made_up) else None,
                                              (end - back) & (parameters.max_frame_num - 1),
                                              parameters.reference_capacity)
        if count:
            self.decoder.dpb.references.is_trusted = False
        return 0
