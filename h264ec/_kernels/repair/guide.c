#include "repair/guide.h"

#include "conceal/canvas.h"
#include "picture/samples.h"

INLINE bool is_sound(const Macroblock *mb, uint32_t slice) { return mb->slice && mb->slice != slice; }

static int sound_row(const Picture *picture, int mb_x, int mb_y, int step, uint32_t slice)
{
    while (mb_y >= 0 && mb_y < picture->height_mbs && !is_sound(record_at(picture, mb_x, mb_y), slice))
        mb_y += step;
    return mb_y;
}

/* The macroblocks in one column of a hole share these rows. */
static void find_facing_rows(GuideNotes *notes, const Picture *picture, int mb_x, int mb_y, uint32_t slice)
{
    const GuideNotes *above = mb_y ? notes - picture->width_mbs : NULL;
    if (above && above->row_below > mb_y && !is_sound(record_at(picture, mb_x, mb_y - 1), slice)) {
        notes->row_above = above->row_above, notes->row_below = above->row_below;
        return;
    }
    notes->row_above = sound_row(picture, mb_x, mb_y, -1, slice);
    notes->row_below = sound_row(picture, mb_x, mb_y, 1, slice);
}

/* The motion of an 8x8 block over `distance` pictures. False when the macroblock has none. */
INLINE bool read_motion(const Picture *picture, int mb_x, int mb_y, int quadrant, int distance, Mv *mv)
{
    const Macroblock *mb = record_at(picture, mb_x, mb_y);
    if (is_intra(mb))
        return false;
    *mv = scale_mv(quadrant_mv(mb, quadrant), distance, picture->distance[quadrant_slot(mb, quadrant)]);
    return true;
}

/* The median of the macroblock's past vector and the two that face it. With one missing, the past comes first. */
static Mv guess_motion(const ConcealTask *source, const GuideNotes *notes, int mb_x, int mb_y)
{
    const Picture *picture = source->picture;
    const Picture *history = source->history ? source->history : picture->references[source->previous_slot];
    int distance = picture->distance[source->previous_slot], above = notes->row_above, below = notes->row_below;
    Mv known[3] = {0};
    int count = read_motion(history, mb_x, mb_y, 0, distance, known);
    count += above >= 0 && read_motion(picture, mb_x, above, 2, distance, known + count);
    count += below < picture->height_mbs && read_motion(picture, mb_x, below, 0, distance, known + count);
    if (count < 3)
        return known[0];
    return make_mv(median3(known[0].x, known[1].x, known[2].x), median3(known[0].y, known[1].y, known[2].y));
}

void make_guide_macroblock(const Guide *guide, int mb_x, int mb_y, uint32_t slice)
{
    const ConcealTask *source = &guide->source;
    const Picture *picture = source->picture;
    GuideNotes *notes = guide->notes + mb_y * picture->width_mbs + mb_x;
    Samples to = macroblock_samples(guide->picture, mb_x, mb_y);
    notes->known |= HAS_SAMPLES;
    if (is_sound(record_at(picture, mb_x, mb_y), slice)) {
        copy_samples(to, macroblock_samples(picture, mb_x, mb_y));
        return;
    }
    const Picture *previous = picture->references[source->previous_slot];
    Macroblock *mb = record_at(guide->picture, mb_x, mb_y);
    prefetch_samples_ahead(guide->picture, mb_x, mb_y);
    prefetch_ahead(record_at(previous, mb_x, mb_y), MACROBLOCKS_AHEAD * sizeof *mb, sizeof *mb);
    prefetch_to_write(mb, MACROBLOCKS_AHEAD * sizeof *mb, sizeof *mb);
    find_facing_rows(notes, picture, mb_x, mb_y, slice);
    Mv mv = guess_motion(source, notes, mb_x, mb_y);
    predict_luma(source->dsp, to.luma, to.luma_stride, previous, 16 * mb_x, 16 * mb_y, 16, 16, mv);
    predict_chroma(source->dsp, to.cb, to.cr, to.chroma_stride, previous, 16 * mb_x, 16 * mb_y, 16, 16, mv);
    for (int quadrant = 0; quadrant < 4; quadrant++)
        set_quadrant_motion(mb, quadrant, source->previous_slot, mv);
}
