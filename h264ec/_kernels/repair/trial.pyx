"""One trial of a damaged slice: parsed into the picture step by step, rebuilt, and scored."""

cimport cython
from libc.stdint cimport INT32_MAX, INT64_MAX
from libc.stdlib cimport calloc, free, realloc

from h264ec._kernels.bitstream.parity cimport PARITY_FULL
from h264ec._kernels.bitstream.slice_data cimport PARSE_PAUSED, address_after, parse_slice_data
from h264ec._kernels.bitstream.slice_header cimport SLICE_B, SLICE_I
from h264ec._kernels.core cimport (
    REASON_NONE, REASON_SLICE_END, Macroblock, Picture, is_intra, likely_reference, load64, prefetch_samples_ahead,
    reconstruct_macroblock
)
from h264ec._kernels.decode.dpb cimport map_slots
from h264ec._kernels.picture.b_vectors cimport derive_b_vectors
from h264ec._kernels.repair.evidence cimport ONE, SIGN_COUNT, GuideNotes, linear_weights, log2_of, weigh_macroblock

cdef enum:
    WEIGHING_WORK = 2  # for a macroblock, of which parsing and reconstruction cost one each
    READ_AHEAD_BITS = 16  # a step may depend on so many bits after its end
    DIGEST_FACTOR = 0x2545F491  # any odd number with well-mixed bits
    # Bits added before a logarithm, below which a difference in distance or length says nothing.
    DISTANCE_FLOOR = 32
    LENGTH_FLOOR = 8
    # The rest are in 1/256 nat.
    PACE_MARGIN = 16 * 256  # a right reading seldom falls this far behind a wrong one, even for a while
    PASSED_PARITY = 177  # ln 2: a wrong macroblock passes the full parity half the time
    BENEFIT_OF_DOUBT = 4 * 256  # for a slice that parses to its end


@cython.final
cdef class Trial:
    def __dealloc__(self):
        free(self.steps)
        free(self.signs)
        free(self.misfits)
        free(self.pace.misfits)
        free(self.evidence.guide.notes)

    cdef int use_guide(self, Guide guide) except -1:
        free(self.evidence.guide.notes)
        guide.notes = <GuideNotes *>calloc(self.parsed.macroblocks, sizeof(GuideNotes)) if guide.picture else NULL
        self.evidence.guide = guide
        if guide.picture and not guide.notes:
            raise MemoryError("no memory to examine a damaged slice")
        return 0

    cdef int take(self, Slice piece, Dpb dpb) except -1:
        if piece.header.slice_type == SLICE_B:
            self.b_slice = dpb.b_slice(self.parsed.picture, piece)
        if piece is not self.piece:
            self.piece, self.data, self.horizon = piece, None, INT32_MAX
        return 0

    cdef int read(self, int end_address) except -1:
        """Parses and scores the slice as its bits now stand, from where they differ from the last reading's.

        Its records stay in the picture until `erase_from`.
        """
        cdef SliceCursor start
        cdef int unchanged = self.count_unchanged_steps(end_address)
        self.reserve()
        self.parsed.begin(self.piece, &self.parse)
        self.parse.address_limit = self.end_address = end_address
        self.evidence.is_p_slice = self.piece.header.slice_type != SLICE_I
        self.parsed_steps = 0 if self.parse.parameters.has_cabac else min(self.parsed_steps, unchanged)
        self.rebuilt_steps, self.scored_steps = min(self.rebuilt_steps, unchanged), min(self.scored_steps, unchanged)
        self.resume()
        self.add_step()
        self.reason = PARSE_PAUSED
        while self.reason == PARSE_PAUSED:
            start = self.parse.cursor
            self.reason = parse_slice_data(&self.parse, 0)
            if self.reason > REASON_NONE:
                self.parsed.wipe(&self.parse, start.address, self.parse.failed_address)
                break
            self.work += self.parse.cursor.count - start.count
            self.add_step()
            self.steps[self.step_count - 1].context = self.context_before(&start, self.parse.cursor.count - start.count)
        self.reason, self.parsed_steps = self.final_reason(self.reason), self.step_count - 1
        self.derive_vectors(self.piece.header.first_mb, self.parse.cursor.count)
        self.data = self.piece.data[:self.piece.end_bit // 8]
        self.steps[0].misfit = self.steps[0].suspicion = 0
        with nogil:
            self.score(self.horizon if self.reason == REASON_NONE else INT32_MAX)
        return 0

    cdef int skim(self, int end_address) except -1:
        """Only finds where and why the slice stops. It leaves no macroblock in the picture, and no steps."""
        self.parsed.begin(self.piece, &self.parse)
        self.parse.address_limit = self.end_address = end_address
        self.reason, self.parsed_steps = self.final_reason(parse_slice_data(&self.parse, ~0u)), 0
        self.work += self.parse.cursor.count
        self.parsed.wipe(&self.parse, self.piece.header.first_mb, max(self.parse.failed_address, end_address - 1))
        return 0

    cdef int count_unchanged_steps(self, int end_address) except -1:
        """How many steps of the last reading lie before the first bit that has changed since, and before the end."""
        if self.data is None:
            return 0
        cdef size_t same = 0, size = min(len(self.data), self.piece.end_bit // 8)
        cdef int count = 0
        cdef const unsigned char *before = self.data
        while same < size and before[same] == self.piece.data[same]:
            same += 1
        while (count + 1 < self.step_count and self.steps[count + 1].cursor.address < end_address
               and self.steps[count + 1].cursor.position + READ_AHEAD_BITS <= 8 * same):
            count += 1
        return count

    cdef void resume(self) noexcept nogil:
        """Takes back the records of the parsed steps, and has the parse go on after them."""
        cdef int address = self.parse.cursor.address
        self.step_count = self.parsed_steps
        if self.parsed_steps:
            self.parse.cursor = self.steps[self.parsed_steps].cursor
            self.parse.used_refs = self.steps[self.parsed_steps].used_refs
        for _ in range(self.parse.cursor.count):
            self.parse.mbs[address].slice = self.parse.id
            address = address_after(self.parse.next_address, address)

    cdef int reserve(self) except -1:
        cdef int count = self.parsed.macroblocks + 1
        self.pace.count = 0
        if self.macroblock_capacity < count:
            free(self.signs)
            free(self.misfits)
            free(self.pace.misfits)
            self.signs = <int *>calloc(count, SIGN_COUNT * sizeof(int))
            self.misfits = <int64_t *>calloc(count, sizeof(int64_t))
            self.pace.misfits = <int64_t *>calloc(count, sizeof(int64_t))
            self.macroblock_capacity = count if self.signs and self.misfits and self.pace.misfits else 0
            if not self.macroblock_capacity:
                raise MemoryError("no memory to examine a damaged slice")
        return 0

    cdef int add_step(self) except -1:
        cdef Step *grown
        if self.step_count == self.capacity:
            grown = <Step *>realloc(self.steps, (2 * self.capacity + 64) * sizeof(Step))
            if not grown:
                raise MemoryError("no memory to examine a damaged slice")
            self.steps, self.capacity = grown, 2 * self.capacity + 64
        cdef Step *step = self.steps + self.step_count
        step.cursor, step.used_refs = self.parse.cursor, self.parse.used_refs
        self.step_count += 1
        return 0

    cdef bint stops_short(self) noexcept nogil:
        """Whether the last parse used all the data without a fault, but left macroblocks over."""
        return self.parse.cursor.position == self.parse.end_bit and self.parse.cursor.address != self.end_address

    cdef bint has_failed(self) noexcept nogil:
        return self.parse.cursor.position != self.parse.end_bit or (self.stops_short() and not self.may_end_early)

    cdef int final_reason(self, int reason) noexcept nogil:
        """The parser's result, with a slice that stops short counted as failed at its last bit."""
        if reason != REASON_NONE:
            return reason
        self.parse.failed_address, self.parse.failed_position = self.parse.cursor.address, self.parse.cursor.position
        return REASON_NONE if self.parse.cursor.address == self.end_address else REASON_SLICE_END

    cdef void parse_up_to(self, int end) noexcept nogil:
        """Puts back the records of the steps before `end` that other readings have overwritten. Only for CAVLC."""
        if self.parsed_steps < end:
            self.parse.cursor = self.steps[self.parsed_steps].cursor
            parse_slice_data(&self.parse, self.steps[end].cursor.position - 1)
            self.work += self.parse.cursor.count - self.steps[self.parsed_steps].cursor.count
            self.derive_vectors(self.steps[self.parsed_steps].cursor.address,
                                self.parse.cursor.count - self.steps[self.parsed_steps].cursor.count)
            self.parsed_steps = end

    cdef void derive_vectors(self, int address, int count) noexcept nogil:
        """Gives macroblocks of a B slice their motion, from which that of later ones is predicted."""
        if self.piece.header.slice_type == SLICE_B:
            derive_b_vectors(&self.b_slice, address, count, self.parse.next_address)

    cdef void rebuild_up_to(self, int end) noexcept nogil:
        """Reconstructs the steps before `end` that lack their samples. Their records must be in the picture."""
        cdef const SliceCursor *start = &self.steps[self.rebuilt_steps].cursor
        cdef int address = start.address
        for _ in range(self.steps[end].cursor.count - start.count):
            address = self.reconstruct(address)
        self.rebuilt_steps = max(self.rebuilt_steps, end)

    cdef void score(self, int horizon) noexcept nogil:
        """Scores the slice's first so many macroblocks. The steps after them get the scores that those add up to."""
        cdef int index, count, address
        cdef Step *step
        cdef Scores scores
        if not self.evidence.guide.picture:
            horizon = 0
        for index in range(self.scored_steps, self.step_count - 1):
            step, address = self.steps + index, self.steps[index].cursor.address
            step[1].misfit, step[1].suspicion = step.misfit, step.suspicion
            if step.cursor.count >= horizon:
                continue
            self.rebuild_up_to(index + 1)
            for count in range(step.cursor.count, step[1].cursor.count):
                scores = self.weigh(address, step.cursor.qp, self.signs + count * SIGN_COUNT)
                step[1].misfit += scores.misfit if count < horizon else 0
                step[1].suspicion += scores.suspicion
                address = address_after(self.parse.next_address, address)
            self.scored_steps = index + (step[1].cursor.count <= horizon)

    cdef Scores weigh(self, int address, int previous_qp, int *signs) noexcept nogil:
        self.work += WEIGHING_WORK
        return weigh_macroblock(signs, &self.evidence, address, previous_qp)

    cdef int reconstruct(self, int address) noexcept nogil:
        """Returns the next macroblock's address."""
        cdef Macroblock *mb = self.parse.mbs + address
        cdef Picture *picture = self.parsed.picture
        cdef int mb_x = address % picture.width_mbs, mb_y = address // picture.width_mbs
        if self.piece.header.slice_type == SLICE_B:
            self.derive_vectors(address, 1)
        else:
            map_slots(mb, self.piece.slots)
        if self.evidence.picture:
            prefetch_samples_ahead(picture, mb_x, mb_y)
            prefetch_samples_ahead(likely_reference(picture), mb_x, mb_y)
            reconstruct_macroblock(self.evidence.dsp, picture, mb_x, mb_y, self.parse.levels + mb.levels)
        self.work += 1
        return address_after(self.parse.next_address, address)

    cdef int64_t rate(self, int index, int64_t *suspicion) noexcept nogil:
        """As `race` for all the macroblocks, but with no rival."""
        self.pace.count = 0
        return self.race(index, self.parse.cursor.count, suspicion)

    cdef int64_t race(self, int index, int end, int64_t *suspicion) noexcept nogil:
        """The misfit of the reading just parsed from a step on, or INT64_MAX if one that ends alike is better.

        Only the slice's first `end` macroblocks count.
        """
        cdef const Step *step = self.steps + index
        cdef int signs[SIGN_COUNT]
        cdef Scores scores
        cdef SliceCursor at = step.cursor
        cdef int64_t misfit = step.misfit
        cdef int following, count = self.parse.cursor.count
        cdef bint has_rival = (self.pace.count == count and self.pace.reach == self.parse.failed_position
                               and self.pace.last == end and count > 0)
        self.rebuild_up_to(index)
        self.rebuilt_steps, self.misfits[at.count] = index, misfit
        while at.count < end:
            following = self.reconstruct(at.address)
            scores = self.weigh(at.address, at.qp, signs)
            misfit += scores.misfit
            suspicion[0] += scores.suspicion
            at.qp, at.count, at.address = self.parse.mbs[at.address].qp, at.count + 1, following
            self.misfits[at.count] = misfit
            if has_rival and at.count >= self.pace.first and misfit > self.pace.misfits[at.count] + PACE_MARGIN:
                return INT64_MAX
        if has_rival and misfit >= self.pace.misfits[end]:
            return INT64_MAX
        self.misfits, self.pace.misfits = self.pace.misfits, self.misfits
        self.pace.first, self.pace.last = step.cursor.count, end
        self.pace.reach, self.pace.count = self.parse.failed_position, count
        return misfit

    cdef unsigned long long context_before(self, const SliceCursor *start, int count) noexcept nogil:
        cdef int address = start.address, block
        cdef unsigned long long digest
        for _ in range(count - 1):
            address = address_after(self.parse.next_address, address)
        digest = is_intra(&self.parse.mbs[address])
        for block in range(0, 24, 8):
            digest = DIGEST_FACTOR * digest + load64(self.parse.mbs[address].total_coeff + block)
        return digest

    cdef int likeliest_wrong_step(self, bint is_certain) noexcept nogil:
        """By the quick scores. It is the last, which holds no macroblock, when all look right."""
        cdef int index, last = self.step_count - 1, best = last, start, end, failure = self.parse.failed_position
        cdef bint has_failed = self.has_failed()
        cdef int64_t score, lowest = INT64_MAX
        for index in range(last - is_certain, -1, -1):
            score = self.steps[index].suspicion
            start = self.steps[index].cursor.position
            end = self.steps[index + 1].cursor.position if index < last else max(failure, start)
            if has_failed:
                # A flip is likelier in a long step, and in one near the failure.
                score += (linear_weights.distance * log2_of(DISTANCE_FLOOR + max(failure - end, 0))
                          - linear_weights.length * log2_of(LENGTH_FLOOR + end - start)) // ONE
                score += PASSED_PARITY * (last - index) if self.parse.parity == PARITY_FULL else 0
            elif index < last:
                score += BENEFIT_OF_DOUBT
            if score < lowest:
                best, lowest = index, score
        return best

    cdef void erase_from(self, int address) noexcept nogil:
        self.parsed.wipe(&self.parse, address, self.end_address - 1)
