/* Compares every SIMD kernel with its reference, and times them. To cover more kernels, add a file to this folder with
 * a CHECK for each. */
#pragma once

#include "dsp/dsp.h"

enum { STRIDE = 80, PLANE_ROWS = 48, ORIGIN = 16 * STRIDE + 16 };

/* All that a kernel may read or write. It is filled afresh for each trial, with random or extreme values, and compared
 * whole afterwards, so a write outside the block shows too. */
typedef struct {
    uint8_t plane[4][PLANE_ROWS * STRIDE] ALIGNED(64); /* put blocks near ORIGIN */
    int16_t words[2][512];
    Macroblock mbs[3];
    BMotion motions[3];
    Strengths strengths;
    FilterLimits limits;
    unsigned dice[4]; /* for choosing sizes and offsets; all 0 when timed */
    int result;       /* for what the kernel returns */
} Workspace;

typedef struct {
    const char *name;
    /* Calls one kernel. `variant` counts from 0. */
    void (*run)(const Dsp *dsp, Workspace *work, int variant);
    /* Optional: the variants' names, separated by spaces. */
    const char *variants;
    /* Optional: reshapes the input where plain noise would be illegal or would miss most of the code. */
    void (*prepare)(Workspace *work, int variant);
} Check;

/* From 0 to limit - 1. */
int random_below(int limit);
void register_check(const Check *check);

/* CHECK(name, .variants = ..., .prepare = ...) { body of run } */
#define CHECK(name, ...) \
    static void run_##name(const Dsp *dsp, Workspace *work, int variant); \
    __attribute__((constructor)) static void register_##name(void) \
    { \
        static const Check check = {#name, run_##name, __VA_ARGS__}; \
        register_check(&check); \
    } \
    static void run_##name(const Dsp *dsp, Workspace *work, int variant)
