#include "encode/effort.h"

#include "encode/coder.h"
#include "encode/quantise.h"

#define COMMON .lambda_percent = 80, .intra_picture_lambda_percent = 35, .search_lambda_percent = 100, \
    .inter_threshold = 190, .inter_rounding = 80, .intra_threshold = 160, .intra_rounding = 100, .rdo_threshold = 150, \
    .rdo_rounding = 128, .chroma_percent = 100, .level_passes = 1, .skip_bias = 2, .t4 = 4, .t2 = 11, .half_types = 2

const Effort preset_efforts[3] = {
    [PRESET_FAST] = {
        COMMON, .decision_quantiser = QUANTISE_PLAIN, .final_quantiser = QUANTISE_PLAIN,
        .sure_skip_bits = 30, .likely_skip_bits = 1000, .wide_search_bits = 600, .quarter_steps = 2,
        .reference_margin = 4, .further_reference_bits = 100, .split_bits = 120, .halves_margin = 0,
        .subsplit_bits = UNLIMITED, .trials = 1, .trial_margin = 0, .intra16x16_margin = 0, .intra4x4_margin = 16, .intra_bits = 60,
        .intra_trials = 1,
    },
    [PRESET_MEDIUM] = {
        COMMON, .decision_quantiser = QUANTISE_PLAIN, .final_quantiser = QUANTISE_RDO,
        .sure_skip_bits = 15, .likely_skip_bits = 60, .wide_search_bits = 400, .quarter_steps = 4,
        .reference_margin = 12, .further_reference_bits = 60, .partition_reference_margin = 8, .split_bits = 60,
        .halves_margin = 2, .subsplit_bits = UNLIMITED, .trials = 4, .trial_margin = 6, .intra16x16_margin = 16,
        .intra4x4_margin = 40, .intra_bits = 30, .intra_trials = 2, .intra_mode_margin = 12,
    },
    [PRESET_BEST] = {
        COMMON, .decision_quantiser = QUANTISE_RDO, .final_quantiser = QUANTISE_RDO,
        .sure_skip_bits = 6, .likely_skip_bits = 15, .wide_search_bits = 150, .quarter_steps = 8, .corners = 15,
        .reference_margin = 32, .partition_reference_margin = 32, .split_bits = 20,
        .halves_margin = 12, .subsplit_bits = 40, .subsplit_margin = 6, .trials = 8, .trial_margin = 16, .refine_passes = 2,
        .refine_margin = 8, .intra16x16_margin = 48, .intra4x4_margin = 96, .intra_bits = 12, .intra_trials = 5,
        .intra_mode_margin = 40,
    },
};
