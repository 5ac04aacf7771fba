/* Boundary strengths and edge filtering. */
#include "checker.h"

/* Vectors lie near the threshold of 4 apart, or at the two ends of their range. */
static void prepare_records(Workspace *work, int intra)
{
    int spread = 1 + random_below(7), slots = 1 + random_below(2), base = random_below(1 << 16);
    bool extreme = !random_below(8), sparse = random_below(2);
    for (Macroblock *mb = work->mbs; mb < work->mbs + 3; mb++) {
        bool is_intra = mb == work->mbs ? intra : !random_below(5);
        for (int i = 0; i < 16; i++)
            mb->mv[i] = (Mv){{(int16_t)(base + random_below(spread)),
                              (int16_t)(extreme ? INT16_MAX + random_below(2) : random_below(spread) - 2)}};
        for (int i = 0; i < 4; i++) {
            mb->ref[i] = (int8_t)(is_intra ? -1 : random_below(16));
            mb->slot[i] = (uint8_t)random_below(slots);
        }
        mb->coded_blocks &= sparse ? 1 << random_below(16) : random_below(1 << 16);
    }
}

CHECK(edge_strengths, "inter intra", prepare_records)
{
    const Macroblock *left = work->dice[0] % 4 == 1 ? NULL : &work->mbs[1];
    const Macroblock *top = work->dice[1] % 4 == 1 ? NULL : &work->mbs[2];
    work->result = (int)dsp->edge_strengths(&work->strengths, work->mbs, left, top);
}

/* The last predictions lie as near to each other as the first do, or are the first ones again. */
static void prepare_b_records(Workspace *work, int variant)
{
    prepare_records(work, false);
    bool is_mixed = random_below(2);
    for (int index = 0; index < 3; index++) {
        BMotion *motion = &work->motions[index];
        for (int i = 0; i < 16; i++)
            motion->mv[i] = work->mbs[random_below(3)].mv[random_below(16)];
        for (int i = 0; i < 4; i++) {
            motion->slot[i] = work->mbs[random_below(3)].slot[random_below(4)];
            motion->is_paired[i] = !is_mixed || random_below(4);
        }
    }
}

CHECK(b_edge_strengths, .prepare = prepare_b_records)
{
    const Macroblock *left = work->dice[0] % 4 == 1 ? NULL : &work->mbs[1];
    const Macroblock *top = work->dice[1] % 4 == 1 ? NULL : &work->mbs[2];
    const BMotion *motions[3] = {&work->motions[0], &work->motions[1], &work->motions[2]};
    work->result = (int)dsp->b_edge_strengths(&work->strengths, work->mbs, left, top, motions);
}

/* Noise would switch the filter off: make flat blocks with steps between them, some at the ends of the range. */
static void make_blocky(uint8_t *plane)
{
    int roughness = 1 << random_below(6), step = 1 << random_below(10), base = random_below(300) - 22;
    for (int top = -4; top < 16; top += 4)
        for (int left = -4; left < 16; left += 4) {
            int level = base + random_below(step) - step / 2;
            for (int i = 0; i < 16; i++)
                plane[ORIGIN + (top + i / 4) * STRIDE + left + i % 4] = clip_pixel(level + random_below(roughness));
        }
}

enum { OUTER_EDGES, ALL_EDGES, INTRA_EDGES, ANY_EDGES };

/* Leaves the mask of edges in `result`. */
static void prepare_edges(Workspace *work, int variant)
{
    for (int i = 0; i < 3; i++)
        make_blocky(work->plane[i]);
    for (int i = 0; i < 6; i++)
        work->limits.of[i / 2][i % 2] = (EdgeLimits){
            {0, (uint8_t)random_below(14), (uint8_t)random_below(18), (uint8_t)random_below(26)},
            (uint8_t)(random_below(4) ? random_below(256) : 255), (uint8_t)random_below(19)};
    work->result = variant == OUTER_EDGES ? 0x11 : variant == ANY_EDGES ? random_below(256) & random_below(256) : 0xFF;
    for (int edge = 0; edge < 8; edge++) {
        bool strong = edge % 4 == 0 && (variant == INTRA_EDGES || (variant == ANY_EDGES && random_below(2)));
        for (int i = 0; i < 4; i++)
            work->strengths.bs[edge / 4][edge % 4][i] = (work->result >> edge & 1) * (strong ? 4 : random_below(4));
    }
}

CHECK(deblock, "outer all intra any", prepare_edges)
{
    Samples samples = {work->plane[0] + ORIGIN, work->plane[1] + ORIGIN, work->plane[2] + ORIGIN, STRIDE, STRIDE};
    if (work->dice[0] % 8 == 1)
        samples.cr = samples.cb;
    dsp->deblock(&samples, &work->strengths, &work->limits, (unsigned)work->result);
}
