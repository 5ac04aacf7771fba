/* Turns the evidence for a block's hypotheses into blending weights. */
#pragma once

#include "conceal/auto/hypotheses.h"
#include "conceal/auto/lanes.h"
#include "conceal/auto/tune.h"

enum { WEIGHT_BITS = 6 };

typedef struct {
    Ints of[QUARTERS]; /* each quarter's add up to 1 << WEIGHT_BITS */
    int best;
} Weights;

INLINE void run_network(const Network *network, const Hypotheses *set, Floats scores[QUARTERS])
{
    enum { GROUPS = HIDDEN_COUNT / LANES };
    Floats offsets[GROUPS];
    memcpy(offsets, network->bias, sizeof offsets);
    for (int input = 0; input < CONTEXT_COUNT; input++)
        for (int group = 0; group < GROUPS; group++)
            offsets[group] += ((const Floats *)network->from_context[input])[group] * set->context[input];
    for (int quarter = 0; quarter < QUARTERS; quarter++)
        scores[quarter] = floats_of(0);
    for (int first = 0; first < HIDDEN_COUNT; first += LANES) {
        Floats hidden[LANES];
        for (int unit = 0; unit < LANES; unit++)
            hidden[unit] = floats_of(((const float *)offsets)[first + unit]);
#pragma GCC unroll 1
        for (int input = 0; input < FEATURE_COUNT; input++)
            for (int unit = 0; unit < LANES; unit++)
                hidden[unit] += *(const Floats *)set->features[input] * network->from_features[first + unit][input];
        for (int unit = 0; unit < LANES; unit++)
            for (int quarter = 0; quarter < QUARTERS; quarter++)
                scores[quarter] += larger(hidden[unit], floats_of(0)) * network->to_scores[first + unit][quarter];
    }
}

INLINE Floats softmax(Floats scores, Ints used)
{
    scores = keep(scores, used) + keep(floats_of(-1e30f), ~used);
    Floats powers = rough_powers(scores - largest(scores));
    return powers / total(powers);
}

INLINE Weights weigh_hypotheses(const Network *network, const Hypotheses *set)
{
    Floats shares[QUARTERS], overall = {0};
    run_network(network, set, shares);
    for (int quarter = 0; quarter < QUARTERS; quarter++) {
        shares[quarter] = softmax(shares[quarter], first_lanes(set->count));
        overall += shares[quarter];
    }
    Weights weights = {.best = 0};
    for (int lane = 1; lane < set->count; lane++)
        weights.best = overall[lane] > overall[weights.best] ? lane : weights.best;
    Ints is_best = (Ints){0, 1, 2, 3, 4, 5, 6, 7} == weights.best;
    Ints matters = overall > QUARTERS * T(6, 4) * 0.01f;
    for (int quarter = 0; quarter < QUARTERS; quarter++) {
        Floats share = keep(shares[quarter], matters);
        Ints whole = __builtin_convertvector(share * (1 << WEIGHT_BITS) / total(share), Ints);
        Ints remainder = (1 << WEIGHT_BITS) - __builtin_convertvector(total(to_floats(whole)), Ints);
        weights.of[quarter] = whole + (remainder & is_best);
    }
    return weights;
}
