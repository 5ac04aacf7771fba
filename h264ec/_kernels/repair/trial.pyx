"""One trial of a damaged slice: parsed into the picture step by step, rebuilt, and scored."""

cimport cython
from libc.stdint cimport INT64_MAX
from libc.stdlib cimport calloc, free, realloc

from h264ec._kernels.bitstream.parity cimport PARITY_FULL
from h264ec._kernels.bitstream.slice_data cimport PARSE_PAUSED, address_after, parse_slice_data
from h264ec._kernels.bitstream.slice_header cimport SLICE_P
from h264ec._kernels.core cimport REASON_NONE, REASON_SLICE_END, Macroblock, load64, reconstruct_macroblock
from h264ec._kernels.decode.dpb cimport map_slots
from h264ec._kernels.repair.evidence cimport ONE, GuideMeasures, Scores, linear_weights, log2_of, weigh_macroblock

cdef enum:
    # Rebuilding and weighing a macroblock costs about this many parses.
    REBUILD_WORK = 3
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
        free(self.misfits)
        free(self.pace.misfits)
        free(self.evidence.guide_measures)

    cdef int use_guide(self, ParsedPicture guide) except -1:
        free(self.evidence.guide_measures)
        self.evidence.guide, self.evidence.guide_measures = NULL, NULL
        if guide is not None:
            self.evidence.guide_measures = <GuideMeasures *>calloc(guide.macroblocks, sizeof(GuideMeasures))
            if not self.evidence.guide_measures:
                raise MemoryError("no memory to examine a damaged slice")
            self.evidence.guide = guide.picture
        return 0

    cdef int read(self, int end_address) except -1:
        """Reads the slice as its bits now stand. Its macroblocks stay in the picture until `erase_from`."""
        cdef SliceCursor start
        cdef int64_t misfit = 0, suspicion = 0
        cdef int address, scored_steps = self.count_scored_steps()
        self.reserve_pace()
        self.parsed.begin(self.piece, &self.parse)
        self.parse.address_limit = self.end_address = end_address
        self.evidence.is_p_slice = self.piece.header.slice_type == SLICE_P
        self.step_count, self.reason = 0, PARSE_PAUSED
        self.add_step(0, 0)
        while self.reason == PARSE_PAUSED:
            start = self.parse.cursor
            self.reason = parse_slice_data(&self.parse, 0)
            if self.reason > REASON_NONE:
                self.parsed.wipe(&self.parse, start.address, self.parse.failed_address)
                break
            if self.step_count < scored_steps:
                misfit, suspicion = self.steps[self.step_count].misfit, self.steps[self.step_count].suspicion
                address = start.address
                for _ in range(self.parse.cursor.count - start.count):
                    address = self.reconstruct(address)
            else:
                misfit = self.rebuild(&start, self.parse.cursor.count - start.count, misfit, &suspicion)
            self.add_step(misfit, suspicion)
            self.steps[self.step_count - 1].context = self.context_before(&start, self.parse.cursor.count - start.count)
        self.work += self.parse.cursor.count
        self.reason = self.final_reason(self.reason)
        self.scored_data = self.piece.data[:self.piece.size] if self.evidence.guide else None
        return 0

    cdef int skim(self, int end_address) except -1:
        """Only finds where and why the slice stops. It leaves no macroblock in the picture, and no steps."""
        self.parsed.begin(self.piece, &self.parse)
        self.parse.address_limit = self.end_address = end_address
        self.reason = self.final_reason(parse_slice_data(&self.parse, ~0u))
        self.work += self.parse.cursor.count
        self.parsed.wipe(&self.parse, self.piece.header.first_mb, max(self.parse.failed_address, end_address - 1))
        return 0

    cdef int count_scored_steps(self) except -1:
        """How many steps of the last trial lie before the first bit that has changed since."""
        cdef size_t same = 0
        cdef int count = 0
        if self.scored_data is None or not self.evidence.guide or <size_t>len(self.scored_data) != self.piece.size:
            return 0
        cdef const unsigned char *before = self.scored_data
        while same < self.piece.size and before[same] == self.piece.data[same]:
            same += 1
        while count < self.step_count and self.steps[count].cursor.position + READ_AHEAD_BITS <= 8 * same:
            count += 1
        return count

    cdef int reserve_pace(self) except -1:
        self.pace.count = 0
        if self.pace_capacity <= self.parsed.macroblocks:
            free(self.misfits)
            free(self.pace.misfits)
            self.misfits = <int64_t *>calloc(self.parsed.macroblocks + 1, sizeof(int64_t))
            self.pace.misfits = <int64_t *>calloc(self.parsed.macroblocks + 1, sizeof(int64_t))
            self.pace_capacity = self.parsed.macroblocks + 1 if self.misfits and self.pace.misfits else 0
            if not self.pace_capacity:
                raise MemoryError("no memory to examine a damaged slice")
        return 0

    cdef int add_step(self, int64_t misfit, int64_t suspicion) except -1:
        cdef Step *grown
        if self.step_count == self.capacity:
            grown = <Step *>realloc(self.steps, (2 * self.capacity + 64) * sizeof(Step))
            if not grown:
                raise MemoryError("no memory to examine a damaged slice")
            self.steps, self.capacity = grown, 2 * self.capacity + 64
        cdef Step *step = self.steps + self.step_count
        step.cursor, step.misfit, step.suspicion, step.context = self.parse.cursor, misfit, suspicion, 0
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

    cdef int64_t rebuild(self, const SliceCursor *start, int count, int64_t misfit, int64_t *suspicion) noexcept nogil:
        """Reconstructs parsed macroblocks and adds up their scores."""
        cdef int address = start.address, qp = start.qp, following
        cdef Scores scores
        for _ in range(count):
            following = self.reconstruct(address)
            if self.evidence.guide:
                scores = weigh_macroblock(&self.evidence, address, qp)
                misfit += scores.misfit
                suspicion[0] += scores.suspicion
            address, qp = following, self.parse.mbs[address].qp
            self.work += REBUILD_WORK - 1
        return misfit

    cdef int reconstruct(self, int address) noexcept nogil:
        """Returns the next macroblock's address."""
        cdef Macroblock *mb = self.parse.mbs + address
        cdef int width = self.parsed.picture.width_mbs
        map_slots(mb, self.piece.slots)
        if self.evidence.picture:
            reconstruct_macroblock(self.evidence.dsp, self.parsed.picture, address % width, address // width,
                                   self.parse.levels + mb.levels)
        self.work += 1
        return address_after(self.parse.next_address, address)

    cdef int64_t race(self, const Step *step, int end, int64_t *suspicion) noexcept nogil:
        """The misfit of the reading just parsed from `step` on, or INT64_MAX if one that ends alike is better.

        Only the slice's first `end` macroblocks count.
        """
        cdef SliceCursor at = step.cursor
        cdef int64_t misfit = step.misfit
        cdef int count = self.parse.cursor.count
        cdef bint has_rival = (self.pace.count == count and self.pace.reach == self.parse.failed_position
                               and self.pace.last == end and count > 0)
        self.misfits[at.count] = misfit
        while at.count < end:
            misfit = self.rebuild(&at, 1, misfit, suspicion)
            at.qp, at.count = self.parse.mbs[at.address].qp, at.count + 1
            at.address = address_after(self.parse.next_address, at.address)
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
        digest = self.parse.mbs[address].ref[0] < 0
        for block in range(0, 24, 8):
            digest = DIGEST_FACTOR * digest + load64(self.parse.mbs[address].total_coeff + block)
        return digest

    cdef void read_again(self, int first, int end) noexcept nogil:
        """Puts steps [first, end) back into the picture, after other readings have overwritten them."""
        if first >= end:
            return
        cdef int address = self.steps[first].cursor.address
        self.parse.cursor = self.steps[first].cursor
        parse_slice_data(&self.parse, self.steps[end].cursor.position - 1)
        for _ in range(self.parse.cursor.count - self.steps[first].cursor.count):
            address = self.reconstruct(address)
            self.work += 1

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
