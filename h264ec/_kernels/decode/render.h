/* Turning parsed pictures into samples, on the caller's thread and on workers. */
#pragma once

#include "dsp/dsp.h"
#include "picture/picture.h"
#include "picture/thread_pool.h"

/* Picture.finished_rows once the whole picture, with its borders, is final. */
enum { ALL_ROWS = INT32_MAX };

/* Work on whole pictures that a job does for its owner, once all its references are finished. Either may be NULL. */
typedef struct {
    void (*before_reconstruction)(void *context); /* may change the references */
    void (*before_deblocking)(void *context);
    void *context;
} RenderHooks;

typedef struct {
    const Dsp *dsp;
    Picture *picture;
    const int16_t *levels;
    int lowest_mv;         /* bounds how far down its references the picture reads */
    bool is_reconstructed; /* as a concealed picture is */
    Picture *copy;         /* NULL, or a picture that gets the finished picture too; see finish_copy */
    RenderHooks hooks;
} RenderJob;

/* Reconstructs, deblocks and extends a picture row by row, while the rows are in the cache. */
void render_picture(const RenderJob *job);

/* Pictures render side by side, each trailing its references by a few rows. Jobs start in the order given, so the
 * oldest can always go on. One thread submits and waits, and leaves at most MAX_QUEUED_JOBS pictures unfinished. */
typedef struct RenderPool RenderPool;

/* NULL when memory runs out. Workers that cannot start are done without. */
RenderPool *render_pool_start(int workers);
/* Drops the jobs not yet started and waits for the others. */
void render_pool_stop(RenderPool *pool);
void render_pool_submit(RenderPool *pool, const RenderJob *job);
/* Only reconstructs a picture whose references are finished, on every thread of the pool, which may be NULL. */
void reconstruct_picture(RenderPool *pool, const RenderJob *job);
/* Takes on queued jobs until the picture is finished. Those with hooks are left to the workers: they run one after
 * another anyway, and are quickest where their references are in the cache. */
void render_pool_wait(RenderPool *pool, const Picture *picture);
/* A worker copies only the rows that concealing again would change. This copies the others, once the job has ended. */
void finish_copy(Picture *copy, const Picture *picture);

INLINE int finished_rows(const Picture *picture) { return get_progress(&picture->finished_rows); }
