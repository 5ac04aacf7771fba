/* checker check TRIALS SEED: prints each kernel's verdict at each level, and exits with 1 if any differs.
 * checker time: prints each kernel's nanoseconds a call at each level. Both print tab-separated columns. */
#include <stdio.h>
#include <time.h>

#include "checker.h"

enum { MAX_CHECKS = 256, TIMED_CALLS = 200, TIMED_ROUNDS = 25 };

static const Check *checks[MAX_CHECKS];
static int check_count;
static uint64_t random_state = 1;
static Workspace input, expected, actual;

void register_check(const Check *check)
{
    if (check_count == MAX_CHECKS)
        abort();
    checks[check_count++] = check;
}

/* SplitMix64 */
static uint64_t random_bits(void)
{
    uint64_t bits = random_state += 0x9E3779B97F4A7C15u;
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9u;
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EBu;
    return bits ^ bits >> 31;
}

int random_below(int limit) { return (int)((random_bits() >> 32) * (uint64_t)limit >> 32); }

static void fill_noise(void *to, size_t size)
{
    for (size_t i = 0; i < size; i += 8)
        store64((uint8_t *)to + i, random_bits());
}

/* Noise, black and white noise, or a black and white tile, whose periods match the filters' signs. */
static void fill_plane(uint8_t *plane, int style)
{
    fill_noise(plane, PLANE_ROWS * STRIDE);
    if (style == 1) {
        for (int i = 0; i < PLANE_ROWS * STRIDE; i += 8)
            store64(plane + i, (load64(plane + i) & 0x0101010101010101u) * 255);
    } else if (style == 2) {
        int period = 1 + random_below(4), tile = random_below(1 << 16);
        for (int y = 0; y < period; y++)
            for (int x = 0; x < STRIDE; x++)
                plane[y * STRIDE + x] = tile >> (4 * y + x % period) & 1 ? 255 : 0;
        for (int y = period; y < PLANE_ROWS; y++)
            memcpy(plane + y * STRIDE, plane + (y - period) * STRIDE, STRIDE);
    }
}

/* Any values, the two extremes, or small ones that do not make every sample clip. */
static void fill_words(int16_t *words, int count, int style)
{
    fill_noise(words, 2 * (size_t)count);
    int shift = 8 + random_below(7);
    for (int i = 0; style && i < count; i++)
        words[i] = (int16_t)(style > 1 ? words[i] >> shift : words[i] < 0 ? INT16_MIN : INT16_MAX);
}

static void make_input(const Check *check, int variant)
{
    int style = random_below(3);
    for (int i = 0; i < 4; i++)
        fill_plane(input.plane[i], style);
    style = random_below(4);
    for (int i = 0; i < 2; i++)
        fill_words(input.words[i], sizeof *input.words / 2, style);
    fill_noise(input.mbs, sizeof input.mbs);
    fill_noise(&input.strengths, sizeof input.strengths);
    fill_noise(input.dice, sizeof input.dice);
    if (check->prepare)
        check->prepare(&input, variant);
}

static bool compare(const Check *check, int variant, const Dsp *tables, int levels, int trials)
{
    unsigned differing = 0;
    for (int trial = 0; trial < trials; trial++) {
        make_input(check, variant);
        memcpy(&expected, &input, sizeof input);
        check->run(&tables[SIMD_NONE], &expected, variant);
        for (int level = SIMD_VECTOR; level < levels; level++) {
            memcpy(&actual, &input, sizeof input);
            check->run(&tables[level], &actual, variant);
            differing |= (memcmp(&actual, &expected, sizeof actual) != 0) << level;
        }
    }
    for (int level = SIMD_VECTOR; level < levels; level++)
        printf("\t%s", differing >> level & 1 ? "DIFFERS" : "same");
    return !differing;
}

static double nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return 1e9 * (double)now.tv_sec + (double)now.tv_nsec;
}

/* The best round counts, because the others were interrupted. */
static void measure(const Check *check, int variant, const Dsp *tables, int levels)
{
    make_input(check, variant);
    memset(input.dice, 0, sizeof input.dice);
    for (int level = SIMD_NONE; level < levels; level++) {
        double best = 1e18;
        for (int round = 0; round < TIMED_ROUNDS; round++) {
            actual = input;
            double start = nanoseconds();
            for (int call = 0; call < TIMED_CALLS; call++)
                check->run(&tables[level], &actual, variant);
            double elapsed = nanoseconds() - start;
            best = elapsed < best ? elapsed : best;
        }
        printf("\t%.2f", best / TIMED_CALLS);
    }
}

int main(int argc, char **argv)
{
    bool timing = argc == 2 && !strcmp(argv[1], "time"), passed = true;
    if (!timing && (argc != 4 || strcmp(argv[1], "check"))) {
        fputs("usage: checker check TRIALS SEED | checker time\n", stderr);
        return 2;
    }
    random_state = timing ? 1 : strtoull(argv[3], NULL, 10);
    Dsp tables[SIMD_AVX2 + 1];
    int levels = dsp_best_level() + 1;
    for (int level = SIMD_NONE; level < levels; level++)
        dsp_init(&tables[level], level);

    for (int i = 0; i < check_count; i++) {
        const char *names = checks[i]->variants ? checks[i]->variants : "";
        for (int variant = 0; !variant || *names; variant++) {
            int length = (int)strcspn(names, " ");
            printf("%s\t%.*s", checks[i]->name, length, names);
            if (timing)
                measure(checks[i], variant, tables, levels);
            else
                passed &= compare(checks[i], variant, tables, levels, atoi(argv[2]));
            putchar('\n');
            names += length + (names[length] == ' ');
        }
    }
    return !passed;
}
