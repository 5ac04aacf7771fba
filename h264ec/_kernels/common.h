/* Small helpers that every part of the core uses. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))
#define ALIGNED(bytes) __attribute__((aligned(bytes)))
#define RARELY(condition) __builtin_expect(!!(condition), 0)
#define USUALLY(condition) __builtin_expect(!!(condition), 1)

INLINE int imin(int a, int b) { return a < b ? a : b; }
INLINE int imax(int a, int b) { return a > b ? a : b; }
INLINE int iclamp(int value, int low, int high) { return imin(imax(value, low), high); }
INLINE int median3(int a, int b, int c) { return imax(imin(a, b), imin(imax(a, b), c)); }
INLINE uint8_t clip_pixel(int value) { return (uint8_t)iclamp(value, 0, 255); }
INLINE int highest_bit(unsigned value) { return 31 ^ __builtin_clz(value); } /* undefined for 0 */

/* Unaligned access in the machine's byte order, which the core takes to be little-endian. */
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "h264ec needs a little-endian machine");
INLINE uint16_t load16(const void *from) { uint16_t value; memcpy(&value, from, 2); return value; }
INLINE uint32_t load32(const void *from) { uint32_t value; memcpy(&value, from, 4); return value; }
INLINE uint64_t load64(const void *from) { uint64_t value; memcpy(&value, from, 8); return value; }
INLINE void store16(void *to, uint16_t value) { memcpy(to, &value, 2); }
INLINE void store32(void *to, uint32_t value) { memcpy(to, &value, 4); }
INLINE void store64(void *to, uint64_t value) { memcpy(to, &value, 8); }

/* Fetches the cache lines of `size` bytes that start `offset` bytes on, which may lie outside any object. */
INLINE void prefetch_ahead(const void *base, size_t offset, size_t size)
{
    for (size_t line = 0; line < size; line += 64)
        __builtin_prefetch((const void *)((uintptr_t)base + offset + line));
}

/* The same for lines that will be written. If another core holds them, this saves asking it twice. */
INLINE void prefetch_to_write(void *base, size_t offset, size_t size)
{
    for (size_t line = 0; line < size; line += 64)
        __builtin_prefetch((void *)((uintptr_t)base + offset + line), 1);
}
