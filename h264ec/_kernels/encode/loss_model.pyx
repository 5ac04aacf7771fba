"""Follows the error that the receiver is expected to have, block by block, and chooses copies by it.

A slice arrives, is replaced by a copy, or is concealed. Each outcome is tried for real, with the decoder's own
concealment, and the drift left for later pictures is their mean by chance. Quality is judged in decibels, where one
large error costs less than many small ones of the same sum, so decisions use a softened, "felt" error.
"""

cimport cython
from libc.math cimport INFINITY, exp2, fmin, log1p, log2, lround, pow
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memmove, memset

from h264ec._kernels.conceal.canvas cimport ConcealTask
from h264ec._kernels.conceal.concealer cimport Concealer
from h264ec._kernels.core cimport (
    REASON_LOST_PICTURE, REASON_LOST_SLICE, STATUS_CONCEALED, Macroblock, Picture, block_mv, deblock_row, iclamp, imin,
    is_intra, mark_intra, picture_copy_samples
)
from h264ec._kernels.dsp.encode_dsp cimport EncodeDsp, encode_dsp_init
from h264ec._kernels.encode.coder cimport coder_lambda, coder_run_rows
from h264ec._kernels.encode.drift cimport inherit_inter, inherit_intra, macroblock_sum, survival
from h264ec._kernels.encode.loss_guess cimport guess_concealed
from h264ec._kernels.encode.picture_coder cimport PictureCoder
from h264ec._kernels.encode.samples.block_map cimport (
    BlockValues, add_blocks, block_differences, equal_blocks, load_blocks, scaled_blocks, store_blocks, sum_blocks,
)
from h264ec._kernels.encode.samples.macroblock_copy cimport source_error
from h264ec._kernels.encode.samples.motion_search cimport Reference
from h264ec._kernels.encode.task cimport MAX_QP
from h264ec._kernels.picture.buffer cimport PictureBuffer

cdef const double FIRST_PERSISTENCE = 0.9  # until some is measured: most macroblocks are inter, and pass drift on
cdef const double PERSISTENCE_MEMORY = 0.85  # averages over about as many base pictures as MOST_BASES
cdef const double MOST_BASES = 8.0  # how far ahead the past is trusted
cdef const double LAMBDA_AT_QP_12 = 0.85  # as the paper on LA-RDO has it


# What the receiver may show for a slice. An exact copy gives PRIMARY.
cdef enum:
    PRIMARY, CONCEALED, COARSE, OUTCOMES

# Drift is kept twice: as it is, to predict the error, and as it is felt, to decide.
cdef enum:
    ACTUAL, FELT, SCALES


ctypedef struct OutcomeMaps:
    float *error  # by block, against the encoder's reconstruction
    float *inherited[2]  # by scale and block
    float *source_error  # by macroblock


ctypedef struct SliceOutcome:
    double chance
    double error, source_error
    double softening  # felt error over true error
    double harm  # felt error, in this picture and those that depend on it


ctypedef struct SliceRisk:
    SliceOutcome outcome[3]
    double choice  # the chance that the receiver has both the primary slice and a copy with older references


@cython.final
cdef class LossModel:
    """For each picture: `begin`; after each coding `assess`, `try_copies` and `expect` for every slice; `commit`."""

    cdef PictureCoder coder
    cdef EncodeDsp kernels
    cdef Concealer concealer
    cdef PictureBuffer trial
    cdef int count, blocks, slice_count
    cdef float *memory
    cdef OutcomeMaps outcomes[3]
    cdef float *stored[2][17]  # by scale and slot; the one after the last is spare
    cdef float *weighted[16]  # what mode decision sees of each reference
    cdef float *persistence  # by macroblock: the share of drift that lately passed from one base picture to the next
    cdef float *reach  # by macroblock: the pictures that an error in it will show in
    cdef float *copy_weights
    cdef double softening_ratio, drift_weight, lasting, unrevised
    cdef double mean_reach
    cdef SliceRisk *risks
    cdef double baseline  # the picture's felt error when all its slices arrive
    cdef bint is_base, guesses_concealment

    def __cinit__(self, PictureCoder coder not None, double softening_ratio, double drift_weight, double lasting,
                  double unrevised):
        """h264ec.encoder.redundancy explains the weights."""
        self.softening_ratio, self.drift_weight = softening_ratio, drift_weight
        self.lasting, self.unrevised = lasting, unrevised
        self.coder, self.concealer, self.trial = coder, Concealer("auto"), coder.pool.take()
        self.count, self.blocks = coder.count, 16 * coder.count
        encode_dsp_init(&self.kernels, coder.dsp.level)
        self.allocate()
        for address in range(self.count):
            self.persistence[address] = FIRST_PERSISTENCE

    def __dealloc__(self):
        free(self.memory)
        free(self.risks)

    cdef void allocate(self):
        cdef int index, scale, capacity = self.coder.capacity
        cdef size_t maps = (1 + SCALES) * OUTCOMES + SCALES * (capacity + 1) + capacity
        self.memory = <float *>calloc(maps * self.blocks + (OUTCOMES + 3) * self.count, sizeof(float))
        self.risks = <SliceRisk *>calloc(self.count, sizeof(SliceRisk))
        if not self.memory or not self.risks:
            raise MemoryError("no memory for the loss model")
        cdef float *rest = self.memory
        for index in range(OUTCOMES):
            self.outcomes[index].error = take_floats(&rest, self.blocks)
            self.outcomes[index].source_error = take_floats(&rest, self.count)
            for scale in range(SCALES):
                self.outcomes[index].inherited[scale] = take_floats(&rest, self.blocks)
        for scale in range(SCALES):
            for index in range(capacity + 1):
                self.stored[scale][index] = take_floats(&rest, self.blocks)
        for index in range(capacity):
            self.weighted[index] = take_floats(&rest, self.blocks)
        self.persistence, self.reach = take_floats(&rest, self.count), take_floats(&rest, self.count)
        self.copy_weights = take_floats(&rest, self.count)

    def begin(self, bint is_base, int span, double bases_left, bint steers_modes):
        """`bases_left` counts the base pictures before the next refresh, this one included."""
        cdef Reference *reference
        self.is_base = is_base
        self.set_reach(span, bases_left)
        for index in range(self.coder.task.header.reference_count if steers_modes else 0):
            reference = &self.coder.task.references[index]
            self.weigh(self.weighted[index], self.stored[<int>FELT][reference.slot], span)
            reference.propagated = self.weighted[index]

    def assess(self):
        """Weighs the picture as coded, and the loss of each slice while those beside it arrive.

        Concealment needs the picture before deblocking. Where the coder has not kept that, the outcome is guessed.
        """
        cdef int address, parity
        cdef const Picture *picture = self.coder.task.picture
        cdef OutcomeMaps *primary = &self.outcomes[<int>PRIMARY]
        self.slice_count = len(self.coder.slices)
        memset(self.risks, 0, self.slice_count * sizeof(SliceRisk))
        self.guesses_concealment = not self.coder.task.unfiltered
        with nogil:
            coder_run_rows(self.coder.coder, assess_row, <void *>self)
            self.baseline = 1
            for address in range(self.count):
                self.follow_intra(PRIMARY, picture, address)
                self.baseline += primary.source_error[address]
                self.baseline += macroblock_sum(primary.inherited[<int>FELT], picture, address)
            self.total(PRIMARY)
        for parity in range(0 if self.guesses_concealment else imin(self.slice_count, 2)):
            self.conceal(parity)
        self.total(CONCEALED)

    def try_copies(self, int qp, int age, double error_bits):
        """Codes and weighs a coarse copy of each slice. Age 0 keeps the references.

        Unless it is 0, `error_bits` is the bits that a squared error in a copy is worth, for each picture it shows in.
        """
        cdef int address
        for address in range(self.count):
            self.copy_weights[address] = error_bits * coder_lambda(qp) * self.reach[address]
        copies = self.coder.code_copies(&self.trial.picture, qp, age, self.copy_weights if error_bits else NULL)
        with nogil:
            for address in range(self.count):
                self.observe(COARSE, &self.trial.picture, address)
                self.follow_intra(COARSE, &self.trial.picture, address)
            self.total(COARSE)
        return copies

    def expect(self, int index, double loss, copies, bint has_older_references):
        """Sets the chances of a slice's outcomes, from its loss rate and the (is exact, loss rate) of each copy."""
        self.risks[index].choice = (1 - loss) * (1 - copies[0][1]) if copies and has_older_references else 0
        cdef SliceOutcome *outcomes = self.risks[index].outcome
        outcomes[<int>PRIMARY].chance = 1 - loss
        for is_exact, copy_loss in copies:
            outcomes[<int>(PRIMARY if is_exact else COARSE)].chance += loss * (1 - copy_loss)
            loss *= copy_loss
        outcomes[<int>CONCEALED].chance = loss

    def commit(self, bint is_first):
        """Stores the picture's drift, and returns its expected luma mean squared error.

        Decisions allow for the loss of a stream's first picture, but predictions take it as received.
        """
        cdef int address, scale, capacity = self.coder.capacity
        cdef double expected = 0
        cdef float *newest
        with nogil:
            for address in range(self.count):
                expected += self.mix(address)
            for scale in range(SCALES):
                newest = self.stored[scale][capacity]
                memmove(&self.stored[scale][1], &self.stored[scale][0], capacity * sizeof(float *))
                self.stored[scale][0] = newest
            if self.is_base and self.coder.task.header.reference_count:
                self.learn_persistence()
        if is_first:
            memset(self.stored[<int>ACTUAL][0], 0, self.blocks * sizeof(float))
            return self.coder.luma_mse()
        return expected / self.coder.task.source.width / self.coder.task.source.height

    cdef void set_reach(self, int span, double bases_left) noexcept nogil:
        cdef int address
        cdef double kept, bases = fmin(bases_left, MOST_BASES)
        self.mean_reach = 0
        for address in range(self.count):
            kept = self.persistence[address]
            self.reach[address] = span * (1 - pow(kept, bases)) / (1 - kept) if self.is_base else span
            self.mean_reach += self.reach[address] / self.count

    cdef void weigh(self, float *weighted, const float *felt, int span) noexcept nogil:
        """A finer QP already stands for the pictures of the span, so only the reach beyond it counts."""
        cdef const Picture *picture = self.coder.task.picture
        cdef int address
        cdef float weight
        for address in range(self.count):
            weight = 1 + self.drift_weight * (self.reach[address] / span - 1)
            store_blocks(weighted, picture, address, scaled_blocks(weight, load_blocks(felt, picture, address)))

    cdef void conceal(self, int parity):
        """Loses every other slice, as a decoder would meet it."""
        cdef Picture *picture = &self.trial.picture
        cdef ConcealTask task
        cdef int address, row
        picture_copy_samples(picture, &self.coder.unfiltered.picture)
        memcpy(picture.mbs, self.coder.unfiltered.picture.mbs, self.count * sizeof(Macroblock))
        self.coder.link(picture)
        for address in range(self.count):
            if self.coder.slice_of[address] & 1 == parity:
                mark_lost(&picture.mbs[address], REASON_LOST_SLICE if self.slice_count > 1 else REASON_LOST_PICTURE)
        memset(&task, 0, sizeof(task))
        task.dsp, task.picture, task.previous_slot = self.coder.dsp, picture, 0 if picture.reference_count else -1
        task.is_intra_picture = self.coder.task.header.reference_count == 0 and self.slice_count > 1
        self.concealer.conceal(&task)
        with nogil:
            for row in range(picture.height_mbs):
                deblock_row(task.dsp, picture, row)
            for address in range(self.count):
                if self.coder.slice_of[address] & 1 == parity:
                    self.observe(CONCEALED, picture, address)
                    self.follow_intra(CONCEALED, picture, address)

    cdef void observe(self, int outcome, const Picture *picture, int address) noexcept nogil:
        """Depends on no other macroblock, and leaves the drift of an intra one to `follow_intra`."""
        cdef OutcomeMaps *maps = &self.outcomes[outcome]
        cdef int scale, primary_error = self.coder.errors[address]
        cdef BlockValues errors
        if outcome == PRIMARY:
            maps.source_error[address] = primary_error
        else:
            maps.source_error[address] = source_error(self.coder.dsp, &self.coder.task.source, picture, address)
            errors = block_differences(&self.kernels, picture, self.coder.task.picture, address)
            store_blocks(maps.error, picture, address, discounted(errors, maps.source_error[address] - primary_error))
        for scale in range(0 if is_intra(&picture.mbs[address]) else SCALES):
            inherit_inter(maps.inherited[scale], picture, address, self.stored[scale])

    cdef void follow_intra(self, int outcome, const Picture *picture, int address) noexcept nogil:
        cdef int scale
        for scale in range(SCALES if is_intra(&picture.mbs[address]) else 0):
            inherit_intra(self.outcomes[outcome].inherited[scale], picture, address)

    cdef void assess_row(self, int row) noexcept nogil:
        cdef const Picture *picture = self.coder.task.picture
        cdef int mb_x, address
        for mb_x in range(picture.width_mbs):
            address = row * picture.width_mbs + mb_x
            self.observe(PRIMARY, picture, address)
            if self.guesses_concealment:
                guess_concealed(self.coder.dsp, &self.trial.picture, &self.coder.task, mb_x, row)
                self.observe(CONCEALED, &self.trial.picture, address)

    cdef void total(self, int outcome) noexcept nogil:
        cdef const Picture *picture = self.coder.task.picture
        cdef const OutcomeMaps *maps = &self.outcomes[outcome]
        cdef SliceOutcome *sums
        cdef int address, index
        cdef double ratio
        for address in range(self.count):
            sums = &self.risks[self.coder.slice_of[address]].outcome[outcome]
            sums.error += macroblock_sum(maps.error, picture, address)
            sums.source_error += maps.source_error[address]
        for index in range(self.slice_count):
            sums = &self.risks[index].outcome[outcome]
            ratio = sums.error / (self.softening_ratio * self.baseline)
            sums.softening = log1p(ratio) / ratio if ratio > 0 else 1
        for address in range(self.count):
            sums = &self.risks[self.coder.slice_of[address]].outcome[outcome]
            sums.harm += self.reach[address] * (sums.softening * macroblock_sum(maps.error, picture, address)
                                                + macroblock_sum(maps.inherited[<int>FELT], picture, address))

    cdef double chance_of_preferred_copy(self, int address) noexcept nogil:
        """The receiver takes a copy in place of a primary macroblock that has drifted by more than the copy's error."""
        cdef const Picture *picture = self.coder.task.picture
        cdef const OutcomeMaps *copy = &self.outcomes[<int>COARSE]
        cdef double choice = self.risks[self.coder.slice_of[address]].choice
        if choice and (macroblock_sum(self.outcomes[<int>PRIMARY].inherited[<int>ACTUAL], picture, address)
                       > macroblock_sum(copy.inherited[<int>ACTUAL], picture, address)
                       + macroblock_sum(copy.error, picture, address)):
            return choice
        return 0

    cdef double mix(self, int address) noexcept nogil:
        """Writes a macroblock's drift to the spare maps, and returns its expected squared error."""
        cdef const Picture *picture = self.coder.task.picture
        cdef const SliceOutcome *outcomes = self.risks[self.coder.slice_of[address]].outcome
        cdef const OutcomeMaps *maps
        cdef int outcome, spare = self.coder.capacity
        cdef BlockValues error, inherited, actual = equal_blocks(0), felt = equal_blocks(0)
        cdef double chance, expected = 0, preferred = self.chance_of_preferred_copy(address)
        cdef double visible = (imin(self.coder.task.source.width - 16 * (address % picture.width_mbs), 16)
                               * imin(self.coder.task.source.height - 16 * (address // picture.width_mbs), 16) / 256.0)
        for outcome in range(OUTCOMES):
            maps, chance = &self.outcomes[outcome], outcomes[outcome].chance
            chance += preferred if outcome == COARSE else -preferred if outcome == PRIMARY else 0
            if not chance:
                continue
            error = load_blocks(maps.error, picture, address)
            inherited = load_blocks(maps.inherited[<int>ACTUAL], picture, address)
            actual = add_blocks(actual, chance * self.lasting, inherited)
            actual = add_blocks(actual, chance * (self.unrevised if outcome == CONCEALED else 1), error)
            felt = add_blocks(felt, chance, load_blocks(maps.inherited[<int>FELT], picture, address))
            felt = add_blocks(felt, chance * outcomes[outcome].softening, error)
            expected += chance * (maps.source_error[address] + visible * sum_blocks(inherited))
        store_blocks(self.stored[<int>ACTUAL][spare], picture, address, actual)
        store_blocks(self.stored[<int>FELT][spare], picture, address, felt)
        return expected

    cdef void learn_persistence(self) noexcept nogil:
        cdef const Macroblock *mb
        cdef int address
        cdef double kept
        for address in range(self.count):
            mb = &self.coder.task.picture.mbs[address]
            kept = 0 if is_intra(mb) else (survival(block_mv(mb, 0)) + survival(block_mv(mb, 15))) / 2
            self.persistence[address] += (1 - PERSISTENCE_MEMORY) * (kept - self.persistence[address])


cdef void assess_row(void *model, int thread, int row) noexcept nogil:
    (<LossModel>model).assess_row(row)


cdef inline BlockValues discounted(BlockValues errors, float added) noexcept nogil:
    """Keeps only what a macroblock adds to the error against the source: other coding noise does no harm."""
    return scaled_blocks(min(max(added, 0) / max(sum_blocks(errors), 1), 1), errors)


cdef float *take_floats(float **rest, int count) noexcept nogil:
    rest[0] += count
    return rest[0] - count


cdef void mark_lost(Macroblock *mb, int reason) noexcept nogil:
    memset(mb, 0, sizeof(Macroblock))
    mark_intra(mb)
    mb.status, mb.reason = STATUS_CONCEALED, reason


ctypedef struct CopyTerms:
    double harm, price, loss
    bint can_pair


def coarse_qp(LossModel model not None, int primary_qp, double error_bits):
    """The QP whose lambda trades a copy's error against its bits at their real worth; see `try_copies`."""
    return iclamp(lround(-3 * log2(coder_lambda(0) * error_bits * model.mean_reach)), primary_qp, MAX_QP)


def choose_copies(LossModel model not None, int index, double loss, exact, coarse, double bit_price):
    """A slice's best one or two copies, whether or not they pay: (copies, cost without, cost with).

    A copy is used when all that were sent before it are lost. `coarse` may be None.
    """
    cdef const SliceOutcome *outcomes = model.risks[index].outcome
    cdef CopyTerms terms[2]
    cdef int first, second
    cdef double cost, least = INFINITY, concealed = outcomes[<int>CONCEALED].harm
    cdef double arrived = (1 - loss) * outcomes[<int>PRIMARY].harm
    copies, choice = (exact,) if coarse is None else (exact, coarse), ()
    for first, copy in enumerate(copies):
        terms[first] = CopyTerms(outcomes[<int>(COARSE if first else PRIMARY)].harm, bit_price * copy.bits,
                                 copy.loss, copy.can_pair)
    for first in range(len(copies)):
        cost = terms[first].price + loss * harm_with(&terms[first], concealed)
        if cost < least:
            least, choice = cost, (copies[first],)
        for second in range(first, len(copies)):
            cost = terms[first].price + terms[second].price
            cost += loss * harm_with(&terms[first], harm_with(&terms[second], concealed))
            if cost < least and terms[first].can_pair and terms[second].can_pair:
                least, choice = cost, (copies[first], copies[second])
    return choice, arrived + loss * concealed, arrived + least


cdef double harm_with(const CopyTerms *copy, double otherwise) noexcept nogil:
    return (1 - copy.loss) * copy.harm + copy.loss * otherwise


cdef class PictureRule:
    """LA-RDO, as Lee, Choi and Choi define it: one decision for each picture, which ignores later pictures."""

    cdef double clean_history, propagated  # S(n) and Dep(n)
    cdef double concealed_error  # Dec(n)

    def __cinit__(self):
        self.restart()

    cpdef restart(self):
        self.clean_history, self.propagated = 1, 0

    def costs(self, LossModel model not None, double loss, int qp, double bits, double copy_bits):
        """J(n) without and with an exact copy."""
        cdef double error_free = 0, price = LAMBDA_AT_QP_12 * exp2((qp - 12) / 3.0)
        self.concealed_error = 0
        for index in range(model.slice_count):
            error_free += model.risks[index].outcome[<int>PRIMARY].source_error
            self.concealed_error += model.risks[index].outcome[<int>CONCEALED].source_error
        return (self.cost(loss, error_free, price * bits),
                self.cost(loss * loss, error_free, price * (bits + copy_bits)))

    def advance(self, double loss):
        """Moves past a picture that is lost, with its copy, at this rate."""
        self.propagated += loss * (self.concealed_error - self.propagated)
        self.clean_history *= 1 - loss

    cdef double cost(self, double loss, double error_free, double rate_cost) noexcept nogil:
        return ((1 - loss) * (self.clean_history * error_free + self.propagated) + loss * self.concealed_error
                + (1 - loss) * (1 - loss) * self.clean_history * rate_cost)
