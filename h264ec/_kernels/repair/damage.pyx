"""The one owner of "may this macroblock be wrong, and why": nothing else writes a record's damage.

Evidence comes three ways: the status of a record, what is known of its slice, and `doubt_pictures`. Only proof ends
damage: prediction that reads none of it, a completed refresh, or decoding again with the slices that were missing.
"""

cimport cython
from libc.stdint cimport INT64_MIN, uint8_t

from h264ec._kernels.core cimport (
    DAMAGE_DIRECT, DAMAGE_INHERITED, DAMAGE_NONE, REASON_ERASED, REASON_LOST_PICTURE, REASON_LOST_SLICE,
    STATUS_CONCEALED, STATUS_REDUNDANT, STATUS_REPAIRED, BMotion, Macroblock, Picture, b_motion_of, first_block_of,
    is_b_type, is_intra, macroblock_count, quadrant_mv, quadrant_ref, quadrant_slot, slots_read
)
from h264ec._kernels.decode.coded_slice cimport Slice


cdef extern from "repair/propagation.h" nogil:
    void propagate_damage(Picture *picture, uint32_t doubted_slots)

cdef enum:
    NO_REFRESH = -1


cdef inline Slice slice_of(AccessUnit au, const Macroblock *mb):
    assert 0 < mb.slice <= len(au.slices), "a macroblock that is not concealed has a slice"
    return au.slices[mb.slice - 1]


cdef int direct_cause(AccessUnit au, const Macroblock *mb) except -1:
    if mb.status == STATUS_CONCEALED:
        return CAUSE_LOST_SLICE if mb.reason == REASON_LOST_SLICE or mb.reason == REASON_ERASED else (
            CAUSE_LOST_PICTURE if mb.reason == REASON_LOST_PICTURE else CAUSE_BIT_ERRORS)
    if mb.status == STATUS_REDUNDANT:
        return CAUSE_REDUNDANT_SLICE
    cdef Slice piece = slice_of(au, mb)
    if mb.status == STATUS_REPAIRED and not piece.is_verified:
        return CAUSE_BIT_ERRORS
    return CAUSE_UNPROVEN_SLICE if piece.is_unproven else 0


cdef bint lacks_reference(AccessUnit au, const Macroblock *mb, int address) except -1:
    cdef Slice piece = slice_of(au, mb)
    cdef int quadrant
    if is_b_type(mb):
        return au.parsed.picture.b_motion[address].lacks_reference
    for quadrant in range(4):
        if piece.slots[quadrant_ref(mb, quadrant)] < 0:
            return True
    return False


cdef inline int causes_of(Slice piece) noexcept:
    return CAUSE_UNPROVEN_SLICE * piece.is_unproven | CAUSE_BIT_ERRORS * piece.has_bit_errors


cdef int causes_in_slices(AccessUnit au) except -1:
    """A slice counts only if the picture keeps a macroblock of it."""
    cdef const Picture *picture = au.parsed.picture
    cdef Slice piece
    cdef int causes = 0, address
    for piece in au.slices:
        causes |= causes_of(piece)
    if not causes:
        return 0
    causes = 0
    for address in range(macroblock_count(picture)):
        if picture.mbs[address].status != STATUS_CONCEALED:
            causes |= causes_of(slice_of(au, picture.mbs + address))
    return causes


@cython.final
cdef class DamageTracker:
    def __cinit__(self, Dpb dpb not None):
        self.dpb, self.state.refresh_start, self.state.refreshed_poc = dpb, NO_REFRESH, INT64_MIN

    cdef void doubt_pictures(self, int64_t before, int cause) noexcept:
        """The pictures so far may not be those that the sender predicts from, though their maps are clean."""
        self.state.doubted_before, self.state.refresh_start = before, NO_REFRESH
        self.state.doubt_causes = cause

    cdef int judge_lost(self, PictureBuffer buffer) except -1:
        self.state.refresh_start = NO_REFRESH
        return self.mark(None, buffer)

    cdef int judge(self, AccessUnit au) except -1:
        """Gives the picture its map, once every record has its status."""
        self.mark(au, au.parsed.buffer)
        if au.header.key.is_idr or au.header.marking.has_reset:
            self.state.refreshed_poc = INT64_MIN
        # B pictures that are no references share the frame_num of the reference picture after them.
        if not au.header.key.is_reference and (self.dpb.is_reordered or au.parsed.picture.b_motion):
            return 0
        return self.follow_refresh(au) if au.recovery_frames >= 0 or self.state.refresh_start != NO_REFRESH else 0

    cdef int mark(self, AccessUnit au, PictureBuffer buffer) except -1:
        """The map of the picture, or of a copy of it, as it stands. `au` is None for a lost picture."""
        cdef Picture *picture = &buffer.picture
        cdef Macroblock *mb
        cdef uint32_t doubted_slots = 0
        cdef int inherited = self.weigh_references(buffer, &doubted_slots), address, cause
        cdef int own = 0 if au is None else causes_in_slices(au)
        if au is not None and self.dpb.lacks_references:
            inherited |= CAUSE_MISSING_REFERENCE
        if not (inherited or own) and buffer.is_intact and not buffer.causes:
            return 0
        cdef bint may_lack = inherited & CAUSE_MISSING_REFERENCE and self.dpb.lacks_references
        if own or doubted_slots or may_lack or buffer.causes or not buffer.is_intact:
            for address in range(macroblock_count(picture)):
                mb = picture.mbs + address
                cause = direct_cause(au, mb) if mb.status or own & CAUSE_UNPROVEN_SLICE and mb.slice else 0
                own |= cause
                if cause:
                    mb.damage = DAMAGE_DIRECT
                elif mb.slice and not is_intra(mb) and (slots_read(picture, mb) & doubted_slots
                                                        or may_lack and lacks_reference(au, mb, address)):
                    mb.damage = DAMAGE_INHERITED
                else:
                    mb.damage = DAMAGE_NONE
        with nogil:
            propagate_damage(picture, doubted_slots)
        # Flipped bits may lie before the place where they showed, so a map cannot prove that their damage has ended.
        if not picture.has_damage and (own or inherited & CAUSE_BIT_ERRORS and self.reads_unproven_picture(buffer)):
            for address in range(macroblock_count(picture)):
                mb = picture.mbs + address
                mb.damage = DAMAGE_DIRECT if slice_of(au, mb).has_bit_errors else (
                    DAMAGE_NONE if own or is_intra(mb) else DAMAGE_INHERITED)
            propagate_damage(picture, doubted_slots)
        assert picture.has_damage or not own, "damage of the picture's own shows in its map"
        buffer.causes = own | inherited if picture.has_damage else 0
        buffer.has_own_damage = own != 0
        return 0

    cdef int64_t first_unrefreshed(self, PictureBuffer buffer) noexcept:
        """The decode_index from which on damage reaches this picture. An open group's leading pictures see more."""
        cdef bint is_leading = buffer.poc < self.state.refreshed_poc and not self.dpb.history.is_in_order()
        return self.state.earlier_refreshed_before if is_leading else self.state.refreshed_before

    cdef int weigh_references(self, PictureBuffer buffer, uint32_t *doubted_slots) except -1:
        """Says for each reference whether its map counts, and returns the causes of all that may be wrong."""
        cdef PictureBuffer source
        cdef int causes = 0, slot
        cdef int64_t first = self.first_unrefreshed(buffer)
        for slot in range(0 if buffer.is_idr else len(self.dpb.attached)):
            source = self.dpb.attached[slot]
            source.picture.has_damage = source.causes != 0 and source.decode_index >= first
            causes |= source.causes if source.picture.has_damage else 0
            if first <= source.decode_index < self.state.doubted_before:
                doubted_slots[0] |= 1u << slot
                causes |= self.state.doubt_causes
            # The lists of B slices go by order count, so one wrong frame may put other pictures in any place.
            if (buffer.picture.b_motion and slot < len(self.dpb.references.frames)
                    and (source.has_guessed_order or source.decode_index < self.state.doubted_before)
                    and (source.decode_index >= first or source.poc > self.state.refreshed_poc)):
                doubted_slots[0] = ~0u
                causes |= CAUSE_LOST_PICTURE if source.has_guessed_order else self.state.doubt_causes
        return causes

    cdef bint reads_unproven_picture(self, PictureBuffer buffer) noexcept:
        cdef PictureBuffer source
        cdef uint32_t used = 0
        cdef int index
        for index in range(macroblock_count(&buffer.picture)):
            used |= slots_read(&buffer.picture, buffer.picture.mbs + index)
        for index in range(len(self.dpb.attached)):
            source = <PictureBuffer>self.dpb.attached[index]
            if used >> index & 1 and source.picture.has_damage and source.causes & CAUSE_BIT_ERRORS:
                return True
        return False

    cdef int follow_refresh(self, AccessUnit au) except -1:
        """A recovery point (D.2.7) ends inherited damage, if its pictures all arrive and do refresh every macroblock.

        The second condition catches a message that has come with the wrong picture.
        """
        cdef PictureBuffer buffer = au.parsed.buffer
        cdef int address
        if self.state.refresh_start == NO_REFRESH:
            self.state.refresh_start = buffer.decode_index
            self.state.refresh_end = (au.header.key.frame_num + au.recovery_frames) % au.parameters.max_frame_num
        if buffer.has_own_damage or buffer.is_idr:
            self.state.refresh_start = NO_REFRESH
            return 0
        buffer.unrefreshed = self.find_unrefreshed(au) if buffer.causes else None
        if au.header.key.frame_num != self.state.refresh_end:
            return 0
        self.state.refresh_start = NO_REFRESH
        if buffer.unrefreshed is None or 1 not in buffer.unrefreshed:
            self.state.earlier_refreshed_before, self.state.refreshed_poc = self.state.refreshed_before, buffer.poc
            self.state.refreshed_before, buffer.causes = buffer.decode_index, 0
            if buffer.picture.has_damage:
                buffer.picture.has_damage = False
                for address in range(au.parsed.macroblocks):
                    au.parsed.mbs[address].damage, au.parsed.mbs[address].damaged_blocks = DAMAGE_NONE, 0
        return 0

    cdef bytes find_unrefreshed(self, AccessUnit au):
        """1 for each macroblock that is predicted from damage older than the refresh, by one sample a quadrant."""
        cdef bytearray found = bytearray(au.parsed.macroblocks)
        cdef uint8_t *flags = found
        cdef const Macroblock *mb
        cdef const BMotion *motion
        cdef PictureBuffer buffer = au.parsed.buffer
        cdef int address, quadrant
        for address in range(au.parsed.macroblocks):
            mb = au.parsed.mbs + address
            if not mb.damage or is_intra(mb):
                continue
            motion = b_motion_of(au.parsed.picture, mb) if is_b_type(mb) else NULL
            flags[address] = (self.dpb.lacks_references and lacks_reference(au, mb, address)
                              or motion != NULL and motion.has_doubtful_motion)
            for quadrant in range(4):
                flags[address] |= self.reads_unrefreshed(buffer, address, quadrant, quadrant_slot(mb, quadrant),
                                                         quadrant_mv(mb, quadrant))
                if motion:
                    flags[address] |= self.reads_unrefreshed(buffer, address, quadrant, motion.slot[quadrant],
                                                             motion.mv[first_block_of(quadrant)])
        return bytes(found)

    cdef bint reads_unrefreshed(self, PictureBuffer buffer, int address, int quadrant, int slot, Mv mv) noexcept:
        cdef PictureBuffer source = <PictureBuffer>self.dpb.attached[slot]
        if self.first_unrefreshed(buffer) <= source.decode_index < self.state.doubted_before:
            return True
        if not source.picture.has_damage:
            return False
        cdef int width = source.picture.width_mbs
        cdef int x = 16 * (address % width) + 8 * (quadrant & 1) + 2 + (mv.x >> 2)
        cdef int y = 16 * (address // width) + 8 * (quadrant >> 1) + 2 + (mv.y >> 2)
        x, y = min(max(x, 0), 16 * width - 1), min(max(y, 0), 16 * source.picture.height_mbs - 1)
        address = (y >> 4) * width + (x >> 4)
        if source.decode_index >= self.state.refresh_start and source.unrefreshed is not None:
            return (<const uint8_t *>source.unrefreshed)[address]
        return source.picture.mbs[address].damaged_blocks >> ((y & 12) + (x >> 2 & 3)) & 1
