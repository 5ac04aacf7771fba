#include "bitstream/write_macroblock.h"

/* Table 9-4 backwards: the codeNum of each pattern, for Intra 4x4 and for inter macroblocks. */
static const uint8_t code_of_cbp[2][48] = {
    {3, 29, 30, 17, 31, 18, 37, 8, 32, 38, 19, 9, 20, 10, 11, 2, 16, 33, 34, 21, 35, 22, 39, 4,
     36, 40, 23, 5, 24, 6, 7, 1, 41, 42, 43, 25, 44, 26, 46, 12, 45, 47, 27, 13, 28, 14, 15, 0},
    {0, 2, 3, 7, 4, 8, 17, 13, 5, 18, 9, 14, 10, 15, 16, 11, 1, 32, 33, 36, 34, 37, 44, 40,
     35, 45, 38, 41, 39, 42, 43, 19, 6, 24, 25, 20, 26, 21, 46, 28, 27, 47, 22, 29, 23, 30, 31, 12},
};

INLINE void put_level(BitWriter *writer, int code, int suffix_length)
{
    int escape = suffix_length ? 15 << suffix_length : 30;
    if (RARELY(code >= escape))
        put_bits(writer, 1 << 12 | (code - escape), 28);
    else if (RARELY(!suffix_length && code >= 14))
        put_bits(writer, 1 << 4 | (code - 14), 19);
    else
        put_bits(writer, 1 << suffix_length | (code & ((1 << suffix_length) - 1)),
                 (code >> suffix_length) + 1 + suffix_length);
}

/* 7.3.5.3.2. `levels` and `nonzero` start at the block's first coefficient. */
INLINE void put_block(BitWriter *writer, const int16_t *levels, unsigned nonzero, int table, int max_count)
{
    if (!nonzero) {
        put_bits(writer, coeff_token_code[table][0][0], coeff_token_length[table][0][0]);
        return;
    }
    uint8_t index[16];
    int count = 0, ones = 0, signs = 0;
    for (; nonzero; nonzero ^= 1u << index[count++]) {
        int level = levels[index[count] = (uint8_t)highest_bit(nonzero)];
        bool trailing = (ones == count) & (ones < 3) & (abs(level) == 1);
        signs = signs << trailing | (trailing & (level < 0));
        ones += trailing;
    }
    put_bits(writer, coeff_token_code[table][ones][count] << ones | signs,
             coeff_token_length[table][ones][count] + ones);
    for (int i = ones, suffix_length = count > 10 && ones < 3; i < count; i++) {
        int level = levels[index[i]];
        put_level(writer, 2 * abs(level) - 2 + (level < 0) - 2 * (i == ones && ones < 3), suffix_length);
        suffix_length = next_suffix_length(suffix_length, abs(level));
    }
    if (count == max_count)
        return;
    int zeros = index[0] + 1 - count, row = count - 1 + (max_count == 4 ? ZEROS_ROW_CHROMA_DC : 0);
    put_bits(writer, total_zeros_code[row][zeros], total_zeros_length[row][zeros]);
    for (int i = 1; i < count && zeros; i++) {
        int run = index[i - 1] - index[i] - 1, context = imin(zeros, 7) - 1;
        put_bits(writer, run_before_code[context][run], run_before_length[context][run]);
        zeros -= run;
    }
}

static void put_blocks(BitWriter *shared, const MacroblockSyntax *syntax, int first, int count, int max_count)
{
    BitWriter writer = *shared; /* a copy stays in registers, as stores of bytes cannot touch it */
    int start = max_count == 15;
    for (int block = first; block < first + count; block++)
        put_block(&writer, syntax->levels[block] + start, syntax->nonzero[block] >> start, token_table(syntax, block),
                  max_count);
    *shared = writer;
}

static void put_residual(BitWriter *writer, const MacroblockSyntax *syntax)
{
    bool separate_dc = syntax->type == MB_I16X16;
    if (separate_dc)
        put_blocks(writer, syntax, BLOCK_LUMA_DC, 1, 16);
    for (unsigned left = syntax->cbp & 15; left; left &= left - 1)
        put_blocks(writer, syntax, 4 * __builtin_ctz(left), 4, 16 - separate_dc);
    if (syntax->cbp >= 16)
        put_blocks(writer, syntax, BLOCK_CHROMA_DC, 2, 4);
    if (syntax->cbp >= 32)
        put_blocks(writer, syntax, BLOCK_CHROMA_AC, 8, 15);
}

enum { P_8X8_REF0 = 4, FIRST_INTRA_TYPE_IN_P = 5, I_PCM = 25 };

/* Tables 7-11 and 7-13 */
static int mb_type_of(const MacroblockSyntax *syntax, int reference_count)
{
    int first_intra = reference_count ? FIRST_INTRA_TYPE_IN_P : 0;
    switch (syntax->type) {
    case MB_I4X4:
        return first_intra;
    case MB_I16X16:
        return first_intra + 1 + syntax->intra16x16_mode + 4 * (syntax->cbp >> 4) + (syntax->cbp & 15 ? 12 : 0);
    case MB_PCM:
        return first_intra + I_PCM;
    default:
        return syntax->type == MB_P8X8 && reference_count > 1 && !load32(syntax->ref) ? P_8X8_REF0
                                                                                       : syntax->type - MB_P16X16;
    }
}

int header_bits(const MacroblockSyntax *syntax, int reference_count)
{
    int bits = ue_length(mb_type_of(syntax, reference_count));
    if (syntax->type == MB_I16X16 || syntax->type == MB_PCM)
        return bits;
    return bits + ue_length(code_of_cbp[syntax->type != MB_I4X4][syntax->cbp]);
}

static void put_motion(BitWriter *writer, const MacroblockSyntax *syntax, int mb_type, int reference_count)
{
    static const uint8_t quadrants_with_ref[5] = {1, 5, 3, 15, 0};
    for (int quadrant = 0; syntax->type == MB_P8X8 && quadrant < 4; quadrant++)
        put_ue(writer, syntax->sub_types >> 2 * quadrant & 3);
    for (unsigned left = reference_count > 1 ? quadrants_with_ref[mb_type] : 0; left; left &= left - 1) {
        int ref = syntax->ref[__builtin_ctz(left)];
        if (reference_count == 2)
            put_bits(writer, !ref, 1);
        else
            put_ue(writer, ref);
    }
    for (int i = 0; i < syntax->mvd_count; i++) {
        put_se(writer, syntax->mvd[i].x);
        put_se(writer, syntax->mvd[i].y);
    }
}

static void put_intra_modes(BitWriter *writer, const MacroblockSyntax *syntax)
{
    for (int block = 0; syntax->type == MB_I4X4 && block < 16; block++) {
        int remainder = syntax->rem_intra4x4_pred_mode[block];
        put_bits(writer, remainder < 0 ? 1 : remainder, remainder < 0 ? 1 : 4);
    }
    put_ue(writer, syntax->chroma_mode);
}

void write_macroblock(BitWriter *writer, const MacroblockSyntax *syntax, int reference_count, int qp_delta)
{
    int mb_type = mb_type_of(syntax, reference_count);
    put_ue(writer, mb_type);
    if (syntax->type == MB_PCM) {
        align_with_zeros(writer);
        for (int i = 0; i < PCM_BYTES; i++)
            put_bits(writer, syntax->pcm_samples[i], 8);
        return;
    }
    if (syntax->type >= MB_P16X16)
        put_motion(writer, syntax, mb_type, reference_count);
    else
        put_intra_modes(writer, syntax);
    if (syntax->type != MB_I16X16)
        put_ue(writer, code_of_cbp[syntax->type != MB_I4X4][syntax->cbp]);
    if (has_qp_delta(syntax)) {
        put_se(writer, qp_delta);
        put_residual(writer, syntax);
    }
}
