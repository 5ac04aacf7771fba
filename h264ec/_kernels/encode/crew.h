/* Threads that help the caller through the rows of a picture. */
#pragma once

#include <stdatomic.h>

#include "common.h"

typedef struct Crew Crew;

/* `member` is 0 on the caller's thread, and below the crew's size on the others. */
typedef void RowJob(void *context, int member, int row);

/* Returns NULL when memory runs out. A thread that the system refuses is done without. */
Crew *crew_create(int size);
void crew_destroy(Crew *crew);

/* Runs the job on every row and waits for the end. Rows start in order, so a row may wait for earlier ones. */
void crew_run(Crew *crew, RowJob *job, void *context, int rows);

/* A count that one thread raises and others wait for, on a cache line of its own. */
typedef struct { atomic_int value; } ALIGNED(64) Progress;

INLINE void advance(Progress *progress, int value)
{
    atomic_store_explicit(&progress->value, value, memory_order_release);
}
/* Returns the count, once it is at least `value`. */
int await(Progress *progress, int value);
