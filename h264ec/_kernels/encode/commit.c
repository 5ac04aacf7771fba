#include "encode/commit.h"

#include "encode/levels.h"
#include "picture/reconstruct.h"
#include "picture/residual.h"

/* Lays out the levels as reconstruction reads them, and returns the sum of their magnitudes. */
static int pack_levels(int16_t *packed, const MacroblockSyntax *syntax)
{
    int sum = 0;
    if (syntax->type == MB_I16X16) {
        memset(packed, 0, 16 * sizeof *packed);
        sum += unscan_levels(packed, syntax->levels[BLOCK_LUMA_DC], syntax->nonzero[BLOCK_LUMA_DC]);
        packed += 16;
    }
    for (unsigned groups = (syntax->cbp & 15) | (syntax->cbp >= 32 ? 0x30 : 0); groups;
         groups &= groups - 1, packed += 64) {
        int first = 4 * __builtin_ctz(groups);
        packed += first == BLOCK_CHROMA_AC ? 16 : 0;
        memset(packed, 0, 64 * sizeof *packed);
        for (uint64_t nonzero = load64(&syntax->nonzero[first]); nonzero; nonzero &= nonzero - 1) {
            int index = __builtin_ctzll(nonzero), level = syntax->levels[first + (index >> 4)][index & 15];
            packed[(index & 48) + zigzag[index & 15]] = (int16_t)level;
            sum += abs(level);
        }
    }
    packed -= syntax->cbp >= 32 ? 16 + 128 : 0;
    for (int i = 0; syntax->cbp >= 16 && i < 8; i++) {
        int block = BLOCK_CHROMA_DC + i / 4;
        sum += abs(packed[i] = syntax->nonzero[block] >> i % 4 & 1 ? syntax->levels[block][i % 4] : 0);
    }
    return sum;
}

/* Leaves room for the rounding offset, which decoders add before the transform. */
enum { TRANSFORM_LIMIT = INT16_MAX - 32 };

INLINE int inverse_four(int *values, int step)
{
    int a = values[0] + values[2 * step], b = values[0] - values[2 * step];
    int c = (values[step] >> 1) - values[3 * step], d = values[step] + (values[3 * step] >> 1);
    values[0] = a + d, values[step] = b + c, values[2 * step] = b - c, values[3 * step] = a - d;
    return imax(abs(a) + abs(d), abs(b) + abs(c));
}

static bool block_fits(const int16_t levels[16], int dc, int qp)
{
    int values[16], sum = 0, peak = 0;
    for (int i = 0; i < 16; i++) {
        values[i] = levels[i] * level_scale[qp][i] + (i ? 0 : dc);
        sum += abs(values[i]), peak = imax(peak, abs(values[i]));
    }
    if (sum <= TRANSFORM_LIMIT)
        return true;
    for (int i = 0; i < 4; i++)
        peak = imax(peak, inverse_four(values + 4 * i, 1));
    for (int i = 0; i < 4; i++)
        peak = imax(peak, inverse_four(values + i, 4));
    return peak <= TRANSFORM_LIMIT;
}

static bool luma_dc_fits(const int16_t levels[16], int qp)
{
    int values[16], peak = 0;
    for (int i = 0; i < 16; i++)
        values[i] = levels[i];
    hadamard_4x4(values);
    for (int i = 0; i < 16; i++)
        peak = imax(peak, abs(values[i]));
    return peak * level_scale[qp][0] / 4 < TRANSFORM_LIMIT;
}

/* Chroma DC alone always fits: any part of its four coefficients gives at most 1.5 times the largest residual. */
static bool residual_fits(const Analysis *analysis, const MacroblockSyntax *syntax, const int16_t *packed)
{
    int16_t dc[16] = {0};
    bool fits = true;
    if (syntax->type == MB_I16X16) {
        fits = luma_dc_fits(packed, analysis->qp);
        scale_luma_dc(dc, packed, analysis->qp);
        packed += 16;
    }
    for (int block = 0; block < 16; block++) {
        if (syntax->cbp >> block / 4 & 1) {
            fits &= !syntax->nonzero[block] || block_fits(packed, dc[block], analysis->qp);
            packed += 16;
        }
    }
    if (syntax->cbp < 32)
        return fits;
    scale_chroma_dc(dc, packed, analysis->chroma_qp);
    scale_chroma_dc(dc + 4, packed + 4, analysis->chroma_qp);
    for (int block = 0; block < 8; block++)
        fits &= block_fits(packed + 16 + 16 * block, dc[block], analysis->chroma_qp);
    return fits;
}

INLINE void record_motion(Macroblock *mb, const Analysis *analysis, const Candidate *candidate)
{
    const Motion *motion = &candidate->motion;
    for (int block = 0; block < 16; block++)
        mb->mv[block] = motion->parts[0].mv;
    for (const Partition *part = motion->parts + 1; part < motion->parts + motion->count; part++)
        for (int y = part->y; y < part->y + part->height; y++)
            for (int x = part->x; x < part->x + part->width; x++)
                mb->mv[4 * y + x] = part->mv;
    memcpy(mb->ref, candidate->syntax.ref, 4);
    for (int quadrant = 0; quadrant < 4; quadrant++)
        mb->slot[quadrant] = (uint8_t)analysis->task->references[candidate->syntax.ref[quadrant]].slot;
    mb->sub_types = candidate->syntax.sub_types;
}

INLINE void record_intra(Macroblock *mb, const Analysis *analysis, const Candidate *candidate)
{
    memset(mb->ref, REF_INTRA, 4);
    mb->intra_neighbours = (uint8_t)intra_neighbour_flags(&analysis->near, analysis->task->constrained_intra);
    if (mb->type == MB_PCM) {
        memset(mb->total_coeff, 16, sizeof mb->total_coeff);
        mb->coded_blocks = 0xFFFF;
        return;
    }
    mb->chroma_mode = candidate->syntax.chroma_mode;
    if (mb->type == MB_I4X4)
        memcpy(mb->intra4x4_mode, candidate->intra4x4_mode, 16);
    else
        mb->intra16x16_mode = candidate->syntax.intra16x16_mode;
}

INLINE void record_counts(Macroblock *mb, const CountCache *counts)
{
    unsigned coded = 0;
    for (int y = 0; y < 4; y++) {
        uint32_t row = load32(&counts->count[CELL(0, y)]);
        store32(mb->total_coeff + 4 * y, row);
        coded |= (((row + 0x7F7F7F7F) & 0x80808080) * 0x00204081 >> 28) << 4 * y; /* a bit for each nonzero byte */
        memcpy(mb->total_coeff + 16 + 2 * y, &counts->count[CHROMA_CELL(y >> 1, 0, y & 1)], 2);
    }
    mb->coded_blocks = (uint16_t)coded;
}

INLINE void place_prediction(Samples to, const uint8_t *prediction)
{
    for (int y = 0; y < 16; y++)
        memcpy(to.luma + y * to.luma_stride, prediction + MB_STRIDE * y, 16);
    for (int y = 0; y < 8; y++) {
        memcpy(to.cb + y * to.chroma_stride, prediction + CB_START + MB_STRIDE * y, 8);
        memcpy(to.cr + y * to.chroma_stride, prediction + CR_START + MB_STRIDE * y, 8);
    }
}

static void reconstruct(const Analysis *analysis, const Candidate *candidate, const Macroblock *mb,
                        const int16_t *levels)
{
    const Dsp *dsp = analysis->setup->dsp;
    const Samples *to = &analysis->samples;
    if (is_intra(mb)) {
        reconstruct_macroblock(dsp, analysis->task->picture, analysis->mb_x, analysis->mb_y, levels);
        return;
    }
    place_prediction(*to, candidate->prediction);
    levels = add_inter_luma_residual(dsp, to->luma, to->luma_stride, levels, mb->cbp, mb->qp);
    add_chroma_residual(dsp, to->cb, to->cr, to->chroma_stride, levels, mb->cbp, analysis->chroma_qp);
}

bool commit_candidate(const Analysis *analysis, const Candidate *candidate)
{
    const CodingTask *task = analysis->task;
    const MacroblockSyntax *syntax = &candidate->syntax;
    int16_t levels[MAX_MACROBLOCK_LEVELS] ALIGNED(32);
    if (syntax->type == MB_PCM) {
        memcpy(levels, syntax->pcm_samples, PCM_BYTES);
    } else if (has_qp_delta(syntax)) {
        int largest_scale = level_scale[imax(analysis->qp, analysis->chroma_qp)][5];
        if ((int64_t)pack_levels(levels, syntax) * largest_scale > TRANSFORM_LIMIT &&
            !residual_fits(analysis, syntax, levels))
            return false;
    }
    Macroblock *mb = &task->picture->mbs[analysis->address];
    static const Macroblock blank;
    *mb = blank;
    mb->type = syntax->type, mb->qp = (uint8_t)analysis->qp, mb->cbp = syntax->cbp;
    mb->slice = (uint32_t)analysis->place.first_mb + 1;
    mb->filter =
        (uint8_t)filter_flags(&analysis->near, analysis->mb_x, analysis->mb_y, task->disable_deblocking_filter_idc);
    mb->alpha_offset = (int8_t)task->alpha_offset, mb->beta_offset = (int8_t)task->beta_offset;
    mb->chroma_qp_offset = (int8_t)task->chroma_qp_offset;
    if (syntax->type >= MB_SKIP)
        record_motion(mb, analysis, candidate);
    else
        record_intra(mb, analysis, candidate);
    if (syntax->cbp)
        record_counts(mb, &syntax->counts);
    reconstruct(analysis, candidate, mb, levels);
    return true;
}
