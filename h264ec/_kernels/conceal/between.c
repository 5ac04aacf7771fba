#include "conceal/between.h"

#include "conceal/pairs.h"

/* In units of a macroblock's SAD. */
enum {
    ROUGHNESS_COST = 8,   /* of each quarter sample between a span and a neighbour's */
    GOOD_MATCH = 256,     /* below this no search can tell a better vector from noise */
};
/* In quarter samples. A greater difference is another object's motion, and costs no more. */
enum { OTHER_MOTION = 24 };
enum { MOST_CANDIDATES = 16, MOST_MOVES = 3, SWAY_RANGE = 64 };

/* A span is the motion from the picture after to the one before. */
typedef struct {
    Canvas *canvas;
    int slots[2];      /* before and after */
    int behind, length; /* in pictures: from the one before to this one, and to the one after */
    Mv sway;           /* how far the camera is off the straight line between the two */
    Mv *spans;
    int pass;
} Between;

typedef struct {
    int mb_x, mb_y;
    Mv around[SIDE_COUNT], tried[MOST_CANDIDATES], best;
    int around_count, tried_count, cost;
} Search;

INLINE const Picture *side_picture(const Between *between, int side)
{
    return between->canvas->picture->references[between->slots[side]];
}

INLINE Mv vector_of(const Between *between, Mv span, int side)
{
    Mv back = scale_mv(span, between->behind, between->length);
    return make_mv(back.x + between->sway.x - side * span.x, back.y + between->sway.y - side * span.y);
}

typedef struct {
    int across[2 * SWAY_RANGE + 1], down[2 * SWAY_RANGE + 1], count;
} Sways;

INLINE void add_sway(Sways *sways, Mv mv, Mv straight)
{
    sways->across[iclamp(mv.x - straight.x, -SWAY_RANGE, SWAY_RANGE) + SWAY_RANGE]++;
    sways->down[iclamp(mv.y - straight.y, -SWAY_RANGE, SWAY_RANGE) + SWAY_RANGE]++;
    sways->count++;
}

static int median_bin(const int *bins, int count)
{
    int bin = 0;
    for (int seen = bins[0]; 2 * seen < count; seen += bins[++bin]) {}
    return bin - SWAY_RANGE;
}

static void add_median_sway(Between *between, const Sways *sways)
{
    if (sways->count)
        between->sway = make_mv(between->sway.x + median_bin(sways->across, sways->count),
                                between->sway.y + median_bin(sways->down, sways->count));
}

/* Also gives each received macroblock its span. */
static void measure_sway(Between *between)
{
    const Picture *picture = between->canvas->picture;
    Sways sways = {0};
    for (int address = 0; address < macroblock_count(picture); address++) {
        const Macroblock *mb = picture->mbs + address;
        Mv mvs[2];
        int distances[2];
        between->spans[address].packed = 0;
        if (mb->status == STATUS_CONCEALED || is_intra(mb))
            continue;
        between->spans[address] = motion_over(picture, mb, 0, between->length);
        if (read_pair(picture, mb, 0, mvs, distances))
            add_sway(&sways, mvs[0], scale_mv(between->spans[address], distances[0], between->length));
    }
    add_median_sway(between, &sways);
}

/* A block of the next picture that is predicted from this one and from one side shows the way between those two. */
static void correct_sway(Between *between, const ConcealTask *task)
{
    const Picture *picture = between->canvas->picture, *next = task->next;
    Sways sways = {0};
    for (int address = 0; next && next->b_motion && address < macroblock_count(picture); address++) {
        const Macroblock *mb = next->mbs + address;
        Mv mvs[2];
        int distances[2];
        if (picture->mbs[address].status != STATUS_CONCEALED || !has_coded_motion(next, task->next_erased, address) ||
            !read_pair(next, mb, 0, mvs, distances))
            continue;
        int slots[2] = {quadrant_slot(mb, 0), b_motion_of(next, mb)->slot[0]};
        for (int side = 0; side < 2; side++)
            if (next->references[slots[side]] == side_picture(between, side) &&
                next->references[slots[!side]] == picture)
                add_sway(&sways, make_mv(mvs[side].x - mvs[!side].x, mvs[side].y - mvs[!side].y),
                         vector_of(between, between->spans[address], side));
    }
    add_median_sway(between, &sways);
}

static void try_span(const Between *between, Search *search, Mv span)
{
    const Dsp *dsp = between->canvas->dsp;
    ALIGNED(32) uint8_t predicted[2][16 * 16];
    int cost = 0;
    for (int index = 0; index < search->tried_count; index++)
        if (search->tried[index].packed == span.packed)
            return;
    if (search->tried_count < MOST_CANDIDATES)
        search->tried[search->tried_count++] = span;
    for (int index = 0; index < search->around_count; index++)
        cost += ROUGHNESS_COST * imin(mv_distance(span, search->around[index]), OTHER_MOTION);
    if (cost >= search->cost)
        return;
    for (int side = 0; side < 2; side++)
        predict_luma(dsp, predicted[side], 16, side_picture(between, side), 16 * search->mb_x, 16 * search->mb_y, 16, 16,
                     vector_of(between, span, side));
    cost += dsp->sad[SIZE_16X16](predicted[0], 16, predicted[1], 16);
    if (cost < search->cost)
        search->cost = cost, search->best = span;
}

static void descend(const Between *between, Search *search, int step)
{
    for (int move = 0; move < MOST_MOVES && search->cost > GOOD_MATCH; move++) {
        Mv centre = search->best;
        for (int side = 0; side < SIDE_COUNT; side++)
            try_span(between, search, make_mv(centre.x + step * side_x(side), centre.y + step * side_y(side)));
        if (search->best.packed == centre.packed)
            return;
    }
}

/* The first pass goes forwards and searches. The second goes backwards, and only offers the neighbours' results. */
static void find_span(const Between *between, int mb_x, int mb_y)
{
    const Canvas *canvas = between->canvas;
    int width = canvas->picture->width_mbs, address = mb_y * width + mb_x;
    Search search = {.mb_x = mb_x, .mb_y = mb_y, .cost = INT32_MAX};
    for (int side = 0; side < SIDE_COUNT; side++) {
        int x = mb_x + side_x(side), y = mb_y + side_y(side), state = *state_at(canvas, x, y);
        if (state == FILLED || (state == RECEIVED && has_motion(canvas, x, y)))
            search.around[search.around_count++] = between->spans[y * width + x];
    }
    try_span(between, &search, between->spans[address]);
    for (int index = 0; index < search.around_count; index++)
        try_span(between, &search, search.around[index]);
    for (int side = 0; side < 2 && !between->pass; side++) {
        const Picture *source = side_picture(between, side);
        for (int quadrant = 0; quadrant < 4 && !is_intra(source->mbs + address); quadrant += 3)
            try_span(between, &search, motion_over(source, source->mbs + address, quadrant, between->length));
    }
    for (int step = 8; step >= 2 && !between->pass; step /= 4)
        descend(between, &search, step);
    between->spans[address] = search.best;
    *state_at(canvas, mb_x, mb_y) = FILLED;
}

static void predict_between(const Between *between, const Samples *to, int x, int y, int size, Mv span)
{
    const Dsp *dsp = between->canvas->dsp;
    ALIGNED(32) uint8_t memory[PCM_BYTES];
    Samples later = {memory, memory + 256, memory + 320, 16, 8};
    for (int side = 0; side < 2; side++) {
        const Samples *into = side ? &later : to;
        Mv mv = vector_of(between, span, side);
        predict_luma(dsp, into->luma, into->luma_stride, side_picture(between, side), x, y, size, size, mv);
        predict_chroma(dsp, into->cb, into->cr, into->chroma_stride, side_picture(between, side), x, y, size, size, mv);
    }
    dsp->blend[width_index(size)](to, &later, 64 * between->behind / between->length);
}

/* A neighbour's share falls from a half at the edge to nothing in the middle of the macroblock. */
INLINE void overlap_plane(uint8_t *to, ptrdiff_t stride, const uint8_t *const from[4], int from_stride, int size,
                          int quadrant)
{
    for (int y = 0; y < size; y++, to += stride) {
        int down = quadrant & 2 ? 2 * y + 1 : 2 * (size - y) - 1;
        for (int x = 0; x < size; x++) {
            int across = quadrant & 1 ? 2 * x + 1 : 2 * (size - x) - 1, at = y * from_stride + x, whole = 4 * size;
            int near = from[0][at] * (whole - across) + from[1][at] * across;
            int far = from[2][at] * (whole - across) + from[3][at] * across;
            to[x] = (uint8_t)((unsigned)(near * (whole - down) + far * down + whole * whole / 2) / (whole * whole));
        }
    }
}

/* `spans` are the macroblock's own, and those beside, above or below, and diagonal to this quadrant. */
static void overlap_quadrant(const Between *between, int mb_x, int mb_y, int quadrant, const Mv spans[4])
{
    const Picture *picture = between->canvas->picture;
    ALIGNED(32) uint8_t memory[4][PCM_BYTES];
    const uint8_t *planes[3][4];
    int x = 16 * mb_x + 8 * (quadrant & 1), y = 16 * mb_y + 4 * (quadrant & 2);
    for (int index = 0; index < 4; index++) {
        int first = 0;
        while (spans[first].packed != spans[index].packed)
            first++;
        Samples samples = {memory[first], memory[first] + 256, memory[first] + 320, 16, 8};
        if (first == index)
            predict_between(between, &samples, x, y, 8, spans[index]);
        planes[0][index] = samples.luma, planes[1][index] = samples.cb, planes[2][index] = samples.cr;
    }
    overlap_plane(luma_at(picture, x, y), picture->luma_stride, planes[0], 16, 8, quadrant);
    for (int plane = 1; plane < 3; plane++)
        overlap_plane(chroma_at(picture, plane, x / 2, y / 2), picture->chroma_stride, planes[plane], 8, 4, quadrant);
}

static void fill_macroblock(const Between *between, int mb_x, int mb_y)
{
    const Canvas *canvas = between->canvas;
    Picture *picture = canvas->picture;
    Mv own = between->spans[mb_y * picture->width_mbs + mb_x];
    Samples to = {luma_at(picture, 16 * mb_x, 16 * mb_y), chroma_at(picture, 1, 8 * mb_x, 8 * mb_y),
                  chroma_at(picture, 2, 8 * mb_x, 8 * mb_y), picture->luma_stride, picture->chroma_stride};
    predict_between(between, &to, 16 * mb_x, 16 * mb_y, 16, own);
    for (int quadrant = 0; quadrant < 4; quadrant++) {
        Mv spans[4];
        bool is_mixed = false;
        for (int index = 0; index < 4; index++) {
            int x = mb_x + (index & 1) * (quadrant & 1 ? 1 : -1), y = mb_y + (index >> 1) * (quadrant & 2 ? 1 : -1);
            bool is_known = *state_at(canvas, x, y) == FILLED || has_motion(canvas, x, y);
            spans[index] = is_known ? between->spans[y * picture->width_mbs + x] : own;
            is_mixed |= spans[index].packed != own.packed;
        }
        if (is_mixed)
            overlap_quadrant(between, mb_x, mb_y, quadrant, spans);
        set_quadrant_motion(record_at(picture, mb_x, mb_y), quadrant, between->slots[0], vector_of(between, own, 0));
    }
}

static void visit_holes(const Between *between, void (*visit)(const Between *, int, int), bool is_backwards)
{
    int count = macroblock_count(between->canvas->picture), width = between->canvas->picture->width_mbs;
    for (int index = 0; index < count; index++) {
        int address = is_backwards ? count - 1 - index : index, mb_x = address % width, mb_y = address / width;
        if (*state_at(between->canvas, mb_x, mb_y) != RECEIVED)
            visit(between, mb_x, mb_y);
    }
}

void conceal_between(Canvas *canvas, const ConcealTask *task, Mv *spans)
{
    const Picture *picture = canvas->picture;
    Between between = {canvas, {nearest_slot(picture, 1), nearest_slot(picture, -1)}, .spans = spans};
    between.behind = picture->distance[between.slots[0]];
    between.length = between.behind - picture->distance[between.slots[1]];
    measure_sway(&between);
    for (; between.pass < 2; between.pass++)
        visit_holes(&between, find_span, between.pass);
    correct_sway(&between, task);
    visit_holes(&between, fill_macroblock, false);
}
