#include "encode/samples/trellis.h"

/* Costs in this file are PRICE_OF_BIT times as large as elsewhere, until they are returned. */
static const Cost UNREACHED = INT64_MAX / 2;

/* The inverse of zigzag_8x8. */
static const uint8_t scan_index_8x8[64] = {
    0, 2, 3, 9, 10, 20, 21, 35, 1, 4, 8, 11, 19, 22, 34, 36, 5, 7, 12, 18, 23, 33, 37, 48, 6, 13, 17, 24, 32, 38, 47,
    49, 14, 16, 25, 31, 39, 46, 50, 57, 15, 26, 30, 40, 45, 51, 56, 58, 27, 29, 41, 44, 52, 55, 59, 62, 28, 42, 43, 53,
    54, 60, 61, 63,
};

INLINE int last_index(uint64_t mask) { return 63 ^ __builtin_clzll(mask); }

INLINE int rounded_level(const Quantiser *parts, int index, int coefficient)
{
    return imax(level_of(&parts[index >> 4], index & 15, coefficient), 1);
}

/* All that does not depend on the other levels: the suffix, less the error removed. */
INLINE Cost own_cost(const BlockRules *rules, int index, int coefficient, int level)
{
    int suffix_bits = RARELY(level >= ESCAPED_LEVEL) ? 2 * highest_bit(level - ESCAPED_LEVEL + 1) + 1 : 0;
    Cost gain = level_gain(&rules->quantiser[index >> 4], index & 15, coefficient, level);
    return (rules->bit_cost * suffix_bits - gain) * PRICE_OF_BIT;
}

INLINE Cost cost_in_state(const BlockRules *rules, int state, int index, int level)
{
    const BlockPrices *prices = rules->prices;
    return rules->bit_cost *
           ((state ? prices->as_earlier : prices->as_last)[index] + prices->level[state][imin(level, ESCAPED_LEVEL)]);
}

static Result8x8 round_levels(const BlockRules *rules, int16_t *levels, const int16_t *coefficients, uint64_t large)
{
    Result8x8 result = {0, large};
    for (int state = 0; large;) {
        int index = last_index(large), coefficient = coefficients[index];
        int level = rounded_level(rules->quantiser, index, coefficient);
        large ^= 1ull << index;
        levels[index] = (int16_t)(coefficient < 0 ? -level : level);
        result.cost += own_cost(rules, index, coefficient, level) + cost_in_state(rules, state, index, level);
        state = next_level_state(state, level);
    }
    return result;
}

/* How the cheapest path came to a state: from which one, and with what magnitude. */
typedef struct { int16_t from, level; } Step;

/* Each coefficient may take its nearest level, the one below, or 0 in place of 2. The prices depend on the levels
 * before only through the state, so the cheapest path to each state is all that must be kept. */
static Result8x8 search_levels(const BlockRules *rules, int16_t *levels, const int16_t *coefficients, uint64_t large)
{
    Step steps[64][LEVEL_STATES];
    Cost costs[LEVEL_STATES] = {0};
    unsigned reached = 1;
    for (uint64_t left = large; left;) {
        int index = last_index(left), coefficient = coefficients[index];
        int nearest = rounded_level(rules->quantiser, index, coefficient);
        left ^= 1ull << index;
        unsigned before = reached;
        Cost earlier[LEVEL_STATES];
        reached = nearest <= 2 ? before : 0;
        for (int state = 0; state < LEVEL_STATES; state++) {
            earlier[state] = costs[state];
            costs[state] = reached >> state & 1 ? costs[state] : UNREACHED;
            steps[index][state] = (Step){(int16_t)state, 0};
        }
        for (int level = nearest; level >= imax(nearest - 1, 1); level--) {
            Cost own = own_cost(rules, index, coefficient, level);
            for (unsigned states = before; states; states &= states - 1) {
                int from = __builtin_ctz(states), to = next_level_state(from, level);
                Cost cost = earlier[from] + own + cost_in_state(rules, from, index, level);
                reached |= 1u << to;
                if (cost < costs[to])
                    costs[to] = cost, steps[index][to] = (Step){(int16_t)from, (int16_t)level};
            }
        }
    }
    int state = 1; /* the caller weighs the empty block */
    for (int other = 2; other < LEVEL_STATES; other++)
        state = costs[other] < costs[state] ? other : state;
    Result8x8 result = {costs[state], 0};
    for (; large; large &= large - 1) {
        int index = __builtin_ctzll(large);
        Step step = steps[index][state];
        levels[index] = (int16_t)(coefficients[index] < 0 ? -step.level : step.level);
        result.nonzero |= (uint64_t)(step.level != 0) << index;
        state = step.from;
    }
    return result;
}

INLINE Result8x8 choose_levels(const BlockRules *rules, int16_t *levels, const int16_t *coefficients, uint64_t large,
                               int context)
{
    Result8x8 result = rules->quantiser->lowers_levels ? search_levels(rules, levels, coefficients, large)
                                                       : round_levels(rules, levels, coefficients, large);
    Cost coded = (result.cost + rules->bit_cost * rules->prices->coded[context][1]) / PRICE_OF_BIT;
    Cost empty = rules->bit_cost * rules->prices->coded[context][0] / PRICE_OF_BIT;
    return coded < empty ? (Result8x8){coded, result.nonzero} : (Result8x8){empty, 0};
}

BlockResult quantise_cabac_block(const BlockRules *rules, int16_t levels[16], const int16_t coefficients[16],
                                 unsigned large, int context)
{
    Result8x8 result = choose_levels(rules, levels, coefficients, large, context);
    return (BlockResult){result.cost, (uint16_t)result.nonzero, result.nonzero != 0};
}

Result8x8 quantise_8x8(const BlockRules *rules, int16_t levels[64], const int16_t coefficients[64], uint64_t large)
{
    int16_t scanned[64];
    uint64_t large_scanned = 0;
    if (!large)
        return (Result8x8){0, 0};
    for (; large; large &= large - 1) {
        int position = __builtin_ctzll(large), index = scan_index_8x8[position];
        scanned[index] = coefficients[position];
        large_scanned |= 1ull << index;
    }
    return choose_levels(rules, levels, scanned, large_scanned, 0);
}
