#include "encode/levels.h"

/* Four blocks from `first` on, with 16 bits of `large` each. */
INLINE Cost code_four_blocks(const BlockRules *rules, Candidate *candidate, int first, uint64_t large)
{
    MacroblockSyntax *syntax = &candidate->syntax;
    Cost cost = 0;
    for (int block = first; block < first + 4; block++, large >>= 16) {
        int table = token_table_of_count[predict_count(&syntax->counts, block_cell[block])];
        if (!(uint16_t)large) {
            cost += rules->lambda * empty_block_bits(table);
            continue;
        }
        BlockResult result =
            quantise_block(rules, syntax->levels[block], candidate->coefficients[block], (uint16_t)large, table);
        keep_block(syntax, block, result);
        cost += result.cost;
    }
    return cost;
}

INLINE void drop_four_blocks(MacroblockSyntax *syntax, int first)
{
    store64(&syntax->nonzero[first], 0);
    store16(&syntax->counts.count[block_cell[first]], 0);
    store16(&syntax->counts.count[block_cell[first] + CACHE_STRIDE], 0);
}

INLINE uint64_t transform_quadrant(const Analysis *analysis, Candidate *candidate, const uint8_t *prediction,
                                   ptrdiff_t stride, int quadrant, const Quantiser *quantiser)
{
    int x = 8 * (quadrant & 1), y = 4 * (quadrant & 2);
    return analysis->setup->kernels.transform_8x8(candidate->coefficients[4 * quadrant],
                                                  analysis->source + MB_STRIDE * y + x, prediction + stride * y + x,
                                                  stride, quantiser->limits);
}

Cost code_inter_luma(const Analysis *analysis, Candidate *candidate, int method)
{
    BlockRules rules = luma_rules(analysis, method, false);
    uint64_t large[4];
    unsigned busy = 0;
    for (int quadrant = 0; quadrant < 4; quadrant++) {
        large[quadrant] =
            transform_quadrant(analysis, candidate, candidate->prediction, MB_STRIDE, quadrant, rules.quantiser);
        busy |= (unsigned)!!large[quadrant] << quadrant;
    }
    Cost total = 0;
    for (; busy; busy &= busy - 1) {
        int quadrant = __builtin_ctz(busy);
        Cost cost = code_four_blocks(&rules, candidate, 4 * quadrant, large[quadrant]);
        if (cost < 0) {
            candidate->syntax.cbp |= 1 << quadrant;
            total += cost;
        } else {
            drop_four_blocks(&candidate->syntax, 4 * quadrant);
        }
    }
    return total;
}

static const uint64_t ALL_BUT_DC = 0xFFFEFFFEFFFEFFFE;

/* AC blocks are coded all together or not at all. Returns 0 for the latter. `flag_bits` is about what
 * announcing them adds to the header. */
INLINE Cost code_ac_blocks(const BlockRules *rules, Candidate *candidate, int first, const uint64_t *large, int groups,
                           int flag_bits)
{
    Cost cost = 0;
    for (int group = 0; group < groups; group++)
        cost += code_four_blocks(rules, candidate, first + 4 * group, large[group] & ALL_BUT_DC);
    if (cost + rules->lambda * flag_bits < 0)
        return cost;
    for (int group = 0; group < groups; group++)
        drop_four_blocks(&candidate->syntax, first + 4 * group);
    return 0;
}

INLINE Cost code_dc_block(const BlockRules *rules, Candidate *candidate, int block, unsigned large)
{
    MacroblockSyntax *syntax = &candidate->syntax;
    int table = token_table(syntax, block);
    if (!large)
        return rules->lambda * empty_block_bits(table);
    BlockResult result = quantise_block(rules, syntax->levels[block], candidate->coefficients[block], large, table);
    syntax->nonzero[block] = result.nonzero;
    return result.cost;
}

INLINE unsigned find_large(const int16_t *coefficients, int count, int limit)
{
    unsigned large = 0;
    for (int index = 0; index < count; index++)
        large |= (unsigned)(abs(coefficients[index]) > limit) << index;
    return large;
}

static void transform_luma_dc(Candidate *candidate)
{
    int dc[16];
    for (int block = 0; block < 16; block++)
        dc[block_raster[block]] = candidate->coefficients[block][0];
    hadamard_4x4(dc);
    for (int index = 0; index < 16; index++)
        candidate->coefficients[BLOCK_LUMA_DC][index] = (int16_t)(dc[zigzag[index]] / 2);
}

Cost code_intra16x16_luma(const Analysis *analysis, Candidate *candidate, int method)
{
    const QuantiserPair *quantisers = &analysis->setup->quantisers[analysis->qp][method][true];
    BlockRules ac = {&quantisers->ac, analysis->lambda, SHAPE_AC, analysis->task->parity};
    BlockRules dc = {&quantisers->dc, analysis->lambda, SHAPE_WHOLE, PARITY_OFF};
    uint64_t large[4], any = 0;
    for (int quadrant = 0; quadrant < 4; quadrant++)
        any |= large[quadrant] = transform_quadrant(analysis, candidate, analysis->samples.luma,
                                                    analysis->samples.luma_stride, quadrant, ac.quantiser);
    Cost cost = any & ALL_BUT_DC ? code_ac_blocks(&ac, candidate, 0, large, 4, 3) : 0;
    candidate->syntax.cbp |= cost ? 15 : 0;
    transform_luma_dc(candidate);
    return cost + code_dc_block(&dc, candidate, BLOCK_LUMA_DC,
                                find_large(candidate->coefficients[BLOCK_LUMA_DC], 16, quantisers->dc.limits[0]));
}

INLINE unsigned transform_chroma_dc(Candidate *candidate, int plane, int limit)
{
    int16_t (*blocks)[16] = candidate->coefficients + BLOCK_CHROMA_AC + 4 * plane;
    int16_t *dc = candidate->coefficients[BLOCK_CHROMA_DC + plane];
    int a = blocks[0][0] + blocks[1][0], b = blocks[0][0] - blocks[1][0];
    int c = blocks[2][0] + blocks[3][0], d = blocks[2][0] - blocks[3][0];
    dc[0] = (int16_t)(a + c), dc[1] = (int16_t)(b + d), dc[2] = (int16_t)(a - c), dc[3] = (int16_t)(b - d);
    return find_large(dc, 4, limit);
}

Cost code_chroma(const Analysis *analysis, Candidate *candidate, const Samples *prediction, int method, bool intra)
{
    const QuantiserPair *quantisers = &analysis->setup->quantisers[analysis->chroma_qp][method][intra];
    uint64_t large[2];
    unsigned large_dc[2];
    for (int plane = 0; plane < 2; plane++)
        large[plane] = analysis->setup->kernels.transform_8x8(
            candidate->coefficients[BLOCK_CHROMA_AC + 4 * plane], analysis->source + CB_START + 8 * plane,
            plane ? prediction->cr : prediction->cb, prediction->chroma_stride, quantisers->ac.limits);
    for (int plane = 0; plane < 2; plane++)
        large_dc[plane] = transform_chroma_dc(candidate, plane, quantisers->dc.limits[0]);
    bool any_ac = (large[0] | large[1]) & ALL_BUT_DC;
    if (!(any_ac | large_dc[0] | large_dc[1]))
        return 0;

    BlockRules ac = {&quantisers->ac, analysis->lambda, SHAPE_AC, PARITY_OFF};
    BlockRules dc = {&quantisers->dc, analysis->lambda, SHAPE_CHROMA_DC, PARITY_OFF};
    Cost ac_cost = any_ac ? code_ac_blocks(&ac, candidate, BLOCK_CHROMA_AC, large, 2, 1) : 0;
    Cost cost = ac_cost + code_dc_block(&dc, candidate, BLOCK_CHROMA_DC, large_dc[0]) +
                code_dc_block(&dc, candidate, BLOCK_CHROMA_DC + 1, large_dc[1]);
    MacroblockSyntax *syntax = &candidate->syntax;
    int pattern_bits = intra ? 0 : 2;
    if (cost + analysis->lambda * pattern_bits < 0) {
        syntax->cbp |= ac_cost ? 32 : 16;
        return cost;
    }
    drop_four_blocks(syntax, BLOCK_CHROMA_AC);
    drop_four_blocks(syntax, BLOCK_CHROMA_AC + 4);
    store32(&syntax->nonzero[BLOCK_CHROMA_DC], 0);
    return 0;
}
