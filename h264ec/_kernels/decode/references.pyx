"""Reference picture lists (8.2.4) and marking (8.2.5). Commands that name a missing frame do nothing."""

cimport cython
from libc.string cimport memcmp, memset

from h264ec._kernels.bitstream.slice_header cimport MAX_LIST, SLICE_B
from h264ec._kernels.core cimport LIST_1

cdef enum:
    MISSING = -1
    SHORT_TERM = -1
    LONG_TERM_INDICES = 16


@cython.final
@cython.no_gc
cdef class Reference:
    pass


cdef Reference short_term(PictureBuffer buffer, int frame_num):
    cdef Reference frame = Reference.__new__(Reference)
    frame.buffer, frame.frame_num, frame.long_term_index = buffer, frame_num, SHORT_TERM
    return frame


cdef void move_to(int8_t *slots, int length, int index, int slot) noexcept nogil:
    """8.2.4.3.1: insert at `index`, and drop the same frame's later entry or else the last one."""
    cdef int source = index
    while source < length - 1 and (slots[source] != slot or slot == MISSING):
        source += 1
    while source > index:
        slots[source] = slots[source - 1]
        source -= 1
    slots[index] = slot


@cython.final
cdef class ReferenceSet:
    def __cinit__(self):
        self.frames = []

    cdef ReferenceSet copy(self):
        """The frames are copied too, since marking changes their indices in place."""
        cdef ReferenceSet other = ReferenceSet()
        cdef Reference frame
        for frame in self.frames:
            other.frames.append(short_term(frame.buffer, frame.frame_num))
            (<Reference>other.frames[-1]).long_term_index = frame.long_term_index
        other.is_trusted, other.is_complete = self.is_trusted, self.is_complete
        return other

    cdef uint32_t build_lists(self, const SliceHeader *header, int max_frame_num, int64_t poc, int8_t *slots) noexcept:
        """Fills a slice's lists with slots, -1 where there is no frame, and returns a bit for each usable ref_idx."""
        cdef int length, l1_length
        cdef int8_t *l1_slots = slots + LIST_1
        cdef uint32_t usable = 0
        memset(slots, MISSING, MAX_LIST)
        if header.slice_type == SLICE_B:
            length, l1_length = self.start_b_list(slots, poc, False), self.start_b_list(l1_slots, poc, True)
            if l1_length > 1 and memcmp(slots, l1_slots, l1_length) == 0:
                l1_slots[0], l1_slots[1] = l1_slots[1], l1_slots[0]
            usable = self.finish_list(l1_slots, l1_length, header.num_ref_idx_l1_active,
                                      &header.modifications[<int>LIST_1], header.l1_modification_count,
                                      header.key.frame_num, max_frame_num) << LIST_1
        else:
            length = self.append_long_term(slots, self.append_by_frame_num(slots))
        return usable | self.finish_list(slots, length, header.num_ref_idx_active, header.modifications,
                                         header.modification_count, header.key.frame_num, max_frame_num)

    cdef int append_by_frame_num(self, int8_t *slots) noexcept:
        """8.2.4.2.1. This and the next three return the list's new length."""
        cdef int slot, length = 0
        for slot in range(len(self.frames)):
            if (<Reference>self.frames[slot]).long_term_index == SHORT_TERM:
                slots[length] = slot
                length += 1
        return length

    cdef int append_by_order(self, int8_t *slots, int length, int64_t poc, bint is_later) noexcept:
        """The short-term frames on one side of this order count, the nearest first."""
        cdef int64_t distances[LIST_1]
        cdef int64_t distance
        cdef int slot, index, start = length
        cdef Reference frame
        for slot in range(len(self.frames)):
            frame = <Reference>self.frames[slot]
            if frame.long_term_index != SHORT_TERM or frame.buffer is None or (frame.buffer.poc > poc) != is_later:
                continue
            index, distance = length, abs(frame.buffer.poc - poc)
            while index > start and distances[index - 1] > distance:
                slots[index], distances[index] = slots[index - 1], distances[index - 1]
                index -= 1
            slots[index], distances[index] = slot, distance
            length += 1
        return length

    cdef int append_long_term(self, int8_t *slots, int length) noexcept:
        cdef int index, slot
        for index in range(LONG_TERM_INDICES if length < len(self.frames) else 0):
            slot = self.find_long_term(index)
            if slot != MISSING:
                slots[length] = slot
                length += 1
        return length

    cdef int start_b_list(self, int8_t *slots, int64_t poc, bint is_list_1) noexcept:
        """8.2.4.2.3. Frames from before the first one decoded would stand in the middle, so nothing follows them."""
        cdef int length = self.append_by_order(slots, 0, poc, is_list_1)
        if not self.is_complete:
            return length
        return self.append_long_term(slots, self.append_by_order(slots, length, poc, not is_list_1))

    cdef uint32_t finish_list(self, int8_t *slots, int length, int active, const ListModification *changes,
                              int change_count, int frame_num, int max_frame_num) noexcept:
        """Cuts a list to its size and modifies it (8.2.4.3). Returns a bit for each usable ref_idx."""
        cdef int slot, index, predicted = frame_num
        cdef ListModification change
        cdef uint32_t usable = 0
        for index in range(active, length):
            slots[index] = MISSING
        for index in range(change_count):
            change = changes[index]
            if change.idc == 2:
                slot = self.find_long_term(change.value)
            else:
                predicted = (predicted + (change.value + 1 if change.idc else -change.value - 1)) & (max_frame_num - 1)
                slot = self.find_short_term(predicted)
            move_to(slots, active, index, slot)
        for index in range(active):
            if slots[index] != MISSING and (<Reference>self.frames[slots[index]]).buffer is not None:
                usable |= 1u << index
        return usable

    cdef int mark(self, const SliceHeader *header, PictureBuffer buffer, int capacity, int max_frame_num) except -1:
        cdef Reference current = short_term(buffer, header.key.frame_num)
        cdef int index
        if header.key.is_idr:
            self.frames.clear()
            self.is_trusted = self.is_complete = True
            current.long_term_index = 0 if header.marking.long_term_reference else SHORT_TERM
        for index in range(header.marking.count):
            self.apply(header.marking.operations[index], current, max_frame_num)
        if header.marking.has_reset:
            current.frame_num, self.is_complete = 0, True
        return self.insert(current, capacity)

    cdef int slide(self, PictureBuffer buffer, int frame_num, int capacity) except -1:
        """Adds a frame for a gap in frame_num (8.2.5.2)."""
        return self.insert(short_term(buffer, frame_num), capacity)

    cdef int drop_earliest(self, int capacity) except -1:
        """Makes room as the lost commands of a B reference would: by output order."""
        cdef Reference frame
        known = [(frame.buffer.poc, slot) for slot, frame in enumerate(self.frames)
                 if frame.buffer is not None and frame.long_term_index == SHORT_TERM]
        return self.discard(min(known)[1]) if known and len(self.frames) >= capacity else 0

    cdef int apply(self, Mmco mmco, Reference current, int max_frame_num) except -1:
        cdef Reference frame
        cdef int named = self.find_short_term((current.frame_num - mmco.picture - 1) & (max_frame_num - 1))
        if mmco.operation == 1:
            self.discard(named)
        elif mmco.operation == 2:
            self.discard(self.find_long_term(mmco.picture))
        elif mmco.operation == 4:
            self.frames = [frame for frame in self.frames if frame.long_term_index < mmco.picture]
        elif mmco.operation == 5:
            self.frames.clear()
        elif mmco.operation == 6 or named != MISSING:
            frame = current if mmco.operation == 6 else self.frames[named]
            self.discard(self.find_long_term(mmco.long_term_index))
            frame.long_term_index = mmco.long_term_index
        return 0

    cdef int insert(self, Reference frame, int capacity) except -1:
        """The sliding window (8.2.5.3), which also bounds the set when marking commands were lost."""
        cdef int slot
        while len(self.frames) >= capacity:
            slot = len(self.frames) - 1
            while slot >= 0 and (<Reference>self.frames[slot]).long_term_index != SHORT_TERM:
                slot -= 1
            del self.frames[slot]
        self.frames.insert(0, frame)
        self.is_complete |= len(self.frames) == capacity
        assert len(self.frames) <= capacity, "the sliding window bounds the set"
        return 0

    cdef int find_short_term(self, int frame_num) noexcept:
        cdef Reference frame
        cdef int slot
        for slot in range(len(self.frames)):
            frame = <Reference>self.frames[slot]
            if frame.long_term_index == SHORT_TERM and frame.frame_num == frame_num:
                return slot
        return MISSING

    cdef int find_long_term(self, int index) noexcept:
        cdef int slot
        for slot in range(len(self.frames)):
            if (<Reference>self.frames[slot]).long_term_index == index:
                return slot
        return MISSING

    cdef int discard(self, int slot) except -1:
        if slot != MISSING:
            del self.frames[slot]
        return 0
