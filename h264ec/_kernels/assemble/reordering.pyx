# distutils: extra_compile_args = -Og
"""Lost pictures in a stream with B pictures.

A lost reference picture gets a stand-in at once, which is never shown. Frames are made when their turn in output order
comes, since only then are their number and both their neighbours known.
"""

cimport cython

from h264ec._kernels.assemble.hints cimport UNKNOWN
from h264ec._kernels.bitstream.slice_header cimport SLICE_B, SLICE_P
from h264ec._kernels.decode.loss_claims cimport MAX_COUNT
from h264ec._kernels.decode.order_count cimport OrderCount, next_order_count
from h264ec._kernels.decode.parsed_picture cimport ParsedPicture
from h264ec._kernels.decode.references cimport Reference

from h264ec._kernels.assemble.order_model import AfterLoss, OrderModel, Seen
from h264ec._kernels.assemble.output_gaps import OutputGaps

cdef enum:
    BASELINE = 66  # profile_idc


cdef object seen_of(AccessUnit au, int64_t decode_index, int64_t poc):
    return Seen(decode_index, poc, au.timestamp, au.header.key.is_idr or au.header.marking.has_reset,
                au.header.key.is_reference, au.header.slice_type == SLICE_B)


@cython.final
cdef class Reordering:
    def __cinit__(self, PictureDecoder decoder not None, Concealment concealment not None, limits):
        self.decoder, self.history, self.concealment = decoder, decoder.history, concealment
        self.output_gaps = OutputGaps(limits.max_gap_frames)

    cdef bint applies_to(self, AccessUnit au) except -1:
        self.has_b_pictures |= au.header.slice_type == SLICE_B and au.has_clean_slice()
        # Without B pictures, order counts follow no pattern that could show a loss.
        return au.parameters.reorder_depth > 0 and (
            self.has_b_pictures or au.parameters.announces_reordering and au.parameters.sps.profile_idc != BASELINE)

    cdef int begin(self) except -1:
        """Unless it has begun. The stream may have run for a while without showing that it reorders."""
        cdef Reference frame
        cdef PictureBuffer buffer
        if self.decoder.dpb.is_reordered:
            return 0
        self.model, self.guessed_anchor, self.parameters = OrderModel(), None, self.decoder.parameters
        self.decoder.dpb.is_reordered, self.decoder.output.is_screened = True, self.decoder.max_reorder > 0
        for frame in reversed(self.decoder.dpb.references.frames):
            if (buffer := frame.buffer) is not None:
                self.model.note(Seen(buffer.decode_index, buffer.poc, buffer.timestamp, False, True, False))
        return 0

    cdef int end(self) except -1:
        self.decoder.output.release_waiting()
        self.pass_on()
        last = self.output_gaps.last
        self.show_missing(self.output_gaps.at_end(), last, None)
        self.decoder.dpb.is_reordered = self.decoder.output.is_screened = False
        return 0

    cdef int lose_picture(self, int place) except -1:
        """`place` counts the pictures lost since the last one received."""
        cdef PictureDecoder decoder = self.decoder
        cdef ParsedPicture parsed
        if decoder.output.is_screened or decoder.decode_index < decoder.first_unshown or not self.model:
            if decoder.output.is_screened and decoder.decode_index >= decoder.first_unshown:
                self.output_gaps.claim(decoder.decode_index)
            decoder.decode_index += 1
        elif self.concealment.spend_credit(decoder.parameters.macroblocks):
            # The caller wants decoding order and no delay.
            parsed = decoder.allocator.new_picture(decoder.parameters)
            decoder.describe(parsed.buffer, self.history.numbers.next_frame_num, self.model.next_lost(place))
            decoder.renderer.settle(0)
            decoder.dpb.attach(parsed.buffer)
            self.concealment.make_up_unreferenced(parsed.buffer, decoder.dpb.previous_slot)
            decoder.keep_syntax(parsed, [], None)
            decoder.allocator.recycle(parsed)
            decoder.emit(parsed.buffer, False, True)
        return 0

    cdef Gap weigh_gap(self, AccessUnit au, Gap gap) except *:
        """Holds the order count and the time against what frame_num says. Sets `poc` and `is_doubtful`."""
        cdef OrderCount count = self.decoder.order_count
        cdef int skipped = self.history.skipped(&au.header, au.parameters), claimed = self.history.claims.announced
        cdef int frame_num = au.header.key.frame_num, turn = 1 << au.parameters.c.log2_max_pic_order_cnt_lsb
        self.is_doubtful = False
        if au.header.key.is_idr or not self.model or au.parameters.allows_gaps and skipped and not claimed:
            return gap
        cdef bint has_signs = gap.references or claimed or au.possible_losses > 0 or au.may_follow_long_gap
        # When frame_num has just wrapped, a lost IDR picture leaves no gap in it.
        if not has_signs and not (frame_num == 1 and au.header.slice_type == SLICE_P and au.possible_losses):
            return gap
        self.poc = next_order_count(&count, &au.header, &au.parameters.c, au.parameters.sps)
        if not has_signs and (skipped or not (au.follows_sps or self.model.has_seen(self.poc))):
            return gap
        cdef int most = au.possible_losses if au.possible_losses != UNKNOWN else (
            claimed if claimed and claimed >= min(skipped, frame_num) else MAX_COUNT if has_signs else 1)
        cdef bint may_follow_idr = 0 < frame_num <= most, is_explained = claimed < frame_num
        cdef bint has_lsb = au.parameters.c.pic_order_cnt_type == 0 and not au.header.marking.has_reset
        if has_lsb:
            picture = AfterLoss(self.poc, turn, frame_num, au.timestamp, skipped, claimed, may_follow_idr)
            poc, gap.has_idr, is_explained = self.model.judge(picture, gap.has_idr)
            if skipped or gap.has_idr or not is_explained and has_signs and not self.history.is_noisy():
                self.poc = poc
        gap.references = frame_num if gap.has_idr else skipped
        gap.pictures = max(gap.references - claimed, 0)
        self.is_doubtful = au.may_follow_long_gap or gap.references or not is_explained and (
            may_follow_idr or max(claimed, au.possible_losses) >= au.parameters.max_frame_num)
        if has_lsb and (gap.references or self.poc != count.current):
            self.decoder.order_count = OrderCount(self.poc & -turn, self.poc & (turn - 1), 0, 0, 0)
        elif gap.has_idr:
            self.decoder.order_count = count = OrderCount(0, 0, 0, 0, 0)
            self.poc = next_order_count(&count, &au.header, &au.parameters.c, au.parameters.sps)
        return gap

    cdef int bridge(self, AccessUnit au, Gap gap) except -1:
        """Gives each lost reference picture its stand-in. The lost pictures have been counted."""
        cdef PictureDecoder decoder = self.decoder
        cdef int lost = gap.pictures + self.history.claims.announced, count = gap.references, back
        cdef int capacity = au.parameters.reference_capacity, frame_num = au.header.key.frame_num
        cdef bint is_new = decoder.decode_index >= decoder.first_unshown
        self.is_lossy = au.possible_losses == UNKNOWN and (self.history.has_losses() or self.history.link.is_disturbed)
        if is_new and (au.possible_losses > 0 or au.possible_losses == UNKNOWN and count and lost):
            self.output_gaps.suspect(decoder.decode_index, MAX_COUNT if au.possible_losses < 0 else au.possible_losses)
        if not (count and lost) or not self.model:
            return 0
        following = seen_of(au, decoder.decode_index, self.poc)
        if gap.has_idr:
            if is_new:
                decoder.output.release_waiting()
                self.output_gaps.start_run(
                    decoder.decode_index - min(max(count, self.model.pictures_before(following)), lost), True)
            decoder.dpb.references.frames.clear()
            decoder.dpb.references.is_complete = True
            self.add_stand_in(0, 0, decoder.decode_index - count, True)
            count -= 1
        pocs = self.model.lost_references(count, following) if count else []
        if is_new and following.is_b and self.model.is_beyond_anchor(self.poc):
            self.output_gaps.note_lost_anchor(decoder.decode_index)
        for back in range(min(count, capacity), 0, -1):
            self.add_stand_in(pocs[-back], (frame_num - back) & (au.parameters.max_frame_num - 1),
                              decoder.decode_index - back, False)
        return 0

    cdef int add_stand_in(self, int64_t poc, int frame_num, int64_t decode_index, bint is_idr) except -1:
        cdef PictureDecoder decoder = self.decoder
        cdef PictureBuffer buffer, previous = decoder.dpb.previous
        cdef bint is_anchor = is_idr or previous is None or poc > previous.poc
        cdef int capacity = decoder.parameters.reference_capacity
        self.model.note(Seen(decode_index, poc, None, is_idr, True, not is_anchor, True))
        if not self.concealment.spend_credit(decoder.parameters.macroblocks):
            return decoder.dpb.references.slide(None, frame_num, capacity)
        cdef ParsedPicture parsed = decoder.allocator.new_picture(decoder.parameters)
        buffer = parsed.buffer
        buffer.poc, buffer.decode_index, buffer.is_idr, buffer.has_guessed_order = poc, decode_index, is_idr, True
        self.concealment.make_up(buffer)
        decoder.allocator.recycle(parsed)
        if is_anchor:
            decoder.dpb.previous, decoder.dpb.last_with_motion, self.guessed_anchor = buffer, None, buffer
        elif self.history.numbers.has_adaptive_marking:
            decoder.dpb.references.drop_earliest(capacity)
        return decoder.dpb.references.slide(buffer, frame_num, capacity)

    cdef int note_picture(self, AccessUnit au) except -1:
        """One that is about to be decoded."""
        cdef PictureDecoder decoder = self.decoder
        cdef OrderCount count = decoder.order_count
        cdef int64_t poc = next_order_count(&count, &au.header, &au.parameters.c, au.parameters.sps)
        seen = seen_of(au, decoder.decode_index, poc)
        if self.guessed_anchor is not None and self.guessed_anchor is decoder.dpb.previous and not seen.starts_run:
            if (better := self.model.corrected_anchor(seen)) is not None:
                self.guessed_anchor.poc = better
        else:
            self.guessed_anchor = None
        self.model.note(seen)
        if decoder.output.is_screened and decoder.decode_index >= decoder.first_unshown:
            if seen.starts_run:
                self.output_gaps.start_run(decoder.decode_index, False)
            allows_b = au.parameters.sps.profile_idc != BASELINE
            self.output_gaps.note_picture(decoder.decode_index, poc, seen.is_b, allows_b)
        return 0

    cdef int pass_on(self) except -1:
        """Makes the frames whose turn has come due, with one for each picture that is lost between them."""
        cdef PictureBuffer frame
        cdef list released = self.decoder.output.released
        cdef bint is_lossy = self.is_lossy and not self.history.is_noisy()
        while released:
            frame, last = released.pop(0), self.output_gaps.last
            if self.output_gaps.has_stood_in_for(frame):
                continue
            if missing := self.output_gaps.before(frame, released + self.decoder.output.waiting, is_lossy):
                self.show_missing(missing, last, frame)
            self.decoder.output.due.append(frame)
        return 0

    cdef int show_missing(self, list missing, PictureBuffer before, PictureBuffer after) except -1:
        cdef PictureDecoder decoder = self.decoder
        cdef ParsedPicture parsed
        cdef PictureBuffer frame
        cdef int left = len(missing), behind = 0
        for lost in missing:
            if not self.concealment.spend_credit(self.parameters.macroblocks):
                break
            parsed = decoder.allocator.new_picture(self.parameters)
            frame, like = parsed.buffer, after if before is None or not lost.is_trailing else before
            frame.format, frame.crop_left, frame.crop_top = like.format, like.crop_left, like.crop_top
            frame.poc, frame.timestamp, frame.decode_index = lost.poc, lost.timestamp, lost.decode_index
            frame.frame_num, behind = like.frame_num, behind + 1
            self.concealment.make_up_between(frame, before, behind, None if lost.is_trailing else after, left)
            decoder.keep_syntax(parsed, [], None)
            decoder.allocator.recycle(parsed)
            decoder.macroblock_total += self.parameters.macroblocks
            decoder.output.due.append(frame)
            left -= 1
            if lost.is_trailing:
                before, behind = frame, 0
        return 0
