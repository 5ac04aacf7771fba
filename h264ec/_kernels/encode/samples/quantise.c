#include "encode/samples/quantise.h"

#include "encode/samples/block_prices.h"
#include "picture/scaling.h"
#include "system_threads.h"

/* In 256ths of a step: where level 1 starts, and what is added before the larger ones are rounded down. RDO starts
 * near the nearest level, as it lowers them afterwards. The dead zone is wider for inter blocks, whose small
 * coefficients are mostly noise. It widens by `rise` for each of the first scan indices, as a late level brings a
 * long run. */
typedef struct { int threshold, rise, rounding; } DeadZone;
enum { RISING_INDICES = 8 };
static const DeadZone INTRA_RDO_ZONE = {150, 0, 128}, INTER_RDO_ZONE = {155, 3, 128};
static const DeadZone INTRA_ZONE = {156, 0, 100}, INTER_ZONE = {175, 5, 80}, SPARSE_ZONE = {240, 0, 64};
enum { QUICK_ROUNDING = 96 }; /* in place of trials on the larger levels */

/* A 1 takes its run along, and a 2 may become a trailing one. */
static const Lowering RDO_LOWERING = {16, {9, 9, 5, 2}}, QUICK_LOWERING = {6, {9, 5, 0, 0}};

/* Returns the limit. `frequency` is the scan index in a 4x4 block, or its like. */
static int16_t set_step(Quantiser *quantiser, int index, int frequency, int step, int weight, int method, bool intra)
{
    DeadZone inter_zone = method == QUANTISE_SPARSE ? SPARSE_ZONE : INTER_ZONE;
    DeadZone zone = intra ? INTRA_ZONE : inter_zone;
    quantiser->lowers_levels = method == QUANTISE_RDO || method == QUANTISE_QUICK;
    if (quantiser->lowers_levels)
        zone = intra ? INTRA_RDO_ZONE : INTER_RDO_ZONE;
    quantiser->rounding = method == QUANTISE_QUICK ? QUICK_ROUNDING : zone.rounding;
    quantiser->lowering = method == QUANTISE_QUICK ? QUICK_LOWERING : RDO_LOWERING;
    quantiser->step[index] = step;
    quantiser->weight[index] = weight;
    quantiser->reciprocal[index] = (1 << 30) / step;
    int threshold = zone.threshold + zone.rise * imin(frequency, RISING_INDICES);
    return quantiser->limits[index] = (int16_t)(step * threshold >> 14);
}

static void make_quantiser(Quantiser *quantiser, int qp, bool dc, int method, bool intra)
{
    /* By how many of a position's coordinates are odd: the transform's gain, and 4 * that / its squared norm. */
    static const int gain[3] = {16, 20, 25}, weight[3] = {4, 2, 1};
    for (int index = 0; index < 16; index++) {
        int position = dc ? 0 : zigzag[index], odd = (position & 1) + (position >> 2 & 1);
        int scale = level_scale[qp][position];
        set_step(quantiser, index, dc ? 0 : index, scale * gain[odd] << dc, scale * weight[odd] >> dc, method, intra);
    }
}

void make_quantisers(QuantiserPair *pair, int qp, int method, bool intra)
{
    make_quantiser(&pair->ac, qp, false, method, intra);
    make_quantiser(&pair->dc, qp, true, method, intra);
}

void make_quantiser_8x8(Quantiser8x8 *quantiser, int qp, int method, bool intra)
{
    static const int64_t norms[4] = {256, 289, 160, 289}; /* of the transform's rows, squared, in 32nds */
    for (int index = 0; index < 64; index++) {
        int position = zigzag_8x8[index], scale = level_scale_8x8[qp][position & 31];
        int step = (int)((scale * norms[position & 3] * norms[position >> 3 & 3] + 2048) >> 12);
        quantiser->limits[position] =
            set_step(&quantiser->parts[index >> 4], index & 15, index >> 2, step, scale, method, intra);
        quantiser->energies[position] = (int32_t)(((int64_t)scale << 28) / step);
    }
}

void prepare_block_prices(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, build_prices);
}

int block_bits(const int16_t levels[16], unsigned nonzero, int context, int shape)
{
    unsigned big = 0;
    for (unsigned left = nonzero; left; left &= left - 1)
        big |= abs(levels[__builtin_ctz(left)]) > 1 ? left & -left : 0;
    return price(levels, nonzero, big, context, shape);
}

INLINE Cost gain_at(const QuantisedBlock *block, int index, int level)
{
    return level_gain(block->rules->quantiser, index, block->coefficients[index], level);
}

INLINE void set_level(QuantisedBlock *block, int index, int level)
{
    block->levels[index] = (int16_t)(block->coefficients[index] < 0 ? -level : level);
    block->nonzero = (block->nonzero & ~(1u << index)) | (unsigned)(level > 0) << index;
    block->big = (block->big & ~(1u << index)) | (unsigned)(level > 1) << index;
}

INLINE int current_bits(const QuantisedBlock *block)
{
    return price(block->levels, block->nonzero, block->big, block->context, block->rules->shape);
}

INLINE Cost current_cost(const QuantisedBlock *block) { return block->rules->bit_cost * block->bits - block->gain; }

/* With only ones in the block, a trial is two look-ups and needs no branch. */
INLINE void drop_ones(QuantisedBlock *block)
{
    for (unsigned left = block->nonzero; left;) {
        int index = highest_bit(left);
        left ^= 1u << index;
        unsigned fewer = block->nonzero ^ 1u << index;
        int bits = price(block->levels, fewer, 0, block->context, block->rules->shape);
        Cost loss = gain_at(block, index, 1);
        int64_t pays = -(int64_t)(loss < block->rules->bit_cost * (block->bits - bits));
        block->nonzero ^= (unsigned)pays & 1u << index;
        block->bits += (int)pays & (bits - block->bits);
        block->gain -= pays & loss;
    }
}

INLINE Cost loss_from_lowering(const QuantisedBlock *block, int index, int level)
{
    return gain_at(block, index, level) - gain_at(block, index, level - 1);
}

INLINE void lower_levels(QuantisedBlock *block)
{
    const Lowering *lowering = &block->rules->quantiser->lowering;
    Cost bit_cost = block->rules->bit_cost;
    unsigned doubtful = 0; /* gathered first, as a branch on each level would be mispredicted */
    if (nonzero_count(block->nonzero) > lowering->most_levels)
        return;
    for (unsigned left = block->nonzero; left;) {
        int index = __builtin_ctz(left), level = abs(block->levels[index]);
        left &= left - 1;
        int most_saved = lowering->most_saved[!left && level == 1 ? 0 : imin(level, 3)];
        doubtful |= (unsigned)(loss_from_lowering(block, index, level) < bit_cost * most_saved) << index;
    }
    while (doubtful) {
        int index = highest_bit(doubtful), level = abs(block->levels[index]);
        doubtful ^= 1u << index;
        Cost loss = loss_from_lowering(block, index, level);
        set_level(block, index, level - 1);
        int bits = current_bits(block);
        if (loss < bit_cost * (block->bits - bits))
            block->bits = bits, block->gain -= loss;
        else
            set_level(block, index, level);
    }
}

Cost change_level(QuantisedBlock *block, int index, int old_level, int new_level)
{
    set_level(block, index, new_level);
    block->gain += gain_at(block, index, new_level) - gain_at(block, index, old_level);
    block->bits = current_bits(block);
    return current_cost(block);
}

BlockResult quantise_block(const BlockRules *rules, int16_t levels[16], const int16_t coefficients[16], unsigned large,
                           int context)
{
    const Quantiser *quantiser = rules->quantiser;
    QuantisedBlock block = {rules, coefficients, levels, .nonzero = large, .context = context};
    do {
        int index = __builtin_ctz(large), coefficient = coefficients[index];
        int level = iclamp(level_of(quantiser, index, coefficient), 1, MAX_LEVEL);
        levels[index] = (int16_t)(coefficient < 0 ? -level : level);
        block.big |= (unsigned)(level > 1) << index;
        block.gain += level_gain(quantiser, index, coefficient, level);
    } while (large &= large - 1);
    block.bits = current_bits(&block);
    if (quantiser->lowers_levels) {
        if (block.big)
            lower_levels(&block);
        else
            drop_ones(&block);
    }
    if (RARELY(rules->constraint)) {
        QuantisedBlock copy = block; /* so that the original can stay in registers */
        rules->constraint(&copy);
        block = copy;
    }
    Cost cost = current_cost(&block), empty = rules->bit_cost * empty_price(context);
    unsigned nonzero = block.nonzero & -(unsigned)(cost < empty);
    return (BlockResult){cost < empty ? cost : empty, (uint16_t)nonzero, (uint16_t)nonzero_count(nonzero)};
}
