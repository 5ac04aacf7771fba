# distutils: extra_compile_args = -Og
"""What it takes to decode recent pictures again, once slices that they lacked have arrived.

A finished picture never changes, so the state before a damaged one is little more than a list of references.
"""

cimport cython
from libc.stdint cimport INT64_MAX

from h264ec._kernels.assemble.recent cimport Lack, may_be_between
from h264ec._kernels.decode.frame_numbers cimport FrameNumbers
from h264ec._kernels.repair.damage cimport CAUSE_UNPROVEN_SLICE, DamageTracker

cdef enum:
    # Repair data comes with every picture, but the first may be lost. So many pictures are kept in case some follows.
    FIRST_PICTURES = 6
    SLICE_BYTES = 2048  # what a slice takes besides its unit, rounded up
    DISORDER_PICTURES = 4  # by which a slice may overtake another; well below the least MaxFrameNum


cdef AccessUnit empty_like(AccessUnit au):
    """An access unit with what was said before this one's slices."""
    cdef AccessUnit empty = AccessUnit(au.allocator)
    empty.is_delimited, empty.is_timed, empty.follows_sps = au.is_delimited, au.is_timed, au.follows_sps
    empty.parity, empty.recovery_frames, empty.known_frame_num = au.parity, au.recovery_frames, au.known_frame_num
    empty.possible_losses, empty.may_follow_long_gap = au.possible_losses, au.may_follow_long_gap
    empty.timestamp = au.timestamp
    return empty


cdef Slice read_again(Slice piece):
    cdef Slice copy = Slice(piece.unit, piece.table, piece.is_truncated, piece.index)
    copy.is_verified, copy.fails_checksum, copy.is_restored = piece.is_verified, piece.fails_checksum, piece.is_restored
    copy.is_unproven, copy.awaits_tag = piece.is_unproven, piece.awaits_tag
    if piece.has_trailing_bytes:
        copy.end_at(piece.end_bit)
    return copy


cdef int64_t first_index_in(AccessUnit au) except? -2:
    """Among the slices received; -1 when all of its own were restored."""
    cdef Slice piece
    for piece in au.slices:
        if piece.index >= 0:
            return piece.index
    return -1


cdef int64_t latest_picture_of(Slice piece, list entries) except -1:
    """A bound on a restored slice's decoding index, since frame_num may have come round again before it is restored.

    Every whole slice received after those that it is known to follow was sent after it.
    """
    cdef Entry entry
    cdef Slice other
    for entry in entries if piece.is_restored and piece.sent_after else []:
        for other in entry.au.slices:
            if other.index >= piece.sent_after and other.is_clean() and not (
                    other.is_truncated or other.is_unproven or other.fails_checksum):
                return entry.decode_index + DISORDER_PICTURES
    return INT64_MAX


cdef Entry new_entry(AccessUnit au):
    cdef Entry entry = Entry.__new__(Entry)
    entry.au, entry.decode_index, entry.late, entry.late_before = au, -1, [], {}
    return entry


cdef Py_ssize_t place_in_gap(Slice piece, Entry entry) noexcept:
    """Which of the pictures lost before an entry the slice is part of; negative when it is of none."""
    cdef int mask = piece.parameters.max_frame_num - 1, frame_num = piece.header.key.frame_num
    cdef int place = (frame_num - entry.before.history.numbers.next_frame_num) & mask
    if entry.before.is_in_order and not may_be_between(piece.timestamp, entry.earlier_timestamp,
                                                       None if entry.au is None else entry.au.timestamp):
        return -1
    if place < entry.lost_before:
        return place
    # After a lost IDR picture, only the picture that follows tells.
    if entry.au is None or entry.au.parameters is None or entry.au.header.key.is_idr:
        return entry.lost_before - 1 if piece.header.key.is_idr else -1
    place = (entry.au.header.key.frame_num - frame_num) & mask
    return entry.lost_before - place if place else -1


@cython.final
cdef class Snapshot:
    def __cinit__(self, PictureDecoder decoder not None, DamageTracker damage not None):
        self.history = History()
        self.history.go_back_to(decoder.history)
        self.order_count, self.parameters = decoder.order_count, decoder.parameters
        self.decode_index, self.damage = decoder.decode_index, damage.state
        self.references = decoder.dpb.references.copy()
        self.is_in_order = self.history.is_in_order() and not decoder.dpb.is_reordered
        self.previous, self.last_with_motion = decoder.dpb.previous, decoder.dpb.last_with_motion


@cython.final
cdef class Entry:
    """One picture, with the lost ones just before it."""

    cdef bint holds(self, Slice piece) except -1:
        for other in self.au.slices + self.late:
            if other.unit == piece.unit:
                return True
        return False

    cdef AccessUnit assemble(self):
        """Its slices parsed anew. Late ones replace those that start at the same macroblock."""
        cdef AccessUnit au = empty_like(self.au)
        cdef Slice piece
        cdef dict trusted = {}
        cdef list others = []
        for piece in self.au.slices + self.late:
            if piece.is_verified or (piece.is_clean() and piece.is_placed and not piece.flipped_bits):
                trusted[piece.header.redundant_pic_cnt, piece.header.first_mb] = piece
            else:
                others.append(piece)
        for start in sorted(trusted):
            au.add(read_again(trusted[start]))
        for piece in others:
            if not au.is_complete():
                au.add(read_again(piece))
        au.is_consistent &= au.known_frame_num < 0
        return au

    cdef list restored_pictures(self):
        """The lost pictures before it that have late slices, in decoding order."""
        cdef list pictures = [(<Entry>self.late_before[place]).assemble() for place in sorted(self.late_before)]
        cdef AccessUnit au
        pictures = [au for au in pictures if au.is_consistent]
        # Between two pictures that have their indices, there is room only for those that were counted.
        if len(pictures) <= self.lost_before or self.decode_index < 0:
            return pictures
        return [au for au in pictures if au.header.key.is_reference]


@cython.final
cdef class Journal:
    def __cinit__(self, PictureDecoder decoder not None, GapFiller gaps not None, limits):
        self.decoder, self.gaps, self.entries, self.late = decoder, gaps, [], []
        self.max_pictures, self.max_macroblocks = limits.max_healing_pictures, limits.max_healing_macroblocks
        self.max_late_bytes = limits.max_erasure_bytes
        self.pictures_left = min(self.max_pictures, FIRST_PICTURES)

    cdef void expect(self, bint always) noexcept:
        self.pictures_left = self.max_pictures
        self.is_always_kept |= always

    cdef int add(self, Slice piece) except -1:
        self.expect(False)
        self.late_bytes += len(piece.unit) + SLICE_BYTES
        if self.max_pictures and piece.has_header() and self.late_bytes <= self.max_late_bytes:
            self.late.append(piece)
        elif not self.late:
            self.late_bytes = 0
        return 0

    cdef int contradict(self, int64_t index) except -1:
        """A slice of a picture that has been decoded is not the one sent."""
        cdef Entry entry
        cdef Slice piece
        for entry in self.entries:
            for piece in entry.au.slices:
                if piece.index == index and entry.before is not None:
                    piece.is_unproven = entry.is_outdated = self.has_outdated_entry = True
                    return 0
        if index >= self.key_frame_start:
            self.gaps.concealment.damage.doubt_pictures(self.decoder.decode_index, CAUSE_UNPROVEN_SLICE)
            # Going back would forget the doubt.
            self.entries, self.pending = [], None
        return 0

    cdef bint has_work(self) noexcept:
        return self.has_outdated_entry or len(self.late) > 0

    cdef int note_damage(self) except -1:
        """The next picture is lost, damaged or unchecked, and nothing has been done about that yet."""
        if self.pending is None and self.pictures_left:
            self.pending = Snapshot(self.decoder, self.gaps.concealment.damage)
        return 0

    cdef int record(self, AccessUnit au, bytes erased) except -1:
        """Takes note of a picture that has just been decoded."""
        cdef Snapshot before = self.pending
        self.pending = None
        earlier_timestamp, self.last_timestamp = self.last_timestamp, au.timestamp
        self.pictures_left -= self.pictures_left and not (self.is_always_kept or self.decoder.first_unshown)
        if au.header.key.is_idr and au.is_whole():
            self.key_frame_start = max(self.key_frame_start, first_index_in(au))
            self.entries.clear()
            before = before if au.awaits_tag else None
        if not self.pictures_left:
            self.entries.clear()
            return 0
        if before is None and not self.entries:
            return 0
        cdef Entry entry = new_entry(empty_like(au))
        entry.au.slices, entry.au.header, entry.au.parameters = au.slices, au.header, au.parameters
        entry.before, entry.erased, entry.decode_index = before, erased, self.decoder.decode_index - 1
        entry.earlier_timestamp = earlier_timestamp
        entry.lost_before = 0 if before is None else entry.decode_index - before.decode_index
        assert entry.lost_before >= 0, "a picture follows its snapshot"
        self.entries.append(entry)
        cdef int64_t oldest = self.decoder.decode_index - min(self.max_pictures,
                                                              self.max_macroblocks // au.parameters.macroblocks)
        while self.entries:
            entry = self.entries[0]
            if entry.before is not None and entry.before.decode_index >= oldest:
                break
            del self.entries[0]
        return 0

    cdef list rewind(self, AccessUnit following):
        """Goes back to before the first picture that has late slices, and returns the entries from there on.

        The last stands for `following`, which is not decoded yet and may be None. With nothing to heal there are none.
        """
        cdef History history = self.decoder.history
        cdef Entry entry, last = new_entry(following)
        cdef Slice piece
        cdef Placement placement
        last.before = self.pending or Snapshot(self.decoder, self.gaps.concealment.damage)
        last.lost_before, last.earlier_timestamp = history.claims.announced, self.last_timestamp
        if following is not None and not following.header.key.is_idr:
            last.lost_before = max(last.lost_before, (following.header.key.frame_num - history.numbers.next_frame_num)
                                   & (following.parameters.max_frame_num - 1))
        late, self.late, self.late_bytes, self.has_outdated_entry = self.late, [], 0, False
        for piece in late:
            placement = self.place(piece, last)
            self.healed_slices += placement == HEALS
            if placement == WAITS:
                self.late.append(piece)
                self.late_bytes += len(piece.unit) + SLICE_BYTES
        cdef list entries = [*self.entries, last]
        for index, entry in enumerate(entries):
            if entry.late or entry.late_before or entry.is_outdated:
                del self.entries[index:]
                self.last_timestamp = entry.earlier_timestamp
                self.restore(entry.before)
                return entries[index:]
        return []

    cdef bint is_ambiguous(self, Slice piece, bint fits_last) except -1:
        """Pictures of different groups share their frame_num. A slice is only given to one that alone can lack it."""
        if not piece.is_restored and piece.timestamp is None and self.gaps.recent.has_seen(piece, 0):
            return True
        cdef int64_t latest = latest_picture_of(piece, self.entries)
        cdef int places = fits_last
        cdef Lack lack
        for lack in self.gaps.recent.lacking(piece, -1):
            places += lack.decode_index - max(lack.count, 1) <= latest
        return places > 1

    cdef Placement place(self, Slice piece, Entry last) except *:
        """Gives a late slice to its picture."""
        cdef Entry entry, lost
        cdef Py_ssize_t place
        cdef FrameNumbers numbers = self.decoder.history.numbers
        cdef int64_t latest = latest_picture_of(piece, self.entries)
        for entry in reversed([*self.entries, last]):
            if (self.decoder.decode_index if entry is last else entry.decode_index - entry.lost_before) > latest:
                continue
            if entry.au is not None and entry.au.has_key_of(piece) and may_be_between(
                    piece.timestamp, entry.au.timestamp, entry.au.timestamp):
                if entry.holds(piece) or self.is_ambiguous(piece, entry is last):
                    return SETTLED
                if entry is last:
                    if entry.au.is_taken(piece.header.first_mb):
                        return WAITS
                    entry.au.add(piece)
                if entry is last or entry.before is None:
                    return SETTLED
                entry.late.append(piece)
                return HEALS
            place = place_in_gap(piece, entry) if entry.lost_before else -1
            if self.decoder.dpb.is_reordered and not piece.header.key.is_reference:
                # It shares its frame_num with its neighbours, and its loss may have left no sign.
                if self.gaps.recent.has_key_of(piece, self.decoder.decode_index - numbers.pictures_since_idr):
                    continue
                if entry is last and piece.header.key.frame_num == numbers.next_frame_num:
                    place = 0
            if place >= 0 and (entry is last or entry.before.is_in_order or self.gaps.recent.lacks_before(
                    piece, entry.decode_index)) and entry.lost_before - place <= self.max_pictures:
                if self.is_ambiguous(piece, entry is last):
                    return SETTLED
                # Pictures that are no references come before the reference picture that shares their frame_num.
                key = (place, piece.header.key.is_reference, piece.header.key.pic_order_cnt_lsb)
                lost = entry.late_before.setdefault(key, new_entry(AccessUnit(self.decoder.allocator)))
                if lost.holds(piece):
                    return SETTLED
                lost.late.append(piece)
                if piece.timestamp is not None:
                    lost.au.timestamp = piece.timestamp
                return HEALS
        if piece.is_restored and piece.sent_after > (-1 if last.au is None else first_index_in(last.au)):
            return WAITS
        return SETTLED

    cdef int restore(self, Snapshot snapshot) except -1:
        cdef PictureDecoder decoder = self.decoder
        assert snapshot.decode_index <= decoder.decode_index, "a snapshot is of the past"
        decoder.renderer.settle(0)
        decoder.history.go_back_to(snapshot.history)
        decoder.order_count, decoder.parameters = snapshot.order_count, snapshot.parameters
        decoder.decode_index, self.gaps.concealment.damage.state = snapshot.decode_index, snapshot.damage
        self.gaps.recent.forget_after(snapshot.decode_index)
        decoder.dpb.references = snapshot.references.copy()
        decoder.dpb.previous, decoder.dpb.last_with_motion = snapshot.previous, snapshot.last_with_motion
        self.pending = self.gaps.concealment.revisions = None
        self.gaps.forget_made_up_frames()
        if decoder.dpb.is_reordered:
            self.gaps.reordering.model.forget_from(snapshot.decode_index)
        return 0
