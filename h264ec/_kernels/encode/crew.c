#include "encode/crew.h"

#include <pthread.h>
#include <sched.h>
#include <unistd.h>

typedef struct {
    Crew *crew;
    int index;
    pthread_t thread;
} Member;

struct Crew {
    Progress rows_done;
    atomic_int rows_left; /* not yet started; the job's fields may be read only by a thread that has taken a row */
    RowJob *job;
    void *context;
    int rows, size;
    bool closing;
    pid_t process;        /* a forked copy has no threads, and works alone */
    pthread_mutex_t lock;
    pthread_cond_t wake;
    Member members[];
};

/* Waits are a fraction of a row long, far less than it takes to sleep and wake. */
enum { SPINS_BEFORE_YIELDING = 256, SPINS_BEFORE_SLEEPING = 1024 };

INLINE void relax(int spins)
{
    if (spins >= SPINS_BEFORE_YIELDING)
        sched_yield();
#if defined(__x86_64__)
    __builtin_ia32_pause();
#endif
}

int await(Progress *progress, int value)
{
    for (int spins = 0;; spins += spins < SPINS_BEFORE_YIELDING) {
        int reached = atomic_load_explicit(&progress->value, memory_order_acquire);
        if (reached >= value)
            return reached;
        relax(spins);
    }
}

static void take_rows(Crew *crew, int member)
{
    for (int left = atomic_load(&crew->rows_left); left > 0;) {
        if (atomic_compare_exchange_weak(&crew->rows_left, &left, left - 1)) {
            crew->job(crew->context, member, crew->rows - left);
            atomic_fetch_add(&crew->rows_done.value, 1);
            left = atomic_load(&crew->rows_left);
        }
    }
}

static void *serve(void *argument)
{
    const Member *member = argument;
    Crew *crew = member->crew;
    for (bool closing = false; !closing;) {
        for (int spins = 0; spins < SPINS_BEFORE_SLEEPING; spins++) {
            if (atomic_load(&crew->rows_left)) {
                take_rows(crew, member->index);
                spins = 0;
            }
            relax(spins);
        }
        pthread_mutex_lock(&crew->lock);
        while (!crew->closing && !atomic_load(&crew->rows_left))
            pthread_cond_wait(&crew->wake, &crew->lock);
        closing = crew->closing;
        pthread_mutex_unlock(&crew->lock);
    }
    return NULL;
}

Crew *crew_create(int size)
{
    Crew *crew = aligned_alloc(64, (sizeof(Crew) + size * sizeof(Member) + 63) & ~(size_t)63);
    if (!crew)
        return NULL;
    *crew = (Crew){.size = 1, .process = getpid(), .lock = PTHREAD_MUTEX_INITIALIZER, .wake = PTHREAD_COND_INITIALIZER};
    for (; crew->size < size; crew->size++) {
        Member *member = &crew->members[crew->size];
        *member = (Member){.crew = crew, .index = crew->size};
        if (pthread_create(&member->thread, NULL, serve, member))
            break;
    }
    return crew;
}

static bool has_threads(const Crew *crew) { return crew->size > 1 && crew->process == getpid(); }

static void wake_members(Crew *crew, bool closing)
{
    pthread_mutex_lock(&crew->lock);
    crew->closing = closing;
    pthread_cond_broadcast(&crew->wake);
    pthread_mutex_unlock(&crew->lock);
}

void crew_destroy(Crew *crew)
{
    if (crew && has_threads(crew)) {
        wake_members(crew, true);
        for (int i = 1; i < crew->size; i++)
            pthread_join(crew->members[i].thread, NULL);
    }
    free(crew);
}

void crew_run(Crew *crew, RowJob *job, void *context, int rows)
{
    crew->job = job, crew->context = context, crew->rows = rows;
    advance(&crew->rows_done, 0);
    atomic_store(&crew->rows_left, rows);
    if (has_threads(crew))
        wake_members(crew, false);
    take_rows(crew, 0);
    await(&crew->rows_done, rows);
}
