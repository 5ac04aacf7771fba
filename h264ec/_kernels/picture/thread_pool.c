#include "picture/thread_pool.h"

#include <stdatomic.h>

#include "system_threads.h"

/* How often a thread looks at a count before it sleeps: first in a tight loop, then giving way to other threads. */
typedef struct { int spins, yields; } Patience;

/* A queued job leads the next by many rows, so a long wait means that it has lost its core. */
static const Patience BETWEEN_JOBS = {.spins = 2000, .yields = 0};
/* Rows follow each other closely and the next picture comes soon: waits are shorter than it takes to sleep and wake. */
static const Patience BETWEEN_ROWS = {.spins = 256, .yields = 1024};
/* The lock is held for a few instructions, which is far less than sleeping on it takes. */
enum { LOCK_SPINS = 64 };

typedef struct {
    Job *job;
    void *context;
    int next_row, rows; /* a single job has no rows */
} Batch;

typedef struct {
    ThreadPool *pool;
    int index;
    Thread thread;
} Worker;

struct ThreadPool {
    atomic_bool has_sleepers; /* some thread waits on `has_progress` */
    atomic_bool runs_rows;
    int worker_count;
    pid_t owner;
    Progress queued;          /* batches with rows that have not started */
    Progress rows_done;

    pthread_mutex_t lock;     /* for what follows, and to change `queued` and `rows_done` */
    pthread_cond_t has_job, has_progress;
    Batch queue[MAX_QUEUED_JOBS];
    unsigned oldest;
    bool is_stopping;
    Worker workers[];
};

INLINE void relax(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__) || __ARM_ARCH >= 7
    __asm__ volatile("yield");
#endif
}

static void lock(ThreadPool *pool)
{
    for (int spin = 0; spin < LOCK_SPINS; spin++, relax())
        if (!pthread_mutex_trylock(&pool->lock))
            return;
    pthread_mutex_lock(&pool->lock);
}

static void unlock(ThreadPool *pool) { pthread_mutex_unlock(&pool->lock); }

/* Returns the count when it reaches `value` or patience ends. */
static int poll_count(const int *count, int value, Patience patience)
{
    int reached = get_progress(count);
    for (int turn = 0; reached < value && turn < patience.spins + patience.yields; turn++) {
        if (turn >= patience.spins)
            sched_yield();
        relax();
        reached = get_progress(count);
    }
    return reached;
}

int await_progress(ThreadPool *pool, const int *count, int value)
{
    int reached = poll_count(count, value, pool->runs_rows ? BETWEEN_ROWS : BETWEEN_JOBS);
    if (reached >= value)
        return reached;
    lock(pool);
    while ((reached = get_progress(count)) < value) {
        pool->has_sleepers = true;
        pthread_cond_wait(&pool->has_progress, &pool->lock);
    }
    unlock(pool);
    return reached;
}

/* Needs the lock. */
static void wake_sleepers(ThreadPool *pool)
{
    if (pool->has_sleepers) {
        pool->has_sleepers = false;
        pthread_cond_broadcast(&pool->has_progress);
    }
}

/* This takes no lock and so may miss a thread that is just falling asleep. The end of the job wakes that one. */
void announce_progress(ThreadPool *pool, int *count, int value)
{
    set_progress(count, value);
    if (RARELY(pool->has_sleepers) && thread_pool_has_workers(pool)) {
        lock(pool);
        wake_sleepers(pool);
        unlock(pool);
    }
}

/* Runs the next row of the oldest batch, if there is one. Needs the lock, and lets go of it meanwhile. */
static bool run_next(ThreadPool *pool, int thread)
{
    if (!pool->queued.count)
        return false;
    Batch *oldest = &pool->queue[pool->oldest % MAX_QUEUED_JOBS], taken = *oldest;
    if (++oldest->next_row >= oldest->rows) {
        pool->oldest++;
        set_progress(&pool->queued.count, pool->queued.count - 1);
    }
    unlock(pool);
    taken.job(taken.context, thread, taken.next_row);
    lock(pool);
    if (taken.rows)
        set_progress(&pool->rows_done.count, pool->rows_done.count + 1);
    wake_sleepers(pool);
    return true;
}

static void *work(void *argument)
{
    const Worker *worker = argument;
    ThreadPool *pool = worker->pool;
    lock(pool);
    while (!pool->is_stopping) {
        if (!run_next(pool, worker->index)) {
            pthread_cond_wait(&pool->has_job, &pool->lock);
        } else if (pool->runs_rows && !pool->queued.count) {
            unlock(pool);
            poll_count(&pool->queued.count, 1, BETWEEN_ROWS);
            lock(pool);
        }
    }
    unlock(pool);
    return NULL;
}

ThreadPool *thread_pool_start(int threads)
{
    ThreadPool *pool = calloc(1, sizeof *pool + imax(threads - 1, 0) * sizeof(Worker));
    if (!pool)
        return NULL;
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->has_job, NULL);
    pthread_cond_init(&pool->has_progress, NULL);
    pool->owner = getpid();
    for (; pool->worker_count < threads - 1; pool->worker_count++) {
        Worker *worker = &pool->workers[pool->worker_count];
        *worker = (Worker){.pool = pool, .index = pool->worker_count + 1};
        if (!start_thread(&worker->thread, work, worker))
            break;
    }
    return pool;
}

void thread_pool_stop(ThreadPool *pool)
{
    /* In a forked child the lock may be held by a thread that is not there. */
    if (pool && pool->owner == getpid()) {
        lock(pool);
        pool->is_stopping = true;
        pthread_cond_broadcast(&pool->has_job);
        unlock(pool);
        for (int i = 0; i < pool->worker_count; i++)
            join_thread(&pool->workers[i].thread);
        pthread_cond_destroy(&pool->has_job);
        pthread_cond_destroy(&pool->has_progress);
        pthread_mutex_destroy(&pool->lock);
    }
    free(pool);
}

bool thread_pool_has_workers(const ThreadPool *pool) { return pool->worker_count && pool->owner == getpid(); }

/* Needs the lock. */
static void enqueue(ThreadPool *pool, Batch batch)
{
    pool->queue[(pool->oldest + pool->queued.count) % MAX_QUEUED_JOBS] = batch;
    set_progress(&pool->queued.count, pool->queued.count + 1);
}

void thread_pool_run_rows(ThreadPool *pool, Job *job, void *context, int rows)
{
    if (rows <= 1 || !thread_pool_has_workers(pool)) {
        for (int row = 0; row < rows; row++)
            job(context, 0, row);
        return;
    }
    lock(pool);
    pool->runs_rows = true;
    set_progress(&pool->rows_done.count, 0);
    enqueue(pool, (Batch){.job = job, .context = context, .rows = rows});
    pthread_cond_broadcast(&pool->has_job);
    while (run_next(pool, 0)) {}
    unlock(pool);
    await_progress(pool, &pool->rows_done.count, rows);
}

void thread_pool_submit(ThreadPool *pool, Job *job, void *context)
{
    if (!thread_pool_has_workers(pool)) {
        job(context, 0, 0);
        return;
    }
    lock(pool);
    enqueue(pool, (Batch){.job = job, .context = context});
    unlock(pool);
    pthread_cond_signal(&pool->has_job);
}

bool thread_pool_help(ThreadPool *pool, Job *job)
{
    if (!thread_pool_has_workers(pool))
        return false;
    lock(pool);
    bool has_run = pool->queue[pool->oldest % MAX_QUEUED_JOBS].job == job && run_next(pool, 0);
    unlock(pool);
    return has_run;
}
