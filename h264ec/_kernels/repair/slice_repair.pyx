"""What to keep of a damaged slice: a repair when one is convincing, or else the macroblocks before the damage."""

cimport cython
from libc.stdint cimport INT64_MIN, int32_t, uint32_t

from h264ec._kernels.bitstream.slice_data cimport NO_STOP, SliceCursor, address_after
from h264ec._kernels.core cimport (
    DAMAGE_DIRECT, REASON_CHECKSUM, REASON_NONE, STATUS_REPAIRED, Macroblock, Picture, macroblock_count
)
from h264ec._kernels.decode.link_findings cimport note_loss
from h264ec._kernels.decode.parsed_picture cimport ParsedPicture
from h264ec._kernels.dsp.table cimport current_dsp
from h264ec._kernels.repair.cabac_flip_search cimport search_cabac_data
from h264ec._kernels.repair.cut cimport choose_cut
from h264ec._kernels.repair.flip_search cimport (
    PARTIAL_FLIPS, Candidate, Findings, PartialFlip, clear_findings, note_partial_flip, search_data
)
from h264ec._kernels.repair.header_search cimport read_flipped_header, try_header_flips
from h264ec._kernels.repair.trailing cimport stop_bit_at
from h264ec._kernels.repair.trial cimport Step

cdef enum:
    MAX_FLIPS = 12  # in one slice: as many as a full packet has at a bit error rate of 1e-3
    # A picture may use the whole effort, but each saves up only so many percent of it. A 720p stream with damage in
    # every picture then takes about four times its undamaged time.
    SAVED_PERCENT = 25
    # Whatever has been saved, each damaged slice gets so many. That is for intra pictures, whose errors last.
    SLICE_PERCENT = 5
    WHOLE_GUIDE_EFFORT = 150  # a macroblock, from which on a whole guide adds little time: up to CIF by default
    HEADER_SHARE = 4  # one part in so many of the work is kept back from the data, for the header and further flips
    ADDRESSES_PER_PARSE = 16  # free records passed over that cost as much work as one macroblock parsed
    # What each flip assumed adds to a score, in 1/256 nat.
    FLIP_COST = 6 * 256
    # Bytes after a slice seldom read as its macroblocks after one flip, so such a flip is strong evidence.
    TRAILING_COST = 4 * FLIP_COST
    # The header is searched unless the first macroblocks look right by so much.
    SOUND_START = 15 * 256

# A trial of an earlier kind beats any of a later kind, whatever their scores.
cdef enum:
    WHOLE
    PARTIAL
    UNREADABLE


cdef bint has_steady_qp(const Picture *picture) noexcept nogil:
    """Whether the intact slices each keep one QP."""
    cdef const Macroblock *mb
    cdef int address
    for address in range(1, macroblock_count(picture)):
        mb = picture.mbs + address
        if mb.slice and mb.damage != DAMAGE_DIRECT and mb.slice == (mb - 1).slice and mb.qp != (mb - 1).qp:
            return False
    return True


cdef int set_flips(Slice piece, tuple flips) except -1:
    """Flips the bits, or flips them back."""
    for position in flips:
        read_flipped_header(piece, position)
    return 0


ctypedef struct HeaderSearch:
    Findings *findings
    int64_t work_limit
    int first_mb  # as received
    unsigned failure  # where the slice failed as received


cdef bint test_fit(object owner, void *state, Slice piece, int position) except -1:
    """Notes how well the slice fits into the picture with this flip in its header."""
    cdef SliceRepairer repairer = owner
    cdef HeaderSearch *search = <HeaderSearch *>state
    cdef Trial trial = repairer.trial
    if trial.work >= search.work_limit:
        return False
    trial.work += 1
    cdef bint has_moved = piece.header.first_mb != search.first_mb
    if (has_moved and not repairer.may_start(piece)) or not repairer.prepare(piece):
        return True
    trial.skim(repairer.find_end(piece))
    if trial.reason != REASON_NONE and trial.parse.failed_position <= search.failure:
        return True
    trial.read(trial.end_address)
    cdef const Step *last = trial.steps + trial.step_count - 1
    # Misfits at two places cannot be compared, and exactly filling another hole is no accident.
    cdef int64_t misfit = last.misfit + (INT64_MIN // 2 if has_moved else 0)
    if trial.reason == REASON_NONE and misfit < search.findings.best.score:
        search.findings.best = Candidate(position, misfit)
    elif trial.reason != REASON_NONE:
        note_partial_flip(search.findings, PartialFlip(position, trial.parse.failed_position, last.cursor.count,
                                                       last.cursor.count, misfit, last.suspicion))
    trial.erase_from(piece.header.first_mb)
    return True


cdef int search_header(SliceRepairer repairer, Slice piece, int64_t work_limit, Findings *findings) except -1:
    cdef int first_mb = piece.header.first_mb
    cdef bint has_place = repairer.au.agrees(piece) and not repairer.au.parsed.mbs[first_mb].slice
    cdef HeaderSearch search = HeaderSearch(findings, work_limit, first_mb,
                                            piece.outcome.failed_position if has_place else 0)
    return try_header_flips(piece, test_fit, repairer, &search)


@cython.final
cdef class SliceRepairer:
    def __cinit__(self, Dpb dpb not None, int effort):
        self.history, self.dpb, self.effort, self.savings = dpb.history, dpb, effort, effort
        self.trial = Trial()
        self.trial.evidence.dsp = current_dsp()

    cdef int begin_picture(self, AccessUnit au, list suspects, Guide guide, bytearray reasons,
                           bint is_parse_only) except -1:
        """`reasons` receives the reason for each macroblock that stays lost."""
        cdef Slice piece
        self.au, self.reasons = au, reasons
        self.waiting_starts, self.waiting_count = bytearray(au.parsed.macroblocks * sizeof(int32_t)), len(suspects)
        self.set_budget()
        self.has_unplaceable_slice = False
        for piece in suspects:
            self.has_unplaceable_slice |= not au.agrees(piece)
            self.count_start(piece, 1)
        self.trial.parsed, self.trial.work = au.parsed, 0
        self.trial.evidence.picture = NULL if is_parse_only else au.parsed.picture
        self.trial.use_guide(guide)
        self.trial.evidence.previous = NULL if self.dpb.previous is None else &self.dpb.previous.picture
        self.trial.evidence.levels = au.parsed.levels.data
        self.trial.evidence.has_steady_qp = has_steady_qp(au.parsed.picture) and (
            self.dpb.previous is None or has_steady_qp(&self.dpb.previous.picture))
        return 0

    cdef bint wants_whole_guide(self, AccessUnit au) noexcept:
        """It places damage a little better, which a CABAC search needs, as that tries few places."""
        return (au.parameters.c.has_cabac or self.observer is not None
                or self.effort >= <int64_t>WHOLE_GUIDE_EFFORT * au.parsed.macroblocks)

    cdef void set_budget(self) noexcept:
        """Under CABAC a candidate costs too much for a part of the effort to find many."""
        cdef int64_t pictures = min(max(self.history.order.pictures - self.last_picture, 0), 100)
        self.savings = min(self.savings + pictures * self.effort * SAVED_PERCENT // 100, self.effort)
        self.last_picture = self.history.order.pictures
        self.budget = min(max(self.savings, self.waiting_count * self.effort * SLICE_PERCENT // 100), self.effort)
        if self.au.parameters.c.has_cabac:
            self.budget = self.effort

    cdef int32_t *starts(self) noexcept:
        return <int32_t *><char *>self.waiting_starts

    cdef int count_start(self, Slice piece, int change) except -1:
        if self.au.agrees(piece):
            self.starts()[piece.header.first_mb] += change
        return 0

    cdef int end_picture(self) except -1:
        self.savings = max(self.savings - self.trial.work, 0)
        self.au = self.trial.parsed = self.trial.piece = None
        return 0

    cdef bint keep_if_whole(self, Slice piece) except -1:
        """Keeps a slice that fills its place and has bytes left over, unless one flip gives a better picture."""
        if piece.fails_checksum or not self.read(piece):
            return False
        cdef uint32_t end_bit = piece.end_bit, stop = stop_bit_at(piece, &self.trial.parse, self.trial.reason)
        self.trial.erase_from(piece.header.first_mb)
        if stop == NO_STOP:
            return False
        rival = self.search(piece, 1, self.effort)[0] if self.trial.evidence.guide.picture else (UNREADABLE, 0)
        piece.end_bit = stop
        self.read(piece)
        cdef int last = self.trial.step_count - 1
        if self.trial.reason != REASON_NONE or rival < (WHOLE, self.trial.steps[last].misfit + TRAILING_COST):
            self.trial.erase_from(piece.header.first_mb)
            piece.end_bit = end_bit
            return False
        piece.end_at(stop)
        piece.outcome.reason = REASON_NONE
        self.keep(piece, last, (), REASON_NONE)
        return True

    cdef object treat(self, Slice piece):
        """Puts what can be kept of the slice into the picture. Returns where its damage is thought to start."""
        cdef int reason = REASON_CHECKSUM if piece.fails_checksum else piece.outcome.reason
        cdef int64_t share = (self.budget - self.trial.work) // self.waiting_count
        cdef tuple flips = ()
        self.waiting_count -= 1
        self.count_start(piece, -1)
        if share > 0 and self.trial.evidence.guide.picture and not (piece.is_truncated or piece.is_verified):
            flips = self.search(piece, MAX_FLIPS, self.trial.work + share)[1]
        set_flips(piece, flips)
        if self.observer is not None:
            self.observer(self, piece, flips)
        if not self.read(piece):
            return None
        cdef int last = self.trial.step_count - 1
        # Wrong bits almost never bring the arithmetic decoder to the right end, which outweighs what the samples say.
        cdef bint is_certain = piece.is_truncated or (
            len(flips) > 0 and self.trial.reason == REASON_NONE and piece.parameters.c.has_cabac)
        cdef int step = last if is_certain else choose_cut(self.trial, flips)
        if self.trial.stops_short() and not (flips or self.history.has_regular_slices()):
            note_loss(&self.history.link)
        if flips and self.trial.steps[step].cursor.position <= min(flips) and step < last:
            flips = ()
        return self.keep(piece, step, flips, reason)

    cdef bint read(self, Slice piece) except -1:
        """Makes the trial of a slice that has a place in this picture."""
        if not self.prepare(piece):
            return False
        self.trial.read(self.find_end(piece))
        return True

    cdef bint prepare(self, Slice piece) except -1:
        if (not self.au.agrees(piece) or piece.header.redundant_pic_cnt
                or self.au.parsed.mbs[piece.header.first_mb].slice):
            return False
        self.dpb.link_list(self.au, piece)
        self.trial.take(piece, self.dpb)
        self.trial.may_end_early = not self.history.has_regular_slices() and (
            self.history.has_losses() or self.has_unplaceable_slice)
        return True

    cdef int find_end(self, Slice piece) except -1:
        """The macroblock after the slice's last: where another slice starts, or where the usual length ends."""
        cdef ParsedPicture parsed = self.au.parsed
        cdef const int32_t *scan = parsed.scan_of(piece)
        cdef const int32_t *starts = self.starts()
        cdef int address = piece.header.first_mb, count = 0
        cdef bint is_regular = self.history.has_regular_slices() and not piece.is_truncated
        while address < parsed.macroblocks and not parsed.mbs[address].slice:
            if count == self.history.slices.longest_slice if is_regular else count and starts[address] > 0:
                break
            address, count = address_after(scan, address), count + 1
        self.trial.work += count // ADDRESSES_PER_PARSE
        return address

    cdef tuple search(self, Slice piece, int depth, int64_t work_limit):
        """The best further flips, as ((kind of trial, score), flips). The bits stay as they are."""
        cdef Findings findings
        cdef PartialFlip partial
        cdef int index
        cdef int64_t data_limit
        cdef bint is_readable = self.read(piece), may_be_header = True
        best = ((UNREADABLE, 0), ())
        clear_findings(&findings)
        if is_readable:
            index = self.trial.step_count - 1
            if self.trial.reason == REASON_NONE:
                best = ((WHOLE, self.trial.steps[index].misfit), ())
            else:
                best = ((PARTIAL, self.trial.steps[self.trial.likeliest_wrong_step(False)].suspicion), ())
                may_be_header = self.trial.parse.parameters.has_cabac or best[0][1] > -SOUND_START
            if depth and self.trial.reason != REASON_NONE:
                data_limit = work_limit - (work_limit - self.trial.work) // HEADER_SHARE
                with nogil:
                    if self.trial.parse.parameters.has_cabac:
                        search_cabac_data(self.trial, data_limit, &findings)
                    else:
                        search_data(self.trial, data_limit, &findings)
            self.trial.erase_from(piece.header.first_mb)
        if best[0][0] == WHOLE or not depth:
            return best
        # Under CABAC, a flip of the data that makes the slice whole has no rival.
        if depth == MAX_FLIPS and may_be_header and not (findings.best.position >= 0 and piece.parameters.c.has_cabac):
            search_header(self, piece, work_limit, &findings)
        if findings.best.position >= 0:
            return (WHOLE, findings.best.score + FLIP_COST), (findings.best.position,)
        if findings.shorter.position >= 0:
            best = min(best, ((PARTIAL, findings.shorter.score + FLIP_COST), (findings.shorter.position,)))
        for index in range(PARTIAL_FLIPS):
            partial = findings.partial_flips[index]
            if partial.position >= 0 and self.trial.work < work_limit:
                read_flipped_header(piece, partial.position)
                (kind, score), flips = self.search(piece, depth - 1, work_limit)
                read_flipped_header(piece, partial.position)
                # Under CABAC each flip in a readable header gives another parse, and one looks right by chance.
                if kind == WHOLE or not (is_readable and piece.parameters.c.has_cabac
                                         and <unsigned>partial.position < piece.header.end):
                    best = min(best, ((kind, score + FLIP_COST), (partial.position, *flips)))
                if kind == WHOLE:
                    break
        return best

    cdef bint may_start(self, Slice piece) except -1:
        """Whether a changed first_mb_in_slice is one that the picture lacks."""
        cdef int first_mb = piece.header.first_mb
        if not self.au.agrees(piece) or self.starts()[first_mb] > 0:
            return False
        if piece.parameters.has_slice_groups or first_mb == 0 or self.au.parsed.mbs[first_mb - 1].slice:
            return True
        return not self.history.has_regular_slices() or first_mb % self.history.slices.longest_slice == 0

    cdef int keep(self, Slice piece, int step, tuple flips, int reason) except -1:
        cdef ParsedPicture parsed = self.au.parsed
        cdef SliceCursor cut = self.trial.steps[step].cursor
        cdef int address = cut.address, located = cut.address, index
        with nogil:
            self.trial.rebuild_up_to(step)
        self.trial.erase_from(address)
        while address < self.trial.end_address:
            self.reasons[address] = reason
            address = address_after(self.trial.parse.next_address, address)
        self.trial.parse.cursor = cut
        parsed.commit(piece, &self.trial.parse)
        piece.outcome.used_refs = self.trial.parse.used_refs
        self.dpb.assign_slots(parsed, piece)
        if flips:
            index = step
            while index and self.trial.steps[index].cursor.position > min(flips):
                index -= 1
            address = located = self.trial.steps[index].cursor.address
            while address < cut.address:
                parsed.mbs[address].status, parsed.mbs[address].reason = STATUS_REPAIRED, reason
                address = address_after(self.trial.parse.next_address, address)
            for position in flips:
                piece.keep_flip(position)
        return min(located, parsed.macroblocks - 1)
