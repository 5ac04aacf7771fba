# The header says what each of these does.

cdef extern from "picture/thread_pool.h" nogil:
    enum: MAX_QUEUED_JOBS

    ctypedef struct ThreadPool:
        pass

    ctypedef void Job(void *context, int thread, int row) noexcept nogil

    ThreadPool *thread_pool_start(int threads)
    void thread_pool_stop(ThreadPool *pool)
    bint thread_pool_has_workers(const ThreadPool *pool)
    void thread_pool_run_rows(ThreadPool *pool, Job *job, void *context, int rows)
    void thread_pool_submit(ThreadPool *pool, Job *job, void *context)

    ctypedef struct Progress:
        int count

    int get_progress(const int *count)
    void set_progress(int *count, int value)
    void announce_progress(ThreadPool *pool, int *count, int value)
    int await_progress(ThreadPool *pool, const int *count, int value)
