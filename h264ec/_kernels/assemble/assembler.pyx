"""The state machine that gathers slices into access units, and alone decides that a picture has ended.

docs/assembly.md has its table.
"""

cimport cython
from libc.stdint cimport int64_t

from h264ec._kernels.assemble.boundary cimport (
    NEXT, NOT_TOLD, SAME, SURPLUS, TOLD_NEW, TOLD_SAME, Boundary, Event, event_of, has_reached_end, is_surplus, settle
)
from h264ec._kernels.assemble.hints cimport (
    UNKNOWN, Hints, Trust, claimed_losses, is_new_by_timestamp, is_old_by_timestamp, is_timed_gap, no_hints,
    note_new_picture, note_same_picture, says_new_picture, trusts_delimiters, trusts_timestamps
)
from h264ec._kernels.assemble.lateness cimport LATE, ON_TIME, REPEATED, Lateness, lateness_of
from h264ec._kernels.assemble.loss_count cimport may_hide_long_gap
from h264ec._kernels.assemble.number_check cimport NumberCheck
from h264ec._kernels.assemble.refusal cimport Refusal, excuse_damage, refuse_unless_damaged
from h264ec._kernels.assemble.sequence cimport SequenceDecoder
from h264ec._kernels.bitstream.parity cimport PARITY_OFF
from h264ec._kernels.bitstream.slice_header cimport SLICE_P, have_same_references
from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.fading cimport is_remembered, remember
from h264ec._kernels.decode.history cimport History
from h264ec._kernels.decode.loss_claims cimport MAX_COUNT, bounded_sum, hint_losses
from h264ec._kernels.decode.parsed_picture cimport Allocator
from h264ec._kernels.picture.buffer cimport PictureBuffer
from h264ec._kernels.repair.trailing cimport MIN_PADDING_BYTES, cut_trailing_bytes, ends_in_padding

from h264ec.errors import LimitError

cdef enum:
    # A picture may hold this many times the largest unit.
    UNITS_PER_PICTURE = 2
    # Its parameter sets may take as much again, and always enough for all 256 of a small picture.
    MIN_PARAMETER_BYTES = 8 << 20
    # Each search for trailing bytes parses the whole picture. One for each slice group finds them all.
    MAX_TRAILING_SEARCHES = 8


cdef enum State:
    BETWEEN  # no picture is open
    GATHERING  # one is
    UNDECIDED  # one is, and a slice waits for the next to show where it belongs


@cython.final
@cython.no_gc
cdef class HintedSlice:
    """A slice with what was said before it."""

    cdef Slice piece
    cdef Hints hints
    cdef object timestamp


@cython.final
cdef class Assembler:
    cdef SequenceDecoder sequence
    cdef History history
    cdef Allocator allocator
    cdef int64_t max_slices, max_picture_bytes

    cdef AccessUnit au  # the open picture
    cdef HintedSlice undecided
    cdef AccessUnit closed  # the picture before
    cdef Hints au_hints  # what came before the open picture's first slice
    cdef NumberCheck check
    cdef int trailing_searches

    cdef Hints hints  # since the last slice
    cdef object timestamp, last_timestamp, recovery_timestamp
    cdef Trust trust
    cdef bint delimits_after_pictures
    cdef bint copies_share_references  # with their primary slices, so that they bypass no loss
    cdef int parity
    cdef Refusal refusal

    def __cinit__(self, SequenceDecoder sequence not None, limits):
        self.sequence, self.history, self.allocator = sequence, sequence.decoder.history, sequence.decoder.allocator
        self.max_slices, self.max_picture_bytes = limits.max_slices, UNITS_PER_PICTURE * limits.max_unit_bytes
        self.hints, self.check = no_hints(), NumberCheck(sequence)

    @property
    def state(self):
        return ("BETWEEN", "GATHERING", "UNDECIDED")[<int>self.current_state()]

    @property
    def is_noisy(self):
        """Whether the link has lately shown bit errors."""
        return self.history.is_noisy() or (self.au is not None and self.au.has_damaged_slice())

    @property
    def trusts_markers(self):
        return not is_remembered(self.trust.wrong_markers)

    def add_slice(self, Slice piece not None):
        cdef HintedSlice arrival = HintedSlice.__new__(HintedSlice)
        self.hints.has_timestamp = self.timestamp is not None
        self.hints.has_new_timestamp = self.hints.has_timestamp and self.timestamp != self.last_timestamp
        arrival.piece, arrival.hints, arrival.timestamp = piece, self.hints, self.timestamp
        if self.takes_late(arrival):
            return
        self.hints, self.last_timestamp = no_hints(), self.timestamp
        if not piece.has_header() and piece.unsupported_tool is not None:
            refuse_unless_damaged(&self.refusal, piece, self.allocator, self.history, self.au is not None,
                                  self.is_noisy)
        self.take(arrival)
        if piece.header.redundant_pic_cnt:
            self.learn_from_copy(piece)
        cdef bint is_damaged = not (piece.is_clean() or piece.header.redundant_pic_cnt)
        if is_damaged and piece.unsupported_tool is None:
            excuse_damage(&self.refusal)
        if arrival.hints.possible_losses != UNKNOWN:
            self.hints.possible_losses = bounded_sum(arrival.hints.possible_losses, 1) if is_damaged else 0

    def delimit(self):
        """An access unit delimiter. Returns whether this sender's are believed."""
        self.hints.delimiters = bounded_sum(self.hints.delimiters, 1)
        return trusts_delimiters(&self.trust)

    def set_timestamp(self, timestamp):
        """That of the units to come. Returns whether this sender's are believed."""
        self.timestamp = timestamp
        return trusts_timestamps(&self.trust)

    def note_losses(self, pictures, packets):
        """What the transport thinks is missing here. `packets` is None when it cannot tell."""
        self.hints.pictures_lost = bounded_sum(self.hints.pictures_lost, min(pictures, MAX_COUNT))
        if packets is None:
            self.hints.possible_losses = UNKNOWN
        else:
            self.hints.possible_losses = bounded_sum(self.hints.possible_losses, min(packets, MAX_COUNT))

    def note_marker(self):
        """The transport thinks that the picture ends here. That spares a damaged one the wait for the next."""
        cdef AccessUnit au = self.au
        if self.current_state() != GATHERING or au.parameters is None or au.latest is None:
            return
        if au.latest.is_placed and not has_reached_end(au, self.history):
            remember(&self.trust.wrong_markers)
        if self.history.slices.has_arbitrary_order or not self.history.order.pictures or not self.trusts_markers:
            return
        # Redundant slices may follow the primary ones.
        if au.is_complete() or not (au.parameters.c.redundant_pic_cnt_present and au.slices[-1] is au.latest):
            self.close()

    def note_sps(self):
        self.hints.follows_sps = True

    def announce_picture(self, bint lacks_units=False):
        """One of our own messages is for a new picture. It may show that units before that are missing."""
        self.hints.starts_picture = True
        self.hints.lacks_units |= lacks_units

    def contradict(self, int64_t index):
        """The slice with this index is not the one that was sent."""
        cdef Slice piece
        cdef list waiting = [] if self.undecided is None else [self.undecided.piece]
        for au in (self.au, self.check.held):
            waiting += [] if au is None else (<AccessUnit>au).slices
        for piece in waiting:
            if piece.index == index:
                piece.is_unproven = True
                return
        self.sequence.journal.contradict(index)

    def announce_parity(self, int parity):
        self.hints.parity = parity

    def announce_recovery(self, int frames):
        self.hints.recovery_frames, self.recovery_timestamp = frames, self.timestamp

    def end_picture(self):
        """The caller knows that no more slices of the open picture will come."""
        if self.undecided is not None:
            self.decide(None)
        cdef AccessUnit au = self.au
        self.close()
        if au is not None and au.is_delimited:
            self.sequence.lose_unread_pictures()

    def lose_picture(self):
        """The caller knows that a picture is lost here."""
        self.end_picture()
        self.confirm(None)
        self.forget_picture_hints()
        self.sequence.lose_picture()

    def expire(self, timestamp):
        """The time is up for the picture with this timestamp. It gets a frame, whatever has come of it."""
        self.end_picture()
        self.confirm(None)
        if timestamp == self.last_timestamp or timestamp == self.sequence.decoder.timeline.shown:
            return
        cdef int lost_before = 0 if is_remembered(self.trust.wrong_loss_counts) else self.hints.pictures_lost
        self.forget_picture_hints()
        self.sequence.lose_overdue_picture(timestamp, lost_before)

    def finish(self):
        self.end_picture()
        self.confirm(None)
        # Each delimiter after the last slice began a picture, unless this sender puts them at the end.
        self.hints.delimiters += not self.delimits_after_pictures
        cdef int lost = claimed_losses(&self.trust, &self.hints, False)
        self.hints, self.closed = no_hints(), None
        self.sequence.finish(lost)

    def abandon(self):
        """Forgets the pictures under assembly, after an error."""
        self.au = self.undecided = self.closed = self.check.held = None
        self.hints = no_hints()

    cdef void forget_picture_hints(self) noexcept:
        self.hints.delimiters, self.hints.pictures_lost, self.hints.recovery_frames = 0, 0, UNKNOWN
        self.hints.starts_picture = self.hints.lacks_units = False
        self.closed = None

    cdef State current_state(self) noexcept:
        return BETWEEN if self.au is None else GATHERING if self.undecided is None else UNDECIDED

    cdef bint takes_late(self, HintedSlice arrival) except -1:
        """Whether the slice is of an earlier picture. What was said before it then holds for the next slice."""
        cdef Slice piece = arrival.piece
        # A copy that follows its primary picture is in its place.
        if piece.header.redundant_pic_cnt and self.au is None and self.closed is not None and self.closed.has_key_of(
                piece):
            return False
        cdef bint is_timed = arrival.hints.has_timestamp and trusts_timestamps(&self.trust)
        piece.timestamp = arrival.timestamp if is_timed else None
        cdef Lateness lateness = lateness_of(piece, self.au or self.check.held, self.sequence, &arrival.hints,
                                             claimed_losses(&self.trust, &arrival.hints, False))
        if lateness == LATE:
            # With only its header to go by, it may be another picture's.
            piece.is_unproven |= not (is_timed or piece.is_verified or piece.has_tag)
            self.sequence.journal.add(piece)
        elif lateness == REPEATED and self.hints.delimiters:
            # The delimiter may have been repeated with it, so it counts no picture.
            self.hints.delimiters -= 1
            self.hints.starts_picture |= trusts_delimiters(&self.trust)
        return lateness != ON_TIME

    cdef int take(self, HintedSlice arrival) except -1:
        """One transition."""
        cdef State state = self.current_state()
        assert self.au is None or self.check.held is None, "a picture's first slice settles the one before"
        cdef Event event = self.classify(arrival)
        if event == SURPLUS:
            self.drop(arrival)
        elif state == BETWEEN:
            self.open(arrival)
        elif state == UNDECIDED and event == SAME:
            self.add(self.take_undecided())
            self.add(arrival)
        elif state == UNDECIDED:
            self.decide(None if self.told_of(arrival) == TOLD_NEW else arrival.piece)
            return self.take(arrival)
        elif event == SAME:
            self.add(arrival)
        elif event == NEXT:
            self.close()
            self.open(arrival)
        else:
            self.undecided = arrival
        return self.close_if_complete()

    cdef Event classify(self, HintedSlice arrival) except *:
        cdef AccessUnit au = self.au
        cdef Boundary told = self.told_of(arrival)
        cdef bint follows_sps = arrival.hints.follows_sps
        cdef bint is_timed = is_old_by_timestamp(&self.trust, &arrival.hints)
        # After a gap, another picture may have the same key.
        if told == TOLD_NEW and (arrival.hints.lacks_units or is_timed_gap(&arrival.hints)):
            return NEXT
        # Damaged slices that opened a picture may yet prove to be late parts of the one before.
        cdef bint may_be_late = self.closed is not None and (au is None or (
            self.closed.has_key_of(arrival.piece) and not au.has_key_of(arrival.piece)
            and not (au.is_delimited or (au.parsed is not None and au.parsed.covered))))
        if may_be_late and is_surplus(self.closed, arrival.piece, self.history, told, is_timed, follows_sps):
            return SURPLUS
        return NEXT if au is None else event_of(au, arrival.piece, self.history, told, follows_sps)

    cdef Boundary told_of(self, HintedSlice arrival) noexcept:
        if says_new_picture(&self.trust, &arrival.hints):
            return TOLD_NEW
        if is_old_by_timestamp(&self.trust, &arrival.hints):
            return TOLD_SAME
        if self.au is not None and self.au_hints.delimiters and trusts_delimiters(&self.trust):
            return TOLD_SAME
        return NOT_TOLD

    cdef HintedSlice take_undecided(self):
        cdef HintedSlice arrival = self.undecided
        self.undecided = None
        return arrival

    cdef int decide(self, Slice following) except -1:
        cdef HintedSlice arrival = self.take_undecided()
        if settle(self.au, arrival.piece, self.told_of(arrival), following, self.history) == SAME:
            self.add(arrival)
        else:
            self.close()
            self.open(arrival)
        return self.close_if_complete()

    cdef int open(self, HintedSlice arrival) except -1:
        assert self.au is None and self.undecided is None, "one picture is open at a time"
        cdef Slice piece = arrival.piece
        cdef Hints *hints = &arrival.hints
        cdef bint is_idr = piece.has_header() and piece.header.key.is_idr
        self.confirm(piece)
        if is_idr and self.closed is None and not self.history.numbers.has_started:
            self.trust.delimiters_at_idr = self.trust.usual_delimiters = hints.delimiters
            self.delimits_after_pictures = hints.delimiters == 0
        cdef AccessUnit au = AccessUnit.__new__(AccessUnit, self.allocator)
        au.is_delimited, au.is_timed = says_new_picture(&self.trust, hints), is_new_by_timestamp(&self.trust, hints)
        au.follows_sps, au.recovery_frames, au.timestamp = hints.follows_sps, hints.recovery_frames, arrival.timestamp
        au.possible_losses = hints.possible_losses
        au.follows_timed_gap = is_timed_gap(hints)
        au.may_follow_long_gap = piece.has_header() and may_hide_long_gap(hints, piece, self.history)
        au.is_timed_recovery_point = au.is_timed and self.recovery_timestamp == arrival.timestamp
        if hints.parity != UNKNOWN:
            self.parity = hints.parity
        au.parity = PARITY_OFF if is_idr and hints.parity == UNKNOWN else self.parity
        self.au, self.au_hints, self.trailing_searches = au, hints[0], 0
        hint_losses(&self.history.claims, claimed_losses(&self.trust, hints, is_idr))
        au.add(piece)
        return self.check_limits()

    cdef int add(self, HintedSlice arrival) except -1:
        cdef bint had_whole_slice = self.au.has_clean_slice()
        self.au.add(arrival.piece)
        if had_whole_slice and arrival.piece.is_placed:
            note_same_picture(&self.trust, &arrival.hints)
        self.pass_on_announcements(&arrival.hints)
        return self.check_limits()

    cdef int drop(self, HintedSlice arrival) except -1:
        if self.au is not None:
            self.sequence.discard(self.au.slices)
        if not (self.closed.has_key_of(arrival.piece) or self.closed.repeats(arrival.piece)):
            self.sequence.discard([arrival.piece])
        self.au = self.undecided = None
        self.pass_on_announcements(&arrival.hints)
        if self.hints.recovery_frames == UNKNOWN:
            self.hints.recovery_frames = arrival.hints.recovery_frames
        return 0

    cdef void pass_on_announcements(self, const Hints *hints) noexcept:
        """What came before a slice that opens no picture holds for the next picture."""
        self.hints.follows_sps |= hints.follows_sps
        if self.hints.parity == UNKNOWN:
            self.hints.parity = hints.parity

    cdef int learn_from_copy(self, Slice piece) except -1:
        cdef AccessUnit au = self.closed if self.au is None else self.au
        if (au is not None and au.has_key_of(piece) and au.header.slice_type == SLICE_P
                and not au.header.redundant_pic_cnt):
            self.copies_share_references = have_same_references(&au.header, &piece.header)
        return 0

    cdef bint awaits_copies(self, AccessUnit au) except -1:
        """Whether the picture depends on a loss, which redundant slices that are still to come may bypass."""
        cdef PictureBuffer previous = self.sequence.decoder.dpb.previous
        if (not au.parameters.c.redundant_pic_cnt_present or self.copies_share_references
                or au.header.slice_type != SLICE_P or previous is None):
            return False
        return previous.latest_loss > 0 or self.history.skipped(&au.header, au.parameters)

    cdef int close_if_complete(self) except -1:
        """A picture whose slices fill it need not wait for the next."""
        cdef AccessUnit au = self.au
        if self.current_state() != GATHERING or au.parsed is None or au.latest is None:
            return 0
        cdef Slice latest = au.latest
        cdef bint has_run_over = not latest.is_placed and latest.outcome.failed_address == au.parsed.macroblocks
        if has_run_over and self.trailing_searches < MAX_TRAILING_SEARCHES:
            self.trailing_searches += 1
            cut_trailing_bytes(au, self.history)
        if self.awaits_copies(au):
            return 0
        # Padding can read as further macroblocks, in the place of a slice that is still to come.
        if au.is_complete() and not (latest.size >= MIN_PADDING_BYTES and not latest.has_trailing_bytes
                                     and ends_in_padding(latest, latest.size - MIN_PADDING_BYTES)
                                     and self.history.has_trailing_bytes()):
            self.close()
        return 0

    cdef int close(self) except -1:
        cdef AccessUnit au = self.au
        if au is None:
            return 0
        self.au = None
        if not au.is_consistent and au.parameters is not None:
            cut_trailing_bytes(au, self.history)
        if not au.is_complete() and self.closed is not None and self.closed.repeats_all(au) and (
                not au.is_delimited or au.header.key.is_idr and not (au.follows_sps or au.is_timed)):
            return 0
        self.closed = au
        return 0 if self.check.holds(au, &self.au_hints) else self.decode(au, &self.au_hints)

    cdef int confirm(self, Slice following) except -1:
        cdef AccessUnit au = None if self.check.held is None else self.check.release(following)
        return 0 if au is None else self.decode(au, &self.check.hints)

    cdef int decode(self, AccessUnit au, const Hints *hints) except -1:
        if not self.sequence.decode(au):
            return 0
        note_new_picture(&self.trust, hints, au.header.key.is_idr, self.sequence.gaps.most_lost)
        if au.header.key.is_idr:
            self.parity = au.parity
        return 0

    cdef int check_limits(self) except -1:
        if len(self.au.slices) > self.max_slices:
            raise LimitError(f"a picture has more slices than max_slices ({self.max_slices})")
        if self.au.coded_bytes > self.max_picture_bytes:
            raise LimitError(f"a picture is over {UNITS_PER_PICTURE} times max_unit_bytes")
        if self.au.parameter_bytes > max(self.max_picture_bytes, <int64_t>MIN_PARAMETER_BYTES):
            raise LimitError(f"a picture's parameter sets take over {UNITS_PER_PICTURE} times max_unit_bytes")
        return 0
