"""Which slices the last pictures had and lacked, so that one that comes late or again is known for what it is."""

cimport cython
from libc.string cimport memcmp, memcpy

cdef enum:
    # A slice that is sent again comes within a few seconds.
    REMEMBERED_PICTURES = 512


cdef uint64_t fingerprint_of(Slice piece) noexcept:
    """The header, the end and the length tell slices apart, without reading all of each."""
    cdef const char *unit = piece.unit
    cdef Py_ssize_t size = len(piece.unit), taken = min(size, 8)
    cdef uint64_t head = 0, middle = 0, tail = 0
    memcpy(&head, unit, taken)
    memcpy(&middle, unit + (size - taken) // 2, taken)
    memcpy(&tail, unit + size - taken, taken)
    return ((head * 0x9E3779B97F4A7C15ULL + middle) * 0xBF58476D1CE4E5B9ULL + tail) * 0x94D049BB133111EBULL + size


cdef bint may_be_between(timestamp, earliest, latest) except -1:
    if type(timestamp) is not int:
        return True
    return not (type(earliest) is int and timestamp < earliest or type(latest) is int and timestamp > latest)


@cython.final
cdef class Lack:
    cdef bint may_own(self, Slice piece) except -1:
        if self.slices_received < piece.sent_after or not may_be_between(piece.timestamp, self.earliest, self.latest):
            return False
        cdef int mask = piece.parameters.max_frame_num - 1, frame_num = piece.header.key.frame_num
        if self.spans is not None:
            if memcmp(&self.key, &piece.header.key, sizeof(PictureKey)):
                return False
            for first, end in self.spans:
                if first <= piece.header.first_mb < (first + 1 if piece.parameters.has_slice_groups else end):
                    return False
            return True
        if piece.header.key.is_idr:
            return self.has_idr
        return ((frame_num - self.first_frame_num) & mask < self.count
                or piece.header.key.is_reference <= (self.next_frame_num - frame_num) & mask <= self.count)


@cython.final
cdef class RecentPictures:
    def __cinit__(self):
        self.lacks = []

    cdef Lack add_lack(self, int64_t decode_index):
        cdef Lack lack = Lack.__new__(Lack)
        lack.decode_index, lack.slices_received = decode_index, self.slices_received
        self.lacks.append(lack)
        while (<Lack>self.lacks[0]).decode_index < decode_index - REMEMBERED_PICTURES:
            del self.lacks[0]
        return lack

    cdef int note_gap(self, int64_t decode_index, int count, int first_frame_num, bint has_idr,
                      AccessUnit following, margin) except -1:
        """So many pictures are lost before the one that will have this index.

        Reordering may put their timestamps up to `margin` beyond those of their neighbours; None when it is unknown.
        """
        cdef Lack lack = self.add_lack(decode_index)
        lack.count, lack.first_frame_num, lack.has_idr = count, first_frame_num, has_idr
        lack.next_frame_num = first_frame_num + count if following.header.key.is_idr else following.header.key.frame_num
        lack.lacks_only_idr_slices = has_idr and following.follows_sps
        if margin == 0 and may_be_between(following.timestamp, self.last_timestamp, None):
            lack.earliest, lack.latest = self.last_timestamp, following.timestamp
        elif margin and type(self.last_timestamp) is int and type(following.timestamp) is int:
            lack.earliest, lack.latest = self.last_timestamp - margin, following.timestamp + margin
        return 0

    cdef int note_picture(self, int64_t decode_index, AccessUnit au) except -1:
        cdef Slice piece
        cdef Lack lack
        cdef Seen *seen
        cdef list spans = None if au.is_whole() else []
        for piece in au.slices:
            self.slices_received = max(self.slices_received, piece.index + 1)
            seen = self.seen + self.seen_count % REMEMBERED_SLICES
            seen.fingerprint, seen.decode_index, seen.key = fingerprint_of(piece), decode_index, au.header.key
            self.seen_count += 1
            if spans is not None and piece.is_placed and not (piece.is_truncated or piece.has_bit_errors):
                spans.append((piece.header.first_mb, piece.outcome.end_address))
        if spans is not None:
            lack = self.add_lack(decode_index + 1)
            lack.key, lack.spans, lack.earliest, lack.latest = au.header.key, spans, au.timestamp, au.timestamp
        self.last_timestamp = au.timestamp
        return 0

    cdef int forget_after(self, int64_t decode_index) except -1:
        """The pictures from this one on will be decoded again."""
        while self.lacks and (<Lack>self.lacks[-1]).decode_index > decode_index:
            self.lacks.pop()
        self.last_timestamp = None
        return 0

    cdef bint has_seen(self, Slice piece, int64_t since) noexcept:
        """Whether a picture from this index on had the very slice."""
        cdef uint64_t fingerprint = fingerprint_of(piece)
        cdef int index
        for index in range(min(self.seen_count, REMEMBERED_SLICES)):
            if self.seen[index].fingerprint == fingerprint and self.seen[index].decode_index >= since:
                return True
        return False

    cdef bint has_key_of(self, Slice piece, int64_t since) noexcept:
        cdef int index
        for index in range(min(self.seen_count, REMEMBERED_SLICES)):
            if self.seen[index].decode_index >= since and not memcmp(&self.seen[index].key, &piece.header.key,
                                                                     sizeof(PictureKey)):
                return True
        return False

    cdef bint lacks_before(self, Slice piece, int64_t decode_index) except -1:
        """Whether the slice could be of the pictures that are lost just before this one."""
        return any([(<Lack>lack).decode_index == decode_index for lack in self.lacking(piece, decode_index - 1)])

    cdef list lacking(self, Slice piece, int64_t since):
        """Each place from this index on where the slice could be missing."""
        cdef Lack lack
        cdef list found = []
        for lack in reversed(self.lacks):
            if lack.decode_index <= since:
                break
            if lack.may_own(piece):
                found.append(lack)
        return found
