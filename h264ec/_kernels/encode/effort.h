/* What the presets differ in. A margin is in 64ths of the best cost so far; "bits" are costs divided by lambda. */
#pragma once

typedef struct {
    int lambda_percent, intra_picture_lambda_percent, search_lambda_percent;
    int inter_threshold, inter_rounding, intra_threshold, intra_rounding, rdo_threshold, rdo_rounding;
    int decision_quantiser, final_quantiser; /* QUANTISE_* */
    int level_passes, chroma_percent, level_bias, quadrant_bias, skip_bias;

    int sure_skip_bits;      /* below this, skip without a look at the residual */
    int likely_skip_bits;    /* below this, skip if no residual is worth coding */
    int late_skip_bits;

    int wide_search_bits;    /* above this, look far for a 16x16 vector */
    int quarter_steps, corners;
    int reference_margin;    /* refine a vector in a further reference only within this */
    int further_reference_bits;
    int partition_reference_margin;
    int split_bits;          /* below this, keep the macroblock whole */
    int half_types, halves_margin;       /* try 16x8 and 8x16 if 8x8 is within this */
    int subsplit_bits, subsplit_margin;
    int trials, trial_margin;        /* code a partitioning on trial if it is within this */
    int refine_passes, refine_margin;

    int intra16x16_margin, intra4x4_margin, intra_bits;
    int intra_trials, intra_mode_margin;
    int t0, t1, t2, t3, t4, t5, t6, t7;
} Effort;

extern const Effort preset_efforts[3];
