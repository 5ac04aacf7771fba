"""Reference picture lists (8.2.4) and marking (8.2.5). Commands that name a missing frame do nothing."""

cimport cython

from h264ec._kernels.bitstream.slice_header cimport MAX_LIST, ListModification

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
        other.is_trusted = self.is_trusted
        return other

    cdef uint32_t build_list(self, const SliceHeader *header, int max_frame_num, int8_t *slots) noexcept:
        """Fills RefPicList0 with slots, -1 where there is no frame, and returns a bit for each usable ref_idx."""
        cdef int length = 0, slot, index, predicted = header.key.frame_num
        cdef ListModification change
        cdef uint32_t usable = 0
        for slot in range(len(self.frames)):
            if (<Reference>self.frames[slot]).long_term_index == SHORT_TERM:
                slots[length] = slot
                length += 1
        for index in range(LONG_TERM_INDICES if length < len(self.frames) else 0):
            slots[length] = self.find_long_term(index)
            length += slots[length] != MISSING
        for index in range(min(length, header.num_ref_idx_active), MAX_LIST):
            slots[index] = MISSING
        for index in range(header.modification_count):
            change = header.modifications[index]
            if change.idc == 2:
                slot = self.find_long_term(change.value)
            else:
                predicted = (predicted + (change.value + 1 if change.idc else -change.value - 1)) & (max_frame_num - 1)
                slot = self.find_short_term(predicted)
            move_to(slots, header.num_ref_idx_active, index, slot)
        for index in range(header.num_ref_idx_active):
            if slots[index] != MISSING and (<Reference>self.frames[slots[index]]).buffer is not None:
                usable |= 1u << index
        return usable

    cdef int mark(self, const SliceHeader *header, PictureBuffer buffer, int capacity, int max_frame_num) except -1:
        cdef Reference current = short_term(buffer, header.key.frame_num)
        cdef int index
        if header.key.is_idr:
            self.frames.clear()
            self.is_trusted = True
            current.long_term_index = 0 if header.marking.long_term_reference else SHORT_TERM
        for index in range(header.marking.count):
            self.apply(header.marking.operations[index], current, max_frame_num)
        if header.marking.has_reset:
            current.frame_num = 0
        return self.insert(current, capacity)

    cdef int slide(self, PictureBuffer buffer, int frame_num, int capacity) except -1:
        """Adds a frame for a gap in frame_num (8.2.5.2)."""
        return self.insert(short_term(buffer, frame_num), capacity)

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
