/* Chooses the residual of a candidate. Each function returns what its part adds to the candidate's cost. */
#pragma once

#include "encode/analysis.h"

INLINE void clear_residual(const Analysis *analysis, MacroblockSyntax *syntax)
{
    syntax->cbp = 0;
    syntax->counts = analysis->counts;
    memset(syntax->nonzero, 0, sizeof syntax->nonzero);
}

INLINE BlockRules luma_rules(const Analysis *analysis, int method, bool intra)
{
    return (BlockRules){&analysis->setup->quantisers[analysis->qp][method][intra].ac, analysis->lambda, SHAPE_WHOLE,
                        analysis->task->parity};
}

/* Records a block's levels in the masks and counts. */
INLINE void keep_block(MacroblockSyntax *syntax, int block, BlockResult result)
{
    syntax->nonzero[block] = result.nonzero;
    syntax->counts.count[block_cell[block]] = (uint8_t)result.count;
}

Cost code_inter_luma(const Analysis *analysis, Candidate *candidate, int method);
/* The prediction is in the picture. */
Cost code_intra16x16_luma(const Analysis *analysis, Candidate *candidate, int method);
Cost code_chroma(const Analysis *analysis, Candidate *candidate, const Samples *prediction, int method, bool intra);

/* mb_skip_run, mb_type, coded_block_pattern and mb_qp_delta. */
INLINE Cost header_cost(const Analysis *analysis, const MacroblockSyntax *syntax)
{
    int references = analysis->task->reference_count;
    return analysis->lambda * ((references > 0) + header_bits(syntax, references) +
                               (has_qp_delta(syntax) ? se_length(qp_delta_of(analysis)) : 0));
}

INLINE void hadamard_four(int *values, int step)
{
    int a = values[0] + values[step], b = values[0] - values[step];
    int c = values[2 * step] + values[3 * step], d = values[2 * step] - values[3 * step];
    values[0] = a + c, values[step] = a - c, values[2 * step] = b - d, values[3 * step] = b + d;
}

INLINE void hadamard_4x4(int values[16])
{
    for (int i = 0; i < 4; i++)
        hadamard_four(values + i, 4);
    for (int i = 0; i < 4; i++)
        hadamard_four(values + 4 * i, 1);
}

/* Writes a block's levels in raster order over zeros, and returns the sum of their magnitudes. */
INLINE int unscan_levels(int16_t raster[16], const int16_t levels[16], unsigned nonzero)
{
    int sum = 0;
    for (; nonzero; nonzero &= nonzero - 1) {
        int index = __builtin_ctz(nonzero);
        raster[zigzag[index]] = levels[index];
        sum += abs(levels[index]);
    }
    return sum;
}
