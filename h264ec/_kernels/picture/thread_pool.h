/* Threads that work through jobs beside the caller. Jobs start in the order given, so a job may wait for the progress
 * of earlier ones, but never of later ones. One thread at a time gives a pool its jobs. */
#pragma once

#include "common.h"

enum { MAX_QUEUED_JOBS = 64, CACHE_LINE = 64 };

typedef struct ThreadPool ThreadPool;

/* `thread` is 0 on the caller's thread, and below the pool's number of threads on the others. */
typedef void Job(void *context, int thread, int row);

/* `threads` counts the caller. NULL when memory runs out; a thread that the system refuses is done without. */
ThreadPool *thread_pool_start(int threads);
/* Drops the jobs not yet started and waits for the others. Takes NULL too. */
void thread_pool_stop(ThreadPool *pool);
/* Without workers the caller does each new job at once. A forked child has none, and its older jobs never end. */
bool thread_pool_has_workers(const ThreadPool *pool);

/* Runs the job on every row, on the workers and the caller, and waits for the end. */
void thread_pool_run_rows(ThreadPool *pool, Job *job, void *context, int rows);
/* Queues one run of the job, as row 0. At most MAX_QUEUED_JOBS may be waiting. */
void thread_pool_submit(ThreadPool *pool, Job *job, void *context);
/* Runs the oldest queued job on the caller's thread, if that is a run of `job`. Returns whether it was. */
bool thread_pool_help(ThreadPool *pool, Job *job);

/* A count of progress is an int that one job raises and others wait for. What the job wrote before it raised the count
 * is visible to them. One that changes often belongs in a Progress, which has a cache line to itself. */
typedef struct { char before[CACHE_LINE - sizeof(int)]; int count; char after[CACHE_LINE - sizeof(int)]; } Progress;

INLINE int get_progress(const int *count) { return __atomic_load_n(count, __ATOMIC_ACQUIRE); }
/* Leaves sleeping threads asleep, until the job ends at the latest. */
INLINE void set_progress(int *count, int value) { __atomic_store_n(count, value, __ATOMIC_RELEASE); }
/* Sets the count and wakes sleeping threads. */
void announce_progress(ThreadPool *pool, int *count, int value);
/* Returns the count, once it is at least `value`. */
int await_progress(ThreadPool *pool, const int *count, int value);
