#include "encode/effort.h"

#include "encode/coder.h"

const Effort preset_efforts[3] = {
    [PRESET_FAST] = {
        .decision_quantiser = QUANTISE_PLAIN, .final_quantiser = QUANTISE_PLAIN,
        .sure_skip_bits = 30, .likely_skip_bits = 1000,
        .quarter_steps = 2, .wide_search_bits = 1200,
        .further_reference_bits = {250, 150}, .reference_margin = 8, .partition_reference_margin = 2,
        .split_bits = 500, .uneven_bits = 35, .halves_margin = 0, .subsplit_bits = UNLIMITED,
        .trials = 1,
        .intra_bits = 60, .intra16x16_margin = 0, .intra4x4_margin = 20, .intra_trials = 2, .intra_mode_margin = 12,
    },
    [PRESET_MEDIUM] = {
        .decision_quantiser = QUANTISE_PLAIN, .final_quantiser = QUANTISE_RDO,
        .sure_skip_bits = 20, .likely_skip_bits = 60,
        .corners = true, .quarter_steps = 3, .wide_search_bits = 1000,
        .further_reference_bits = {190, 100}, .reference_margin = 24, .partition_reference_margin = 8,
        .split_bits = 400, .uneven_bits = 22, .halves_margin = 2, .subsplit_bits = 60, .subsplit_margin = 0,
        .odd_widens_search = true, .trials = 3, .trial_margin = 6,
        .intra_bits = 30, .intra16x16_margin = 16, .intra4x4_margin = 40, .intra_trials = 4, .intra_mode_margin = 28,
    },
    [PRESET_BEST] = {
        .decision_quantiser = QUANTISE_RDO, .final_quantiser = QUANTISE_RDO,
        .sure_skip_bits = 8, .likely_skip_bits = 20,
        .corners = true, .quarter_steps = 8, .wide_search_bits = 400,
        .further_reference_bits = {60, 30}, .reference_margin = 32, .partition_reference_margin = 32,
        .split_bits = 150, .uneven_bits = 8, .halves_margin = 12, .subsplit_bits = 40, .subsplit_margin = 6,
        .odd_widens_search = true, .trials = 8, .trial_margin = 16, .refine_passes = 2, .refine_margin = 8,
        .intra_bits = 12, .intra16x16_margin = 48, .intra4x4_margin = 96, .intra_trials = 5, .intra_mode_margin = 40,
    },
};
