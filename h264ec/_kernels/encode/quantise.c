#include "encode/quantise.h"

#include <pthread.h>

#include "bitstream/parity.h"
#include "picture/scaling.h"

static void make_quantiser(Quantiser *quantiser, int qp, bool dc, int method, bool intra)
{
    /* In 256ths of a step: where level 1 starts, and what is added before the larger ones are rounded down. */
    int threshold = method == QUANTISE_RDO ? 150 : intra ? 156 : 188;
    quantiser->rounding = method == QUANTISE_RDO ? 128 : intra ? 100 : 80;
    quantiser->lowers_levels = method == QUANTISE_RDO;

    /* By how many of a position's coordinates are odd: the transform's gain, and 4 * that / its squared norm. */
    static const int gain[3] = {16, 20, 25}, weight[3] = {4, 2, 1};
    for (int index = 0; index < 16; index++) {
        int position = dc ? 0 : zigzag[index], odd = (position & 1) + (position >> 2 & 1);
        int scale = level_scale[qp][position], step = scale * gain[odd] << dc;
        quantiser->step[index] = step;
        quantiser->weight[index] = scale * weight[odd] >> dc;
        quantiser->reciprocal[index] = (1 << 30) / step;
        quantiser->limits[index] = (int16_t)(step * threshold >> 14);
    }
}

void make_quantisers(QuantiserPair *pair, int qp, int method, bool intra)
{
    make_quantiser(&pair->ac, qp, false, method, intra);
    make_quantiser(&pair->dc, qp, true, method, intra);
}

/* For each set of nonzero positions: their number, and the bits of total_zeros and run_before. Chroma DC comes last.
 * These tables are constant once built. */
enum { CHROMA_DC_PATTERNS = 1 << 16 };
static struct { uint8_t count, bits; } patterns[CHROMA_DC_PATTERNS + 16];
/* coeff_token and the levels of a block that holds only ones; at most one bit too many. */
static uint8_t bits_of_ones[TOKEN_TABLES][17];

/* A pattern's runs are its highest run and the runs of the pattern without its highest position. */
static void build_tables(void)
{
    for (unsigned nonzero = 1; nonzero < CHROMA_DC_PATTERNS; nonzero++) {
        int last = highest_bit(nonzero);
        unsigned rest = nonzero ^ 1u << last;
        int count = patterns[rest].count + 1, zeros = last + 1 - count;
        patterns[nonzero].count = (uint8_t)count;
        if (rest && zeros)
            patterns[nonzero].bits =
                patterns[rest].bits + run_before_length[imin(zeros, 7) - 1][last - highest_bit(rest) - 1];
    }
    for (unsigned nonzero = 1; nonzero < CHROMA_DC_PATTERNS; nonzero++) {
        int count = patterns[nonzero].count, zeros = highest_bit(nonzero) + 1 - count;
        if (nonzero < 16) {
            patterns[CHROMA_DC_PATTERNS + nonzero] = patterns[nonzero];
            if (count < 4)
                patterns[CHROMA_DC_PATTERNS + nonzero].bits +=
                    total_zeros_length[ZEROS_ROW_CHROMA_DC + count - 1][zeros];
        }
        if (count < 16)
            patterns[nonzero].bits += total_zeros_length[count - 1][zeros];
    }
    for (int table = 0; table < TOKEN_TABLES; table++)
        for (int count = 0; count <= 16; count++)
            bits_of_ones[table][count] =
                (uint8_t)(coeff_token_length[table][imin(count, 3)][count] + 2 * count - imin(count, 3));
}

void prepare_block_prices(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, build_tables);
}

INLINE unsigned pattern_of(unsigned nonzero, int shape)
{
    return (nonzero >> (shape & SHAPE_AC)) + (shape & SHAPE_CHROMA_DC) * (CHROMA_DC_PATTERNS / SHAPE_CHROMA_DC);
}

INLINE int level_bits(int code, int suffix_length)
{
    int prefix = code >> suffix_length;
    if (USUALLY(prefix < 14))
        return prefix + 1 + suffix_length;
    return suffix_length ? (prefix == 14 ? 15 + suffix_length : 28) : code < 30 ? 19 : 28;
}

/* coeff_token and the levels, where `big` marks magnitudes above 1. */
static int bits_of_levels(const int16_t levels[16], unsigned nonzero, unsigned big, int table)
{
    int count = patterns[nonzero].count, ones = imin(patterns[nonzero >> highest_bit(big)].count - 1, 3);
    int bits = coeff_token_length[table][ones][count] + ones;
    for (int i = 0; i < 3; i++)
        nonzero ^= (unsigned)(i < ones) << highest_bit(nonzero);
    int suffix_length = (count > 10) & (ones < 3), known = ones < 3 ? 4 : 2;
    do {
        int index = highest_bit(nonzero), level = levels[index];
        bits += level_bits(2 * abs(level) - known + (level < 0), suffix_length);
        suffix_length = next_suffix_length(suffix_length, abs(level));
        known = 2;
        nonzero ^= 1u << index;
    } while (nonzero);
    return bits;
}

INLINE int price(const int16_t levels[16], unsigned nonzero, unsigned big, int table, int shape)
{
    unsigned pattern = pattern_of(nonzero, shape);
    return patterns[pattern].bits +
           (big ? bits_of_levels(levels, nonzero, big, table) : bits_of_ones[table][patterns[pattern].count]);
}

int block_bits(const int16_t levels[16], unsigned nonzero, int table, int shape)
{
    unsigned big = 0;
    for (unsigned left = nonzero; left; left &= left - 1)
        big |= abs(levels[__builtin_ctz(left)]) > 1 ? left & -left : 0;
    return price(levels, nonzero, big, table, shape);
}

/* A block's levels while they are being chosen. */
typedef struct {
    const BlockRules *rules;
    const int16_t *coefficients;
    int16_t *levels;
    unsigned nonzero, big;
    int table, bits;
    Cost gain;
} Draft;

INLINE Cost gain_at(const Draft *draft, int index, int level)
{
    return level_gain(draft->rules->quantiser, index, draft->coefficients[index], level);
}

INLINE void set_level(Draft *draft, int index, int level)
{
    draft->levels[index] = (int16_t)(draft->coefficients[index] < 0 ? -level : level);
    draft->nonzero = (draft->nonzero & ~(1u << index)) | (unsigned)(level > 0) << index;
    draft->big = (draft->big & ~(1u << index)) | (unsigned)(level > 1) << index;
}

INLINE int draft_bits(const Draft *draft)
{
    return price(draft->levels, draft->nonzero, draft->big, draft->table, draft->rules->shape);
}

INLINE Cost draft_cost(const Draft *draft) { return draft->rules->lambda * draft->bits - draft->gain; }

/* With only ones in the block, a trial is two look-ups and needs no branch. */
INLINE void drop_ones(Draft *draft)
{
    for (unsigned left = draft->nonzero; left;) {
        int index = highest_bit(left);
        left ^= 1u << index;
        unsigned fewer = draft->nonzero ^ 1u << index;
        int bits = price(draft->levels, fewer, 0, draft->table, draft->rules->shape);
        Cost loss = gain_at(draft, index, 1);
        int64_t pays = -(int64_t)(loss < draft->rules->lambda * (draft->bits - bits));
        draft->nonzero ^= (unsigned)pays & 1u << index;
        draft->bits += (int)pays & (bits - draft->bits);
        draft->gain -= pays & loss;
    }
}

INLINE void lower_levels(Draft *draft)
{
    Cost lambda = draft->rules->lambda;
    for (unsigned left = draft->nonzero; left;) {
        int index = highest_bit(left), level = abs(draft->levels[index]);
        left ^= 1u << index;
        Cost loss = gain_at(draft, index, level) - gain_at(draft, index, level - 1);
        int most_saved = level == 1 ? 9 : level == 2 ? 5 : 2;
        if (loss >= lambda * most_saved)
            continue;
        set_level(draft, index, level - 1);
        int bits = draft_bits(draft);
        if (loss < lambda * (draft->bits - bits))
            draft->bits = bits, draft->gain -= loss;
        else
            set_level(draft, index, level);
    }
}

static void change_level(Draft *draft, int index, int from, int to)
{
    set_level(draft, index, to);
    draft->gain += gain_at(draft, index, to) - gain_at(draft, index, from);
    draft->bits = draft_bits(draft);
}

/* Moves one of the nonzero levels marked in `choices` up or down by 1, whichever costs least. */
static void make_cheapest_step(Draft *draft, unsigned choices)
{
    Cost lowest = WORST_COST;
    int best_index = 0, best_level = 0;
    for (; choices; choices &= choices - 1) {
        int index = __builtin_ctz(choices), level = abs(draft->levels[index]);
        for (int other = level - 1; other <= imin(level + 1, MAX_LEVEL); other += 2) {
            change_level(draft, index, level, other);
            if (draft_cost(draft) < lowest)
                lowest = draft_cost(draft), best_index = index, best_level = other;
            change_level(draft, index, other, level);
        }
    }
    change_level(draft, best_index, abs(draft->levels[best_index]), best_level);
}

static Draft obey_block_parity(Draft draft)
{
    unsigned odd = 0;
    for (unsigned left = draft.nonzero; left; left &= left - 1)
        odd |= draft.levels[__builtin_ctz(left)] & 1 ? left & -left : 0;
    if (draft.rules->parity == PARITY_FEW) {
        for (; odd >> FEW_FIRST_INDEX; odd ^= 1u << highest_bit(odd))
            make_cheapest_step(&draft, 1u << highest_bit(odd));
    } else if (patterns[draft.nonzero].count >= RBW_MIN_LEVELS && patterns[odd].count & 1) {
        make_cheapest_step(&draft, draft.nonzero);
    }
    return draft;
}

BlockResult quantise_block(const BlockRules *rules, int16_t levels[16], const int16_t coefficients[16], unsigned large,
                           int table)
{
    const Quantiser *quantiser = rules->quantiser;
    Draft draft = {rules, coefficients, levels, .nonzero = large, .table = table};
    do {
        int index = __builtin_ctz(large), coefficient = coefficients[index];
        int steps = (int)((int64_t)abs(coefficient) * quantiser->reciprocal[index] >> 16);
        int level = iclamp((steps + quantiser->rounding) >> 8, 1, MAX_LEVEL);
        levels[index] = (int16_t)(coefficient < 0 ? -level : level);
        draft.big |= (unsigned)(level > 1) << index;
        draft.gain += level_gain(quantiser, index, coefficient, level);
    } while (large &= large - 1);
    draft.bits = draft_bits(&draft);
    if (quantiser->lowers_levels) {
        if (draft.big)
            lower_levels(&draft);
        else
            drop_ones(&draft);
    }
    if (RARELY(rules->parity >= PARITY_FEW))
        draft = obey_block_parity(draft);
    Cost cost = draft_cost(&draft), empty = rules->lambda * empty_block_bits(table);
    unsigned nonzero = draft.nonzero & -(unsigned)(cost < empty);
    return (BlockResult){cost < empty ? cost : empty, (uint16_t)nonzero, patterns[nonzero].count};
}
