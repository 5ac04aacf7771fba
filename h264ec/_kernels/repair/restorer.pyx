# distutils: extra_compile_args = -Og
"""The order of the stages that make a whole picture from slices that are damaged or too few."""

cimport cython

from h264ec._kernels.bitstream.slice_data cimport address_after
from h264ec._kernels.core cimport (
    REASON_CHECKSUM, REASON_ERASED, REASON_HEADER, REASON_LOST_SLICE, STATUS_REPAIRED, Picture, macroblock_count
)
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.link_findings cimport note_bit_errors, note_loss, note_trailing_bytes
from h264ec._kernels.repair.concealment cimport ConcealWork
from h264ec._kernels.repair.detection cimport after_repair, detection_of
from h264ec._kernels.repair.header_vote cimport settle_header
from h264ec._kernels.repair.placement cimport place_slices
from h264ec._kernels.repair.records cimport (
    copy_around_holes, copy_of, has_only_intact_records, lose_free_records, lose_record
)
from h264ec._kernels.repair.redundant cimport note_latest_loss, sounder_copies, use_redundant_slices


cdef extern from "conceal/pair_weights.h" nogil:
    void favour_received(Picture *picture)


@cython.final
cdef class Restorer:
    def __cinit__(self, PictureDecoder decoder not None, conceal, int repair_effort, bint propagate_erasure):
        self.decoder, self.history, self.is_parse_only = decoder, decoder.history, decoder.renderer.is_parse_only
        self.damage = DamageTracker(decoder.dpb)
        self.concealment = Concealment(conceal, decoder.dpb, decoder.renderer, self.damage)
        self.repairer = SliceRepairer(decoder.dpb, repair_effort)
        self.propagates_erasure = propagate_erasure

    cdef bint elect_header(self, AccessUnit au) except -1:
        return settle_header(au, self.history)

    cdef PictureBuffer restore(self, AccessUnit au, bytes erased):
        """Finishes a started picture, and returns the one to show: a copy when later pictures will see another."""
        cdef PictureBuffer buffer = au.parsed.buffer
        cdef list suspects = self.place(au)
        if not (suspects or au.has_copy or au.is_complete() or self.is_parse_only) and (
                erased is None and self.concealment.concealer.function is None):
            return self.render_with_holes(au)
        self.decoder.renderer.settle(0)
        self.reconstruct(au, suspects, erased)
        cdef bint is_intra_picture = au.has_only_intra_slices()
        cdef PictureBuffer shown = buffer if erased is None else self.erase(buffer, erased)
        self.concealment.conceal(&buffer.picture, is_intra_picture)
        if shown is not buffer:
            self.concealment.conceal(&shown.picture, is_intra_picture)
            self.damage.mark(au, shown)
        self.follow_damage(au)
        if shown is buffer:
            shown = self.concealment.finish(buffer, is_intra_picture, au.header.key.is_reference)
        else:
            self.decoder.renderer.finish(buffer, None)
            self.decoder.renderer.finish(shown, None)
        self.decoder.keep_syntax(au.parsed, au.slices, shown)
        self.decoder.allocator.recycle(au.parsed)
        return shown

    cdef PictureBuffer render_with_holes(self, AccessUnit au):
        """Where slices are only lost, no decision needs samples. The caller parses on while a worker conceals."""
        note_loss(&self.history.link)
        au.parsed.buffer.is_intact = False
        self.follow_damage(au)
        cdef ConcealWork work = self.concealment.work_for(au)
        self.decoder.render(au, work)
        return au.parsed.buffer if work.copy is None else work.copy

    cdef int mark_corrected_slices(self, AccessUnit au) except -1:
        """Reports the placed slices in which a checksum flipped bits back."""
        cdef ParsedPicture parsed = au.parsed
        cdef Slice piece
        cdef int address
        for piece in au.slices:
            if not (piece.is_placed and piece.flipped_bits):
                continue
            parsed.buffer.is_intact = False
            note_bit_errors(&self.history.link)
            parsed.buffer.detections.append(detection_of(piece))
            address = piece.header.first_mb
            for _ in range(piece.outcome.count):
                parsed.mbs[address].status, parsed.mbs[address].reason = STATUS_REPAIRED, REASON_CHECKSUM
                address = address_after(parsed.scan_of(piece), address)
        return 0

    cdef list place(self, AccessUnit au):
        """Marks each macroblock that no trusted slice covers as lost, and returns the damaged slices."""
        cdef list suspects = []
        if not au.is_whole():
            suspects = place_slices(self.history, au)
            self.decoder.dpb.assign_all_slots(au)
            lose_free_records(au.parsed.picture, NULL)
        self.mark_corrected_slices(au)
        return suspects

    cdef int reconstruct(self, AccessUnit au, list suspects, bytes erased) except -1:
        """Leaves each macroblock either reconstructed, though not deblocked, or marked as lost."""
        cdef ParsedPicture parsed = au.parsed
        self.concealment.revise(au, erased)
        self.decoder.renderer.reconstruct(parsed)
        if suspects:
            self.repair_slices(au, suspects)
        elif not au.is_complete():
            note_loss(&self.history.link)
        cdef set sounder = self.preferred_copies(au)
        if sounder:
            parsed.buffer.is_intact = has_only_intact_records(parsed.picture)
            self.damage.mark(au, parsed.buffer)
        parsed.buffer.detections += use_redundant_slices(self.decoder, au, parsed, sounder)
        parsed.buffer.is_intact = has_only_intact_records(parsed.picture)
        return 0

    cdef set preferred_copies(self, AccessUnit au):
        """The redundant slices that are preferred to primary ones. Only samples can tell where."""
        return set() if self.is_parse_only else sounder_copies(self.decoder.dpb, au)

    cdef int repair_slices(self, AccessUnit au, list suspects) except -1:
        cdef list detections = au.parsed.buffer.detections
        cdef Slice piece
        if au.is_complete():
            # A sender's bytes between the slices may hold start codes.
            if not self.history.has_trailing_bytes():
                detections += [detection_of(piece) for piece in suspects if not piece.is_clean()]
            return 0
        cdef bint has_bit_errors = any([not piece.is_truncated for piece in suspects])
        cdef Guide guide
        guide.picture = NULL
        guide_owner = self.make_guide(au, &guide) if has_bit_errors and not self.is_parse_only else None
        reasons = bytearray([REASON_LOST_SLICE]) * au.parsed.macroblocks
        self.repairer.begin_picture(au, suspects, guide, reasons, self.is_parse_only)
        if len(suspects) == 1 and not self.history.is_noisy() and self.repairer.keep_if_whole(suspects[0]):
            note_trailing_bytes(&self.history.link)
            suspects = []
        elif has_bit_errors:
            note_bit_errors(&self.history.link)
        for piece in suspects:
            found = detection_of(piece)
            located = self.repairer.treat(piece)
            piece.has_bit_errors = not (piece.is_truncated or piece.is_verified)
            detections.append(after_repair(found, piece, located))
        self.repairer.end_picture()
        del guide_owner
        if not self.history.has_losses() and any([not piece.is_placed for piece in suspects]):
            reasons = reasons.replace(bytes([REASON_LOST_SLICE]), bytes([REASON_HEADER]))
        lose_free_records(au.parsed.picture, reasons)
        return 0

    cdef PictureBuffer make_guide(self, AccessUnit au, Guide *guide):
        """Returns the owner of its picture."""
        guide.source = self.concealment.task_for(au.parsed.picture, au.has_only_intra_slices())
        guide.is_whole = (guide.source.is_intra_picture or guide.source.previous_slot < 0 or au.has_copy
                          or self.repairer.wants_whole_guide(au))
        cdef PictureBuffer buffer = self.concealed_copy(au) if guide.is_whole else au.parsed.buffer.pool.take()
        guide.picture = &buffer.picture
        return buffer

    cdef PictureBuffer concealed_copy(self, AccessUnit au):
        cdef ParsedPicture copy = self.decoder.allocator.new_picture(au.parameters)
        if au.parsed.picture.b_motion:
            copy.buffer.add_b_motion()
        copy_around_holes(copy.picture, au.parsed.picture)
        copy.covered = au.parsed.covered
        use_redundant_slices(self.decoder, au, copy, set())
        self.concealment.conceal_guide(copy.picture, au.has_only_intra_slices())
        self.decoder.allocator.recycle(copy)
        return copy.buffer

    cdef PictureBuffer erase(self, PictureBuffer buffer, bytes erased):
        """Loses the caller's choice of macroblocks: in a copy, when that must not reach later pictures."""
        cdef PictureBuffer shown = buffer if self.propagates_erasure else copy_of(buffer)
        cdef int address
        shown.is_intact = False
        for address in range(macroblock_count(&shown.picture)):
            if erased[address]:
                lose_record(shown.picture.mbs + address, REASON_ERASED)
        return shown

    cdef int follow_damage(self, AccessUnit au) except -1:
        self.damage.judge(au)
        cdef bint is_auto = self.concealment.concealer.revises and not self.concealment.concealer.has_function
        if is_auto and au.parsed.buffer.causes and au.parsed.picture.b_motion:
            favour_received(au.parsed.picture)
        if au.parsed.buffer.causes and au.parameters.c.redundant_pic_cnt_present:
            note_latest_loss(self.decoder.dpb, au.parsed)
        return 0
