"""Sends each access unit down the undamaged path or to repair, after a frame for each lost picture before it."""

cimport cython
from libc.stdint cimport INT64_MAX

from h264ec._kernels.assemble.hints cimport UNKNOWN
from h264ec._kernels.assemble.journal cimport Entry
from h264ec._kernels.assemble.loss_count cimport is_renumbering
from h264ec._kernels.bitstream.slice_header cimport SLICE_B, SLICE_I
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.history cimport History
from h264ec._kernels.decode.link_findings cimport LinkFindings, keep_errors_of
from h264ec._kernels.decode.loss_claims cimport MAX_COUNT, hint_losses, note_unread_picture, withdraw_hints
from h264ec._kernels.decode.output_order cimport OutputOrder
from h264ec._kernels.decode.parameters cimport Parameters
from h264ec._kernels.repair.concealment cimport Concealment, Revision
from h264ec._kernels.repair.detection cimport detection_of
from h264ec._kernels.repair.restored cimport mark_restored_slices

cdef enum:
    MAX_PENDING_DETECTIONS = 1024  # bounds the memory that slices without a picture can take


@cython.final
cdef class SequenceDecoder:
    def __cinit__(self, conceal, *, bint repair, int threads, limits, bint parse_only, bint keep_syntax, erase,
                  bint propagate, int max_reorder, int in_order_after):
        self.decoder = PictureDecoder(threads, parse_only, keep_syntax, max_reorder, in_order_after)
        self.restorer = Restorer(self.decoder, conceal, limits.repair_effort if repair else 0, propagate)
        self.recent = RecentPictures()
        self.gaps = GapFiller(self.decoder, self.restorer.concealment, self.recent, limits)
        self.journal, self.erase = Journal(self.decoder, self.gaps, limits), erase

    @property
    def has_pictures(self):
        return bool(self.decoder.output.due)

    @property
    def macroblocks_made(self):
        """The total size of all pictures so far."""
        return self.decoder.macroblock_total

    def take_pictures(self, bint wait):
        """The finished pictures that are due, in output order. Without `wait`, threads may still hold some back."""
        self.decoder.renderer.settle(0 if wait else self.decoder.renderer.max_in_flight)
        self.decoder.timeline.estimated.clear()
        return self.decoder.output.take_finished()

    def expect_late_slices(self, bint always=False):
        """Keeps what healing needs: for max_healing_pictures from now on, or always."""
        self.journal.expect(always)

    def add_late_slice(self, Slice piece not None):
        """A whole slice of a picture that has ended. The references are healed before the next is decoded."""
        self.journal.add(piece)

    def score_slices(self, list slices not None):
        """How well slices fit the parameter sets they were read with: (clean slices, whether they fill a picture)."""
        cdef AccessUnit au = AccessUnit(self.decoder.allocator)
        cdef Slice piece
        cdef int clean = 0
        for piece in slices:
            au.add(piece)
            if piece.header.redundant_pic_cnt:
                au.allocator.scratch(piece.parameters).probe(piece)
            clean += piece.is_clean()
            piece.is_placed = False
        if au.parsed is not None:
            au.allocator.recycle(au.parsed)
        return clean, au.is_complete()

    cdef bint decode(self, AccessUnit au) except -1:
        """False when no slice of it can be read."""
        if not au.is_consistent and not self.restorer.elect_header(au):
            self.skip_unreadable(au)
            return False
        self.weigh_gap(au)
        cdef bint heals = self.journal.has_work()
        if heals:
            self.heal(au)
        self.decode_picture(au, None)
        if heals:
            self.gaps.most_lost = MAX_COUNT  # A hint was not wrong to count a picture that has been restored since.
        return True

    cdef int weigh_gap(self, AccessUnit au) except -1:
        """Holds what was said before the picture against its frame_num, before healing can close the gap."""
        cdef History history = self.decoder.history
        cdef int skipped = history.skipped(&au.header, au.parameters)
        if skipped and au.possible_losses == 0 and (
                au.header.slice_type != SLICE_I if self.decoder.dpb.is_reordered
                else self.decoder.timeline.fits(au.timestamp, skipped)):
            au.possible_losses = UNKNOWN  # The pictures were lost before they became packets.
        # A B picture that comes after the next reference picture finds other frames in its lists.
        if skipped == au.parameters.max_frame_num - 1 and au.header.slice_type == SLICE_B:
            for piece in au.slices:
                piece.is_unproven = True
        au.may_follow_long_gap &= not skipped or is_renumbering(history, au, skipped)
        if (skipped or history.claims.announced) and not au.is_timed_recovery_point:
            au.recovery_frames = UNKNOWN  # The message may be that of a lost picture.
        return 0

    cdef int decode_picture(self, AccessUnit au, bytes erased) except -1:
        """`erased` is the mask of a picture that is decoded again."""
        cdef History history = self.decoder.history
        if (not au.is_whole() or au.awaits_tag or history.claims.announced or history.skipped(&au.header, au.parameters)
                or not (history.numbers.has_started or au.header.key.is_idr)):
            self.journal.note_damage()
        cdef bint follows_loss = self.gaps.bridge(au)
        cdef list revisions = self.restorer.concealment.revisions and self.restorer.concealment.revisions[:]
        # A picture's job does not wait for that of a B picture which it does not read, and they share the concealer.
        if self.has_concealed and self.decoder.dpb.is_reordered:
            self.decoder.renderer.settle(0)
        self.has_concealed = revisions is not None or not au.is_whole()
        self.decoder.start(au, follows_loss)
        cdef PictureBuffer shown = au.parsed.buffer
        cdef bint is_new = shown.decode_index >= self.decoder.first_unshown, has_restored_slice = False
        cdef bint may_be_shown = is_new or self.decoder.output.is_screened
        if self.erase is not None and is_new:
            erased = self.erase(shown.decode_index, (shown.picture.height_mbs, shown.picture.width_mbs))
        if au.is_whole():
            self.decoder.accept(au)
        if au.is_whole() and erased is None and not (au.has_copy and self.restorer.preferred_copies(au)):
            has_restored_slice = may_be_shown and mark_restored_slices(au, shown)
            self.render_whole(au)
        else:
            shown = self.restorer.restore(au, erased)
            if may_be_shown and any([piece.is_restored for piece in au.slices]):
                self.decoder.renderer.settle(0)
                has_restored_slice = mark_restored_slices(au, shown)
        if revisions is not None and self.decoder.output.is_screened:
            self.show_revisions(revisions, au)
        self.decoder.store(au, shown, follows_loss)
        shown.is_intact &= not has_restored_slice
        if is_new:
            shown.healed_slices, self.journal.healed_slices = self.journal.healed_slices, 0
        elif self.decoder.output.is_screened:
            self.show_healed(shown)
        self.recent.note_picture(shown.decode_index, au)
        self.journal.record(au, erased)
        return self.gaps.reordering.pass_on() if self.decoder.output.is_screened else 0

    cdef int show_revisions(self, list revisions, AccessUnit au) except -1:
        """A frame that is shown after the picture whose motion revised it can be the revised one."""
        cdef Revision revision
        cdef PictureBuffer revised
        for revision in revisions:
            revised = revision.buffers[0]
            if revised.poc > au.parsed.buffer.poc and not (au.has_only_intra_slices() or revised.has_guessed_order):
                self.decoder.output.replace(revised)
        return 0

    cdef int show_healed(self, PictureBuffer buffer) except -1:
        """A picture that is decoded again may still be in time for its turn."""
        cdef OutputOrder output = self.decoder.output
        cdef object gaps = self.gaps.reordering.output_gaps
        if buffer.decode_index < gaps.run_start or output.replace(buffer):
            return 0
        if not (output.has_last_poc and buffer.poc <= output.last_poc):
            gaps.withdraw(buffer.decode_index)
            output.enqueue(buffer, self.decoder.reorder_depth(), False)
        return 0

    cdef int heal(self, AccessUnit following) except -1:
        """Decodes again from the first picture that has late slices. Only pictures without a frame give one."""
        cdef PictureDecoder decoder = self.decoder
        cdef History history = decoder.history
        cdef int announced = history.claims.announced, hinted = history.claims.hinted
        cdef int credit = self.gaps.concealment.credit
        cdef int64_t shown = decoder.decode_index, macroblock_total = decoder.macroblock_total
        cdef LinkFindings link = history.link
        cdef list entries = self.journal.rewind(following), detections = decoder.pending_detections
        if not entries:
            return 0
        decoder.pending_detections, self.gaps.concealment.credit = [], self.gaps.max_macroblocks
        try:
            self.replay(entries, shown, announced, hinted)
        finally:
            decoder.first_unshown, decoder.decode_index = 0, max(decoder.decode_index, shown)
            decoder.macroblock_total = macroblock_total
            decoder.pending_detections, self.gaps.concealment.credit = detections, credit
            keep_errors_of(&history.link, &link)
        return 0

    cdef int replay(self, list entries, int64_t shown, int announced, int hinted) except -1:
        """The last entry has the pictures since the last one decoded, of which so many were said to be lost."""
        cdef PictureDecoder decoder = self.decoder
        cdef Entry entry, last = entries.pop()
        cdef AccessUnit au
        assert not decoder.first_unshown, "healing does not nest"
        decoder.first_unshown = INT64_MAX
        for entry in entries:
            for au in entry.restored_pictures():
                self.decode_picture(au, None)
            self.lose_pictures(max(entry.decode_index - decoder.decode_index, 0))
            au = entry.assemble()
            if au.is_consistent or self.restorer.elect_header(au):
                self.decode_picture(au, entry.erased)
            decoder.decode_index = entry.decode_index + 1
        decoder.first_unshown = shown
        cdef int64_t start = decoder.decode_index
        for au in last.restored_pictures():
            if au.header.key.is_idr and last.au is not None:
                # frame_num does not show what was lost before an IDR picture.
                since_idr = last.au.header.key.frame_num
                hint_losses(&decoder.history.claims, max(announced - since_idr - (decoder.decode_index - start), 0))
            self.decode_picture(au, None)
        announced = max(announced - (decoder.decode_index - start), 0)
        self.lose_pictures(max(announced - hinted, 0))
        hint_losses(&decoder.history.claims, min(announced, hinted))
        return 0

    cdef int render_whole(self, AccessUnit au) except -1:
        """Calls on repair only for what a checksum corrected, and for damage in the pictures before."""
        if au.has_corrected_slice:
            self.restorer.mark_corrected_slices(au)
        self.restorer.follow_damage(au)
        cdef Concealment concealment = self.restorer.concealment
        return self.decoder.render(au, None if concealment.revisions is None else concealment.work_before(au))

    cdef int skip_unreadable(self, AccessUnit au) except -1:
        """Counts the slices as a lost picture, which the next frame_num may yet deny."""
        cdef History history = self.decoder.history
        cdef Parameters parameters = self.decoder.parameters
        self.discard(au.slices)
        if au.known_frame_num >= 0:
            return self.lose_picture()
        if not au.is_delimited and (parameters is None or parameters.c.redundant_pic_cnt_present
                                    or history.has_trailing_bytes()):
            return 0
        note_unread_picture(&history.claims)
        # One such picture may be a damaged slice of another, but a run of them is not.
        return self.lose_unread_pictures() if au.is_delimited and history.claims.unread > 1 else 0

    cdef int discard(self, list slices) except -1:
        """Drops slices that belong to no picture still to come. The next frame reports the damaged ones."""
        cdef list pending = self.decoder.pending_detections
        cdef Slice piece
        # A sender's bytes between the slices may hold start codes.
        if self.decoder.parameters is None or self.decoder.history.has_trailing_bytes():
            return 0
        for piece in slices:
            if not piece.is_clean() and len(pending) < MAX_PENDING_DETECTIONS:
                pending.append(detection_of(piece))
        return 0

    cdef int lose_unread_pictures(self) except -1:
        """Gives them their frames now, with any that hints say were lost before them."""
        cdef History history = self.decoder.history
        return self.lose_pictures(withdraw_hints(&history.claims) if history.claims.unread else 0)

    cdef int lose_picture(self) except -1:
        if self.journal.has_work():
            self.heal(None)
        return self.lose_pictures(1)

    cdef int lose_overdue_picture(self, timestamp, int lost_before) except -1:
        """Gives a frame to a picture of which no slice has come in time, and to those before it that have none."""
        cdef History history = self.decoder.history
        hint_losses(&history.claims, lost_before)
        if self.journal.has_work():
            self.heal(None)
        self.lose_pictures(withdraw_hints(&history.claims))
        self.decoder.timeline.overdue = timestamp
        self.lose_pictures(1)
        self.decoder.timeline.overdue = None
        return 0

    cdef int lose_pictures(self, int count) except -1:
        if count:
            self.journal.note_damage()
        return self.gaps.lose_pictures(count)

    cdef int finish(self, int lost) except -1:
        self.lose_unread_pictures()
        self.gaps.lose_pictures(lost)
        return self.gaps.reordering.end() if self.decoder.dpb.is_reordered else self.decoder.output.release_waiting()
