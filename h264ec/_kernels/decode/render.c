#include "decode/render.h"

#include <pthread.h>
#include <signal.h>
#include <unistd.h>

#include "picture/deblock.h"
#include "picture/reconstruct.h"

/* Sample rows at the foot of a macroblock row that the next row's filter may still change, rounded up to even. */
enum { UNSETTLED_ROWS = 4 };
/* A row takes microseconds, which is less than going to sleep does. */
enum { SPINS = 2000 };
/* A thread that had to sleep is short of a core. Waking it for every row would spend that core on switching. */
enum { ROWS_PER_WAKE = 16 };

struct RenderPool {
    pthread_mutex_t lock;
    pthread_cond_t has_job, has_progress;
    RenderJob queue[MAX_QUEUED_JOBS];
    unsigned submitted, started;
    int sleepers, worker_count;
    bool is_stopping;
    pid_t owner;
    pthread_t workers[];
};

INLINE void relax(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

static void await_rows(RenderPool *pool, const Picture *picture, int rows)
{
    for (int spin = 0; spin < SPINS; spin++, relax())
        if (finished_rows(picture) >= rows)
            return;
    pthread_mutex_lock(&pool->lock);
    __atomic_add_fetch(&pool->sleepers, 1, __ATOMIC_SEQ_CST);
    while (finished_rows(picture) < rows)
        pthread_cond_wait(&pool->has_progress, &pool->lock);
    __atomic_sub_fetch(&pool->sleepers, 1, __ATOMIC_SEQ_CST);
    pthread_mutex_unlock(&pool->lock);
}

static void publish_rows(RenderPool *pool, Picture *picture, int rows, bool may_wake)
{
    __atomic_store_n(&picture->finished_rows, rows, __ATOMIC_SEQ_CST);
    if (may_wake && __atomic_load_n(&pool->sleepers, __ATOMIC_SEQ_CST)) {
        pthread_mutex_lock(&pool->lock);
        pthread_cond_broadcast(&pool->has_progress);
        pthread_mutex_unlock(&pool->lock);
    }
}

/* Returns the new number of finished rows. */
static int finish_row(const Dsp *dsp, Picture *picture, int mb_y)
{
    bool is_last = mb_y == picture->height_mbs - 1;
    int end = 16 * (mb_y + 1) - (is_last ? 0 : UNSETTLED_ROWS);
    deblock_row(dsp, picture, mb_y);
    picture_extend_borders(picture, imax(0, 16 * mb_y - UNSETTLED_ROWS), end);
    return is_last ? ALL_ROWS : end;
}

static void render_rows(const RenderJob *job, RenderPool *pool)
{
    Picture *picture = job->picture;
    int height = picture->height_mbs, reach = (job->lowest_mv >> 2) + 24; /* with filter taps and prefetching */
    for (int mb_y = 0; mb_y <= height; mb_y++) {
        if (mb_y < height) {
            for (int slot = 0; pool && slot < picture->reference_count; slot++)
                await_rows(pool, picture->references[slot], 16 * (mb_y + 1) + reach);
            reconstruct_row(job->dsp, picture, mb_y, job->levels);
        }
        if (mb_y == 0)
            continue;
        int rows = finish_row(job->dsp, picture, mb_y - 1);
        if (pool)
            publish_rows(pool, picture, rows, mb_y == height || mb_y % ROWS_PER_WAKE == 0);
        else
            picture->finished_rows = rows;
    }
}

void render_picture(const RenderJob *job) { render_rows(job, NULL); }

void finish_picture(const Dsp *dsp, Picture *picture)
{
    for (int mb_y = 0; mb_y < picture->height_mbs; mb_y++)
        picture->finished_rows = finish_row(dsp, picture, mb_y);
}

/* Runs the oldest queued job, if there is one. */
static bool run_next_job(RenderPool *pool, bool wait_for_one)
{
    pthread_mutex_lock(&pool->lock);
    while (wait_for_one && pool->started == pool->submitted && !pool->is_stopping)
        pthread_cond_wait(&pool->has_job, &pool->lock);
    bool has_job = pool->started != pool->submitted && !pool->is_stopping;
    RenderJob job = pool->queue[pool->started % MAX_QUEUED_JOBS];
    pool->started += has_job;
    pthread_mutex_unlock(&pool->lock);
    if (has_job)
        render_rows(&job, pool);
    return has_job;
}

static void *work(void *pool)
{
    while (run_next_job(pool, true)) {}
    return NULL;
}

RenderPool *render_pool_start(int workers)
{
    RenderPool *pool = calloc(1, sizeof *pool + workers * sizeof(pthread_t));
    if (!pool)
        return NULL;
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->has_job, NULL);
    pthread_cond_init(&pool->has_progress, NULL);
    pool->owner = getpid();
    /* Signals such as Ctrl-C must reach the interpreter's own threads. */
    sigset_t blocked, before;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGINT);
    sigaddset(&blocked, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &blocked, &before);
    while (pool->worker_count < workers && !pthread_create(&pool->workers[pool->worker_count], NULL, work, pool))
        pool->worker_count++;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return pool;
}

void render_pool_stop(RenderPool *pool)
{
    /* A forked child has none of the workers. */
    if (pool->owner == getpid()) {
        pthread_mutex_lock(&pool->lock);
        pool->is_stopping = true;
        pthread_cond_broadcast(&pool->has_job);
        pthread_mutex_unlock(&pool->lock);
        for (int i = 0; i < pool->worker_count; i++)
            pthread_join(pool->workers[i], NULL);
        pthread_cond_destroy(&pool->has_job);
        pthread_cond_destroy(&pool->has_progress);
        pthread_mutex_destroy(&pool->lock);
    }
    free(pool);
}

void render_pool_submit(RenderPool *pool, const RenderJob *job)
{
    pthread_mutex_lock(&pool->lock);
    pool->queue[pool->submitted++ % MAX_QUEUED_JOBS] = *job;
    pthread_cond_signal(&pool->has_job);
    pthread_mutex_unlock(&pool->lock);
}

void render_pool_wait(RenderPool *pool, const Picture *picture)
{
    while (finished_rows(picture) != ALL_ROWS && run_next_job(pool, false)) {}
    await_rows(pool, picture, ALL_ROWS);
}
