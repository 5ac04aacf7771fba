/* What the presets differ in. A margin is in 64ths of the best cost so far, and "bits" are a cost divided by the cost
 * of one bit, so that every setting means the same at every QP. */
#pragma once

#include "common.h"

/* QUANTISE_PLAIN rounds with a dead zone. QUANTISE_RDO starts from the nearest levels and lowers those that do not pay
 * for their bits. Both drop a block that does not pay. */
enum { QUANTISE_PLAIN, QUANTISE_RDO };

typedef struct {
    int decision_quantiser;         /* while inter candidates compete */
    int final_quantiser;            /* for their winner, and for intra candidates */

    int sure_skip_bits;             /* below this, skip without a look at the residual */
    int likely_skip_bits;           /* below this, skip if no residual is worth coding */

    bool corners;                   /* search diagonally too */
    int quarter_steps;
    int wide_search_bits;           /* above this, look far for a 16x16 vector */
    int further_reference_bits[2];  /* above this, search another reference; by whether a neighbour went as far */
    int reference_margin;           /* refine a vector in a further reference only within this */
    int partition_reference_margin; /* partitions search the references whose 16x16 match is within this */

    int split_bits;                 /* search 8x8 blocks above this, */
    int uneven_bits;                /* or if two quadrants' errors differ by more than this */
    int halves_margin;              /* search 16x8 and 8x16 while they can end within this */
    int subsplit_bits;              /* above this, split an 8x8 block further, */
    int subsplit_margin;            /* if the four of them are within this of 16x16 */

    bool odd_widens_search;         /* PARITY_MVD: an odd 16x16 winner has to face more references and 8x8 blocks */
    int trials, trial_margin;       /* so many motions are coded on trial, if within this */
    int refine_passes;              /* then each vector moves by true cost so often, */
    int refine_margin;              /* to neighbours whose search cost is within this */

    int intra_bits;                 /* above this, look at intra modes */
    int intra16x16_margin, intra4x4_margin; /* code them if Intra 16x16's search cost is within this of inter's */
    int intra_trials, intra_mode_margin;    /* so many Intra 4x4 modes are coded on trial, if within this */
} Effort;

extern const Effort preset_efforts[3];
