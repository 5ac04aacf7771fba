/* Rows are decided in a wavefront, and then written, deblocked and interpolated in order. Where a decision depends on
 * the bits before it, or on a slice group map, macroblocks are decided and written one by one instead. */
#include "encode/coder.h"

#include <math.h>

#include "encode/crew.h"
#include "encode/decide.h"
#include "encode/slice_writer.h"
#include "picture/deblock.h"

typedef struct {
    Analysis analysis;
    MacroblockSyntax *row;
} ALIGNED(64) Desk;

struct Coder {
    Setup setup;
    Progress rows_written, rows_finished;
    SliceWriter writer;
    int width_mbs, height_mbs, threads;
    Crew *crew;
    Desk *desks;        /* one for each thread */
    Progress *decided;  /* by row: how many of its macroblocks */
    uint32_t *distortion;
    int16_t *interpolation_scratch;
};

double coder_lambda(int qp)
{
    /* Spelt out, because pow() may differ in its last bit from one C library to the next. */
    static const double cube_roots[3] = {1, 1.2599210498948732, 1.5874010519681994};
    return ldexp(0.85 * cube_roots[qp % 3], qp / 3 - 4);
}

static void make_setup(Setup *setup, const Dsp *dsp, int preset)
{
    setup->dsp = dsp;
    setup->effort = preset_efforts[preset];
    encode_dsp_init(&setup->kernels, dsp->level);
    for (int qp = 0; qp < 52; qp++) {
        setup->lambdas[qp] = coder_lambda(qp);
        for (int method = QUANTISE_PLAIN; method <= QUANTISE_RDO; method++)
            for (int intra = 0; intra < 2; intra++)
                make_quantisers(&setup->quantisers[qp][method][intra], qp, method, intra);
    }
    prepare_block_prices();
}

static void *allocate_zeros(size_t size)
{
    size = (size + 63) & ~(size_t)63;
    void *memory = aligned_alloc(64, size);
    return memory ? memset(memory, 0, size) : NULL;
}

Coder *coder_create(const Dsp *dsp, int width_mbs, int height_mbs, int preset, int threads)
{
    Coder *coder = allocate_zeros(sizeof(Coder));
    if (!coder)
        return NULL;
    make_setup(&coder->setup, dsp, preset);
    coder->width_mbs = width_mbs, coder->height_mbs = height_mbs, coder->threads = iclamp(threads, 1, height_mbs);
    bool complete = slice_writer_allocate(&coder->writer, width_mbs * height_mbs) &&
                    (coder->crew = crew_create(coder->threads)) &&
                    (coder->desks = allocate_zeros(coder->threads * sizeof(Desk))) &&
                    (coder->decided = allocate_zeros(height_mbs * sizeof(Progress))) &&
                    (coder->distortion = allocate_zeros(sizeof(uint32_t) * width_mbs * height_mbs)) &&
                    (coder->interpolation_scratch = allocate_zeros(sizeof(int16_t) * (16 * width_mbs + 256)));
    for (int i = 0; complete && i < coder->threads; i++)
        complete = (coder->desks[i].row = allocate_zeros(width_mbs * sizeof(MacroblockSyntax)));
    if (complete)
        return coder;
    coder_destroy(coder);
    return NULL;
}

void coder_destroy(Coder *coder)
{
    if (!coder)
        return;
    crew_destroy(coder->crew);
    slice_writer_release(&coder->writer);
    for (int i = 0; coder->desks && i < coder->threads; i++)
        free(coder->desks[i].row);
    free(coder->desks);
    free(coder->decided);
    free(coder->distortion);
    free(coder->interpolation_scratch);
    free(coder);
}

/* Needs the row below to be decided. The filter will yet change the three lines above that row. */
static void finish_row(Coder *coder, Picture *picture, HalfPlanes *halves, int row)
{
    bool first = row == 0, last = row == coder->height_mbs - 1;
    int top = 16 * row, bottom = top + 16;
    deblock_row(coder->setup.dsp, picture, row);
    picture_extend_borders(picture, first ? 0 : top - 4, last ? bottom : bottom - 4);
    if (halves)
        interpolate_rows(&coder->setup.kernels, halves, picture, first ? -HALF_BORDER : top - 8,
                         last ? bottom + HALF_BORDER : bottom - 8, coder->interpolation_scratch);
}

void coder_finish(Coder *coder, Picture *picture, HalfPlanes *halves)
{
    for (int row = 0; row < coder->height_mbs; row++)
        finish_row(coder, picture, halves, row);
}

static void finish_row_above(Coder *coder, int row)
{
    const CodingTask *task = coder->setup.task;
    if (!task->finish)
        return;
    await(&coder->rows_finished, row);
    if (row > 0)
        finish_row(coder, task->picture, task->halves, row - 1);
    if (row == coder->height_mbs - 1)
        finish_row(coder, task->picture, task->halves, row);
    advance(&coder->rows_finished, row + 1);
}

INLINE int slice_start(const CodingTask *task, int address)
{
    return task->slice_mbs ? address - address % task->slice_mbs : 0;
}

static void decide_row(Coder *coder, Desk *desk, int row)
{
    const CodingTask *task = coder->setup.task;
    int width = coder->width_mbs, ready_above = row ? 0 : width;
    for (int x = 0, address = row * width; x < width; x++, address++) {
        if (ready_above < imin(x + 2, width))
            ready_above = await(&coder->decided[row - 1], imin(x + 2, width));
        int first_mb = slice_start(task, address);
        SlicePlace place = {first_mb, planned_qp(task, imax(address - 1, first_mb)), false};
        const MacroblockSyntax *syntax =
            decide_macroblock(&desk->analysis, address, place, &coder->distortion[address]);
        if (syntax->type != MB_SKIP)
            desk->row[x] = *syntax;
        advance(&coder->decided[row], x + 1);
    }
}

static void code_wavefront_row(void *context, int member, int row)
{
    Coder *coder = context;
    const CodingTask *task = coder->setup.task;
    Desk *desk = &coder->desks[member];
    decide_row(coder, desk, row);
    await(&coder->rows_written, row);
    for (int x = 0, address = row * coder->width_mbs; x < coder->width_mbs; x++, address++) {
        if (address == slice_start(task, address))
            open_slice(&coder->writer, address, planned_qp(task, address));
        append_macroblock(&coder->writer, &task->picture->mbs[address], &desk->row[x]);
    }
    advance(&coder->rows_written, row + 1);
    finish_row_above(coder, row);
}

static void decide_and_append(Coder *coder, Analysis *analysis, int address)
{
    const MacroblockSyntax *syntax =
        decide_macroblock(analysis, address, next_place(&coder->writer), &coder->distortion[address]);
    append_macroblock(&coder->writer, &coder->setup.task->picture->mbs[address], syntax);
}

static void code_next_macroblock(Coder *coder, Analysis *analysis, int address)
{
    const CodingTask *task = coder->setup.task;
    SliceWriter *writer = &coder->writer;
    if (writer->open.mb_count && writer->open.mb_count != task->slice_mbs) {
        OpenSlice before = writer->open;
        decide_and_append(coder, analysis, address);
        if (!task->slice_bytes || closed_size(writer) <= (size_t)task->slice_bytes)
            return;
        writer->open = before;
    }
    open_slice(writer, address, planned_qp(task, address));
    decide_and_append(coder, analysis, address);
}

static void code_serial_row(void *context, int member, int row)
{
    Coder *coder = context;
    await(&coder->rows_written, row);
    for (int x = 0; x < coder->width_mbs; x++)
        code_next_macroblock(coder, &coder->desks[member].analysis, row * coder->width_mbs + x);
    advance(&coder->rows_written, row + 1);
    finish_row_above(coder, row);
}

static void code_slice_groups(Coder *coder)
{
    const CodingTask *task = coder->setup.task;
    const uint8_t *groups = task->slice_groups;
    int total = macroblock_count(task->picture), left = task->mb_count ? task->mb_count : total;
    int address = task->mb_count ? task->first_mb : 0, group = groups && task->mb_count ? groups[address] : 0;
    for (; left && group <= (groups ? UINT8_MAX : 0); group++, address = 0) {
        for (; left && address < total; address++) {
            if (!groups || groups[address] == group) {
                code_next_macroblock(coder, &coder->desks[0].analysis, address);
                left--;
            }
        }
        close_slice(&coder->writer);
    }
    if (task->finish)
        coder_finish(coder, task->picture, task->halves);
}

static void start_task(Coder *coder, const CodingTask *task)
{
    Setup *setup = &coder->setup;
    setup->task = task;
    setup->max_vectors = task->max_mvs_per_2mb ? imin(task->max_mvs_per_2mb / 2, 16) : 16;
    for (int ref = 0; ref < task->reference_count; ref++) {
        const Reference *reference = &task->references[ref];
        int distance = task->picture->distance[reference->slot];
        task->picture->references[reference->slot] = reference->picture;
        setup->distances[ref] = distance ? distance : 1;
        pair_planes(&setup->planes[ref], reference->picture, reference->halves);
    }
    for (int i = 0; i < coder->threads; i++)
        start_analysis(&coder->desks[i].analysis, setup);
    for (int row = 0; row < coder->height_mbs; row++)
        advance(&coder->decided[row], 0);
    advance(&coder->rows_written, 0);
    advance(&coder->rows_finished, 0);
    slice_writer_reset(&coder->writer, task);
}

bool coder_run(Coder *coder, const CodingTask *task, CodingResult *result)
{
    SliceWriter *writer = &coder->writer;
    start_task(coder, task);
    if (task->slice_groups || task->mb_count)
        code_slice_groups(coder);
    else if (task->slice_bytes || task->parity == PARITY_FULL)
        crew_run(coder->crew, code_serial_row, coder, coder->height_mbs);
    else
        crew_run(coder->crew, code_wavefront_row, coder, coder->height_mbs);
    close_slice(writer);
    *result = (CodingResult){writer->units, writer->size, writer->slices, writer->slice_count, coder->distortion};
    return !writer->out_of_memory;
}
