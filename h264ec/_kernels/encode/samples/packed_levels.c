#include "encode/samples/packed_levels.h"

#include "dsp/butterflies_8_tmpl.h"
#include "encode/samples/transforms.h"

/* Returns the sum of the magnitudes. */
static int lay_out(int16_t *packed, const Residual *residual, int transform, int cbp)
{
    int sum = 0;
    if (transform == LUMA_WITH_DC_BLOCK) {
        memset(packed, 0, 16 * sizeof *packed);
        sum += unscan_levels(packed, residual->levels[BLOCK_LUMA_DC], residual->nonzero[BLOCK_LUMA_DC]);
        packed += 16;
    }
    for (unsigned groups = (cbp & 15) | (cbp >= 32 ? 0x30 : 0); groups; groups &= groups - 1, packed += 64) {
        int first = 4 * __builtin_ctz(groups);
        packed += first == BLOCK_CHROMA_AC ? 16 : 0;
        memset(packed, 0, 64 * sizeof *packed);
        if (RARELY(transform == LUMA_BY_8X8) && first < BLOCK_CHROMA_AC) {
            sum += unscan_levels_8x8(packed, (const int16_t *)residual->levels + 16 * first,
                                     load64(&residual->nonzero[first]));
            continue;
        }
        for (uint64_t nonzero = load64(&residual->nonzero[first]); nonzero; nonzero &= nonzero - 1) {
            int index = __builtin_ctzll(nonzero), level = residual->levels[first + (index >> 4)][index & 15];
            packed[(index & 48) + zigzag[index & 15]] = (int16_t)level;
            sum += abs(level);
        }
    }
    packed -= cbp >= 32 ? 16 + 128 : 0;
    for (int i = 0; cbp >= 16 && i < 8; i++) {
        int block = BLOCK_CHROMA_DC + i / 4;
        sum += abs(packed[i] = residual->nonzero[block] >> i % 4 & 1 ? residual->levels[block][i % 4] : 0);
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

DEFINE_BUTTERFLIES_8(int)

/* No value inside a pass is more than 5/4 of its largest result. */
static bool block_8x8_fits(const int16_t levels[64], int qp)
{
    int rows[8][8], column[8], peak = 0;
    for (int y = 0; y < 8; y++) {
        for (int x = 0; x < 8; x++)
            rows[y][x] = (levels[8 * x + y] * level_scale_8x8[qp][8 * (x & 3) + y] + 2) >> 2;
        butterflies_8(rows[y]);
    }
    for (int x = 0; x < 8; x++) {
        for (int y = 0; y < 8; y++)
            peak = imax(peak, abs(column[y] = rows[y][x]));
        butterflies_8(column);
        for (int y = 0; y < 8; y++)
            peak = imax(peak, abs(column[y]));
    }
    return peak + peak / 4 <= TRANSFORM_LIMIT;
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
static bool residual_fits(const int16_t *packed, const Residual *residual, int transform, int cbp, int qp,
                          int chroma_qp)
{
    int16_t dc[16] = {0};
    bool fits = true;
    if (transform == LUMA_WITH_DC_BLOCK) {
        fits = luma_dc_fits(packed, qp);
        scale_luma_dc(dc, packed, qp, FLAT_WEIGHT);
        packed += 16;
    }
    for (int block = 0; block < 16; block++) {
        if (cbp >> block / 4 & 1) {
            if (transform == LUMA_BY_8X8)
                fits &= block % 4 || block_8x8_fits(packed, qp);
            else
                fits &= !residual->nonzero[block] || block_fits(packed, dc[block], qp);
            packed += 16;
        }
    }
    if (cbp < 32)
        return fits;
    scale_chroma_dc(dc, packed, chroma_qp, FLAT_WEIGHT);
    scale_chroma_dc(dc + 4, packed + 4, chroma_qp, FLAT_WEIGHT);
    for (int block = 0; block < 8; block++)
        fits &= block_fits(packed + 16 + 16 * block, dc[block], chroma_qp);
    return fits;
}

bool pack_levels(PackedLevels *packed, const Residual *residual, int transform, int cbp, int qp, int chroma_qp)
{
    int largest_scale = level_scale[imax(qp, chroma_qp)][5];
    return (int64_t)lay_out(packed->levels, residual, transform, cbp) * largest_scale <= TRANSFORM_LIMIT ||
           residual_fits(packed->levels, residual, transform, cbp, qp, chroma_qp);
}
