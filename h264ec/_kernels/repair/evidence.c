#include "picture/samples.h"
#include "repair/weights.h"

/* What coding noise alone gives for each measure. */
enum {
    LUMA_EDGE_FLOOR = 64, CHROMA_EDGE_FLOOR = 32, LUMA_ERROR_FLOOR = 256, CHROMA_ERROR_FLOOR = 64,
    BRIGHTNESS_FLOOR = 64, STEPS_FLOOR = 96, MOTION_FLOOR = 8, BITS_FLOOR = 8, LEVEL_FLOOR = 2,
};

INLINE void need_guide_macroblock(const Guide *guide, int mb_x, int mb_y, uint32_t slice)
{
    if (!guide->is_whole && !(guide->notes[mb_y * guide->picture->width_mbs + mb_x].known & HAS_SAMPLES))
        make_guide_macroblock(guide, mb_x, mb_y, slice);
}

INLINE Mismatch measure_edge(const Dsp *dsp, const Picture *picture, int mb_x, int mb_y, bool is_top)
{
    Samples samples = macroblock_samples(picture, mb_x, mb_y);
    Mismatch sums = dsp->edge_mismatch[is_top ? EDGE_TOP : EDGE_LEFT](&samples);
    return (Mismatch){above_floor(sums.luma, LUMA_EDGE_FLOOR), above_floor(sums.chroma, CHROMA_EDGE_FLOOR)};
}

static void weigh_edges(int *signs, const EvidenceSource *evidence, int mb_x, int mb_y)
{
    static const struct { int dx, dy; } sides[4] = {{-1, 0}, {0, -1}, {1, 0}, {0, 1}};
    const Picture *picture = evidence->picture;
    int address = mb_y * picture->width_mbs + mb_x;
    GuideNotes *notes = evidence->guide.notes + address;
    uint32_t own = picture->mbs[address].slice;
    _Pragma("GCC unroll 4") for (int i = 0; i < 4; i++) {
        int x = mb_x + sides[i].dx, y = mb_y + sides[i].dy;
        if (x < 0 || y < 0 || x >= picture->width_mbs || y >= picture->height_mbs)
            continue;
        uint32_t slice = picture->mbs[y * picture->width_mbs + x].slice;
        if (!slice || (slice == own && i >= 2))
            continue;
        if (!(notes->known >> i & 1)) {
            need_guide_macroblock(&evidence->guide, x, y, own);
            Mismatch guessed =
                measure_edge(evidence->dsp, evidence->guide.picture, imax(x, mb_x), imax(y, mb_y), sides[i].dy);
            notes->luma_edges[i] = (int16_t)guessed.luma, notes->chroma_edges[i] = (int16_t)guessed.chroma;
            notes->known |= 1 << i;
        }
        Mismatch decoded = measure_edge(evidence->dsp, picture, imax(x, mb_x), imax(y, mb_y), sides[i].dy);
        signs[slice == own ? SIGN_INNER_EDGES : SIGN_OUTER_EDGES] += decoded.luma - notes->luma_edges[i];
        signs[SIGN_CHROMA_EDGES] += decoded.chroma - notes->chroma_edges[i];
        if (i < 2) {
            signs[i ? SIGN_TOP_EDGE : SIGN_LEFT_EDGE] = ONE + decoded.luma;
            signs[SIGN_CHROMA_SEAMS] += decoded.chroma;
        }
    }
}

INLINE int detail_of(const Texture *texture)
{
    return above_floor(texture->across_blocks + texture->inside_blocks, 2 * STEPS_FLOOR);
}

static void weigh_samples(int *signs, const EvidenceSource *evidence, int mb_x, int mb_y)
{
    GuideNotes *notes = evidence->guide.notes + mb_y * evidence->picture->width_mbs + mb_x;
    Samples samples = macroblock_samples(evidence->picture, mb_x, mb_y);
    Samples guide = macroblock_samples(evidence->guide.picture, mb_x, mb_y);
    Texture decoded;
    if (!(notes->known & TEXTURE_KNOWN)) {
        Texture guessed;
        evidence->dsp->measure_texture(&guessed, guide.luma, guide.luma_stride);
        for (int block = 0; block < 4; block++)
            notes->brightness[block] = (uint16_t)guessed.brightness[block];
        notes->detail = (int16_t)detail_of(&guessed);
        notes->known |= TEXTURE_KNOWN;
    }
    int32_t errors[6];
    evidence->dsp->block_errors(errors, &samples, &guide);
    evidence->dsp->measure_texture(&decoded, samples.luma, samples.luma_stride);
    int distance = 0, brightness = 0;
    for (int block = 0; block < 4; block++) {
        distance += above_floor(errors[block], LUMA_ERROR_FLOOR);
        brightness += above_floor(abs(decoded.brightness[block] - notes->brightness[block]), BRIGHTNESS_FLOOR);
    }
    signs[SIGN_LUMA_DISTANCE] = distance, signs[SIGN_BRIGHTNESS] = brightness;
    signs[SIGN_CHROMA_DISTANCE] =
        above_floor(errors[4], CHROMA_ERROR_FLOOR) + above_floor(errors[5], CHROMA_ERROR_FLOOR);
    signs[SIGN_BLOCKINESS] =
        above_floor(decoded.across_blocks, STEPS_FLOOR) - above_floor(decoded.inside_blocks, STEPS_FLOOR);
    signs[SIGN_GUIDE_DETAIL] = notes->detail;
    signs[SIGN_ADDED_DETAIL] = detail_of(&decoded) - notes->detail;
    signs[SIGN_DETAIL_CHANGE] = abs(signs[SIGN_ADDED_DETAIL]);
}

INLINE int largest_level(const int16_t *levels, int count)
{
    int16_t highest = 0, lowest = 0;
    for (int index = 0; index < (count & ~15); index++) {
        highest = levels[index] > highest ? levels[index] : highest;
        lowest = levels[index] < lowest ? levels[index] : lowest;
    }
    return imax(highest, -lowest);
}

static void weigh_syntax(int *signs, const EvidenceSource *evidence, int address, int previous_qp)
{
    const Macroblock *mb = evidence->picture->mbs + address, *guessed = evidence->guide.picture->mbs + address;
    int largest = largest_level(evidence->levels + mb->levels, mb->type == MB_PCM ? 0 : level_count(mb)), motion = 0;
    if (!is_intra(mb) && !is_intra(guessed))
        for (int block = 0; block < 16; block += 5)
            motion += mv_distance(block_mv(mb, block), block_mv(guessed, block));
    signs[SIGN_MOTION] = above_floor(motion, MOTION_FLOOR);
    signs[SIGN_QP_CHANGE] = evidence->has_steady_qp ? ONE * (mb->qp != previous_qp) : 0;
    signs[SIGN_INTRA] = ONE * (evidence->is_p_slice && is_intra(mb));
    signs[SIGN_SKIP] = ONE * is_skipped(mb);
    signs[SIGN_BITS] = above_floor(mb->bits, BITS_FLOOR);
    signs[SIGN_LARGEST_LEVEL] = above_floor(largest, LEVEL_FLOOR);
    signs[SIGN_CONSTANT] = ONE;
}

INLINE int motion_between(const Macroblock *a, const Macroblock *b)
{
    int distance = is_intra(a) || is_intra(b) ? 0 : mv_distance(block_mv(a, 5), block_mv(b, 5));
    return above_floor(distance, MOTION_FLOOR);
}

/* How the macroblock compares with those above it and before it in time, which needs no guide. */
void measure_habits(int signs[SIGN_COUNT], const EvidenceSource *evidence, int address, int previous_qp)
{
    const Picture *picture = evidence->picture;
    const Macroblock *mb = picture->mbs + address;
    signs[SIGN_QP_STEP] = above_floor(abs(mb->qp - previous_qp), 1);
    signs[SIGN_FAR_REFERENCE] = ONE * (!is_intra(mb) && packed_refs(mb));
    signs[SIGN_SPLIT] = ONE * ((mb->type == MB_P8X8 || mb->type == MB_B8X8) + (mb->sub_types && !is_skipped(mb)));
    signs[SIGN_FLAT_INTRA] = ONE * (mb->type == MB_I16X16);
    signs[SIGN_CODED_BLOCKS] = above_floor(__builtin_popcount(mb->coded_blocks), 1);
    signs[SIGN_CODED_CHROMA] = ONE * (mb->cbp >> 4 & 3);
    if (address >= picture->width_mbs && mb[-picture->width_mbs].slice) {
        const Macroblock *above = mb - picture->width_mbs;
        signs[SIGN_MOTION_ABOVE] = motion_between(mb, above);
        signs[SIGN_QP_ABOVE] = above_floor(abs(mb->qp - above->qp), 1);
        signs[SIGN_BITS_ABOVE] = above_floor(above->bits, BITS_FLOOR);
    }
    if (evidence->previous) {
        const Macroblock *before = evidence->previous->mbs + address;
        signs[SIGN_MOTION_BEFORE] = motion_between(mb, before);
        signs[SIGN_BITS_BEFORE] = above_floor(before->bits, BITS_FLOOR);
        signs[SIGN_CONCEALED_BEFORE] = ONE * (before->status == STATUS_CONCEALED);
        signs[SIGN_DAMAGED_BEFORE] = ONE * (before->damage != DAMAGE_NONE);
    }
}

Scores weigh_macroblock(int signs[SIGN_COUNT], const EvidenceSource *evidence, int address, int previous_qp)
{
    int mb_x = address % evidence->picture->width_mbs, mb_y = address / evidence->picture->width_mbs;
    Scores scores = {0};
    _Pragma("GCC unroll 64") for (int sign = 0; sign < SIGN_COUNT; sign++)
        signs[sign] = 0;
    need_guide_macroblock(&evidence->guide, mb_x, mb_y, evidence->picture->mbs[address].slice);
    weigh_samples(signs, evidence, mb_x, mb_y);
    weigh_edges(signs, evidence, mb_x, mb_y);
    weigh_syntax(signs, evidence, address, previous_qp);
    for (int sign = 0; sign < QUICK_SIGNS; sign++) {
        scores.misfit += signs[sign] * linear_weights.misfit[sign];
        scores.suspicion += signs[sign] * linear_weights.suspicion[sign];
    }
    return (Scores){scores.misfit / ONE, scores.suspicion / ONE};
}
