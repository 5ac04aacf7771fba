#include "decode/render.h"

#include "picture/deblock.h"
#include "picture/reconstruct.h"

/* Sample rows at the foot of a macroblock row that the next row's filter may still change, rounded up to even. */
enum { UNSETTLED_ROWS = 4 };
/* Sample rows below a block that its prediction touches, with filter taps and prefetching. */
enum { ROWS_READ_BELOW = 24 };
/* A thread that had to sleep is short of a core. Waking it for every row would spend that core on switching. */
enum { ROWS_PER_WAKE = 16 };
/* Macroblocks that a row reconstructs between two looks at the row above. */
enum { SPAN = 16 };

typedef struct {
    RenderJob job;
    ThreadPool *threads;
} QueuedJob;

typedef struct {
    const RenderJob *job;
    ThreadPool *threads;
    Progress *rows; /* the macroblocks done in each */
} Wavefront;

struct RenderPool {
    ThreadPool *threads;
    unsigned submitted;
    QueuedJob latest[MAX_QUEUED_JOBS];
};

/* Returns the new number of finished rows. */
static int finish_row(const Dsp *dsp, Picture *picture, int mb_y)
{
    bool is_last = mb_y == picture->height_mbs - 1;
    int end = 16 * (mb_y + 1) - (is_last ? 0 : UNSETTLED_ROWS);
    deblock_row(dsp, picture, mb_y);
    picture_extend_borders(picture, imax(0, 16 * mb_y - UNSETTLED_ROWS), end);
    return is_last ? ALL_ROWS : end;
}

/* Concealment writes its holes, and the filter flags below them. */
static bool may_be_concealed_again(const Picture *picture, int mb_y)
{
    const Macroblock *end = picture->mbs + (mb_y + 1) * picture->width_mbs;
    for (const Macroblock *mb = picture->mbs + imax(mb_y - 1, 0) * picture->width_mbs; mb < end; mb++)
        if (mb->status == STATUS_CONCEALED)
            return true;
    return false;
}

static void copy_row(const RenderJob *job, int mb_y, bool is_on_pool)
{
    if (job->copy && (!is_on_pool || may_be_concealed_again(job->picture, mb_y)))
        picture_copy_row(job->copy, job->picture, mb_y);
}

void finish_copy(Picture *copy, const Picture *picture)
{
    for (int mb_y = 0; finished_rows(copy) != ALL_ROWS && mb_y < picture->height_mbs; mb_y++)
        if (!may_be_concealed_again(picture, mb_y))
            picture_copy_row(copy, picture, mb_y);
    set_progress(&copy->finished_rows, ALL_ROWS);
}

INLINE bool has_hooks(const RenderJob *job) { return job->hooks.before_reconstruction || job->hooks.before_deblocking; }

static void await_references(const Picture *picture, ThreadPool *threads, int rows)
{
    for (int slot = 0; threads && slot < picture->reference_count; slot++)
        await_progress(threads, &picture->references[slot]->finished_rows, rows);
}

/* Returns whether the picture is now reconstructed. */
static bool run_hooks(const RenderJob *job, ThreadPool *threads)
{
    await_references(job->picture, threads, ALL_ROWS);
    if (job->hooks.before_reconstruction)
        job->hooks.before_reconstruction(job->hooks.context);
    if (!job->hooks.before_deblocking)
        return false;
    reconstruct_picture(NULL, job);
    job->hooks.before_deblocking(job->hooks.context);
    return true;
}

static void render_rows(const RenderJob *job, ThreadPool *threads)
{
    Picture *picture = job->picture;
    int height = picture->height_mbs, reach = (job->lowest_mv >> 2) + ROWS_READ_BELOW;
    bool is_reconstructed = has_hooks(job) ? run_hooks(job, threads) : job->is_reconstructed;
    for (int mb_y = 0; mb_y <= height; mb_y++) {
        if (mb_y < height && !is_reconstructed) {
            await_references(picture, threads, 16 * (mb_y + 1) + reach);
            reconstruct_row(job->dsp, picture, mb_y, job->levels);
        }
        if (mb_y == 0)
            continue;
        int rows = finish_row(job->dsp, picture, mb_y - 1);
        if (mb_y > 1)
            copy_row(job, mb_y - 2, threads);
        if (mb_y == height)
            copy_row(job, mb_y - 1, threads);
        if (threads && mb_y % ROWS_PER_WAKE == 0)
            announce_progress(threads, &picture->finished_rows, rows);
        else
            set_progress(&picture->finished_rows, rows);
    }
}

void render_picture(const RenderJob *job)
{
    render_rows(job, NULL);
    if (job->copy)
        job->copy->finished_rows = ALL_ROWS;
}

INLINE bool has_intra(const Macroblock *mb, int count)
{
    bool has = false;
    for (int index = 0; index < count; index++)
        has |= mb[index].type != MB_NONE && is_intra(mb + index);
    return has;
}

/* Only intra prediction reads the row above, as far as one macroblock to the right. */
static void reconstruct_below(void *context, int thread, int mb_y)
{
    const Wavefront *wavefront = context;
    const RenderJob *job = wavefront->job;
    int width = job->picture->width_mbs;
    for (int mb_x = 0, end; mb_x < width; mb_x = end) {
        end = imin(mb_x + SPAN, width);
        if (mb_y && has_intra(job->picture->mbs + mb_y * width + mb_x, end - mb_x))
            await_progress(wavefront->threads, &wavefront->rows[mb_y - 1].count, imin(end + 1, width));
        reconstruct_span(job->dsp, job->picture, mb_y, mb_x, end, job->levels);
        announce_progress(wavefront->threads, &wavefront->rows[mb_y].count, end);
    }
}

void reconstruct_picture(RenderPool *pool, const RenderJob *job)
{
    int height = job->picture->height_mbs;
    Wavefront wavefront = {job, pool ? pool->threads : NULL, pool ? calloc(height, sizeof(Progress)) : NULL};
    if (wavefront.rows)
        thread_pool_run_rows(pool->threads, reconstruct_below, &wavefront, height);
    else
        for (int mb_y = 0; mb_y < height; mb_y++)
            reconstruct_row(job->dsp, job->picture, mb_y, job->levels);
    free(wavefront.rows);
}

static void run_job(void *context, int thread, int row)
{
    QueuedJob queued = *(QueuedJob *)context;
    render_rows(&queued.job, queued.threads);
}

/* A function of its own tells such a job from the others in the queue. */
static void run_job_with_hooks(void *context, int thread, int row) { run_job(context, thread, row); }

/* A forked child may find pictures that a worker left half done. Rendering them again gives the same samples, except
 * that a concealed picture is deblocked twice. */
static void render_without_workers(const RenderPool *pool, const Picture *picture)
{
    for (unsigned age = 1; age <= MAX_QUEUED_JOBS && finished_rows(picture) != ALL_ROWS; age++) {
        const RenderJob *job = &pool->latest[(pool->submitted - age) % MAX_QUEUED_JOBS].job;
        if (job->picture != picture)
            continue;
        for (int slot = 0; slot < picture->reference_count; slot++)
            render_without_workers(pool, picture->references[slot]);
        render_picture(job);
    }
}

RenderPool *render_pool_start(int workers)
{
    RenderPool *pool = calloc(1, sizeof *pool);
    if (pool && (pool->threads = thread_pool_start(workers + 1)))
        return pool;
    free(pool);
    return NULL;
}

void render_pool_stop(RenderPool *pool)
{
    thread_pool_stop(pool->threads);
    free(pool);
}

void render_pool_submit(RenderPool *pool, const RenderJob *job)
{
    QueuedJob *queued = &pool->latest[pool->submitted++ % MAX_QUEUED_JOBS];
    *queued = (QueuedJob){*job, pool->threads};
    if (thread_pool_has_workers(pool->threads))
        thread_pool_submit(pool->threads, has_hooks(job) ? run_job_with_hooks : run_job, queued);
    else
        render_without_workers(pool, job->picture);
}

void render_pool_wait(RenderPool *pool, const Picture *picture)
{
    if (!thread_pool_has_workers(pool->threads))
        render_without_workers(pool, picture);
    while (finished_rows(picture) != ALL_ROWS && thread_pool_help(pool->threads, run_job)) {}
    await_progress(pool->threads, &picture->finished_rows, ALL_ROWS);
}
