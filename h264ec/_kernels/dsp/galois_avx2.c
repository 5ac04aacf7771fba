/* Linear combinations of rows over GF(256), by a table lookup for each half of a byte. */
#if defined(__x86_64__)
#include "dsp/families.h"
#include "dsp/galois.h"
#include "dsp/lanes_avx2.h"

/* By factor, then the low or the high half. */
static uint8_t products[256][2][16] ALIGNED(32);

INLINE Bytes look_up(const uint8_t table[16], Bytes halves)
{
    return (Bytes)_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(*(const __m128i *)table), (__m256i)(halves & 15));
}

enum { WIDE = 4 }; /* blocks that share the loads of a factor's tables */

INLINE void add_blocks(uint8_t *dst, const uint8_t *rows, const uint8_t *factors, int count, int size, int blocks)
{
    Bytes sums[WIDE], piece;
    UNROLLED for (int i = 0; i < blocks; i++) memcpy(&sums[i], dst + i * GALOIS_BLOCK, GALOIS_BLOCK);
    for (int row = 0; row < count; row++, rows += size)
        UNROLLED for (int i = 0; i < blocks; i++) {
            memcpy(&piece, rows + i * GALOIS_BLOCK, GALOIS_BLOCK);
            sums[i] ^= look_up(products[factors[row]][0], piece) ^
                       look_up(products[factors[row]][1], (Bytes)((UnsignedWords)piece >> 4));
        }
    UNROLLED for (int i = 0; i < blocks; i++) memcpy(dst + i * GALOIS_BLOCK, &sums[i], GALOIS_BLOCK);
}

static void add_rows(uint8_t *dst, const uint8_t *rows, const uint8_t *factors, int count, int size)
{
    int i = 0;
    for (; i + WIDE * GALOIS_BLOCK <= size; i += WIDE * GALOIS_BLOCK)
        add_blocks(dst + i, rows + i, factors, count, size, WIDE);
    for (; i < size; i += GALOIS_BLOCK)
        add_blocks(dst + i, rows + i, factors, count, size, 1);
}

void init_galois_avx2(Dsp *dsp)
{
    for (int factor = 0; factor < 256; factor++)
        for (int i = 0; i < 32; i++)
            products[factor][i / 16][i % 16] = galois_product((uint8_t)factor, (uint8_t)(i % 16 << i / 16 * 4));
    dsp->add_rows = add_rows;
}
#endif
