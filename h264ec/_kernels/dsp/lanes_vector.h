/* Vectors of one 16-byte lane in the compiler's vector extensions. The few operations that those cannot express,
 * such as saturation, are one SSE2 or NEON instruction each. */
#pragma once

#include "common.h"

typedef uint8_t Bytes __attribute__((vector_size(16)));
typedef int16_t Words __attribute__((vector_size(16)));
typedef uint16_t UnsignedWords __attribute__((vector_size(16)));
typedef int32_t Ints __attribute__((vector_size(16)));
typedef uint64_t Halves __attribute__((vector_size(16)));

#if defined(__clang__)
#define PICK(Type, a, b, ...) __builtin_shufflevector((Type)(a), (Type)(b), __VA_ARGS__)
#else
#define PICK(Type, a, b, ...) __builtin_shuffle((Type)(a), (Type)(b), (Type){__VA_ARGS__})
#endif

#if defined(__x86_64__)
#include <emmintrin.h>
#define NATIVE(sse2, neon) (sse2)
#define BINARY(Result, name, Operand, sse2, neon) \
    INLINE Result name(Operand a, Operand b) { return (Result)_mm_##sse2((__m128i)a, (__m128i)b); }
#elif defined(__ARM_NEON)
#include <arm_neon.h>
#define NATIVE(sse2, neon) (neon)
#define BINARY(Result, name, Operand, sse2, neon) INLINE Result name(Operand a, Operand b) { return (Result)neon; }
#else
#include "dsp/lanes_plain.h"
#define NATIVE(sse2, neon) (sse2)
#define BINARY(...)
#endif

BINARY(Bytes, add_saturated, Bytes, adds_epu8, vqaddq_u8(a, b))
BINARY(Bytes, sub_saturated, Bytes, subs_epu8, vqsubq_u8(a, b))
BINARY(Bytes, mean_up, Bytes, avg_epu8, vrhaddq_u8(a, b))
BINARY(Bytes, min_bytes, Bytes, min_epu8, vminq_u8(a, b))
BINARY(Bytes, max_bytes, Bytes, max_epu8, vmaxq_u8(a, b))
BINARY(Words, add_saturated_words, Words, adds_epi16, vqaddq_s16(a, b))
BINARY(Words, sub_saturated_words, Words, subs_epi16, vqsubq_s16(a, b))
BINARY(Words, max_words, Words, max_epi16, vmaxq_s16(a, b))
BINARY(Bytes, pack_pixels, Words, packus_epi16, vcombine_u8(vqmovun_s16(a), vqmovun_s16(b)))
BINARY(Bytes, pack_signed, Words, packs_epi16, vcombine_s8(vqmovn_s16(a), vqmovn_s16(b)))
/* In these two, only the sum of all elements is defined. */
BINARY(Words, summed_distances, Bytes, sad_epu8, vpaddlq_u8(vabdq_u8(a, b)))
BINARY(Ints, summed_products, Words, madd_epi16,
       vmlal_s16(vmull_s16(vget_low_s16(a), vget_low_s16(b)), vget_high_s16(a), vget_high_s16(b)))
#undef BINARY

INLINE Bytes zip8_low(Bytes a, Bytes b)
{
    return PICK(Bytes, a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
}

INLINE Bytes zip8_high(Bytes a, Bytes b)
{
    return PICK(Bytes, a, b, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31);
}

INLINE Words zip16_low(Words a, Words b) { return PICK(Words, a, b, 0, 8, 1, 9, 2, 10, 3, 11); }
INLINE Words zip16_high(Words a, Words b) { return PICK(Words, a, b, 4, 12, 5, 13, 6, 14, 7, 15); }
INLINE Words zip32_low(Words a, Words b) { return (Words)PICK(Ints, a, b, 0, 4, 1, 5); }
INLINE Words zip32_high(Words a, Words b) { return (Words)PICK(Ints, a, b, 2, 6, 3, 7); }
INLINE Words zip64_low(Words a, Words b) { return (Words)PICK(Halves, a, b, 0, 2); }
INLINE Words zip64_high(Words a, Words b) { return (Words)PICK(Halves, a, b, 1, 3); }

INLINE Words abs_words(Words a) { return NATIVE(max_words(a, -a), vabsq_s16(a)); }
INLINE Bytes choose(Bytes mask, Bytes set, Bytes clear) { return (mask & set) | (~mask & clear); }

INLINE Words round_shift(Words a, int bits)
{
    return NATIVE(((a >> (bits - 1)) + 1) >> 1, vrshlq_s16(a, vdupq_n_s16((int16_t)-bits)));
}

/* Loads 4, 8 or 16 bytes; the rest is 0. */
INLINE Bytes load_piece(const void *from, int size)
{
    Bytes whole;
    if (size < 16)
        return size == 8 ? (Bytes)(Halves){load64(from)} : (Bytes)(Ints){(int32_t)load32(from)};
    memcpy(&whole, from, 16);
    return whole;
}

INLINE Bytes load_halves(const void *low, const void *high) { return (Bytes)(Halves){load64(low), load64(high)}; }

/* Stores the piece at `index` of a vector cut into pieces of 2, 4, 8 or 16 bytes. */
INLINE void store_piece(void *to, Bytes a, int size, int index)
{
    if (size == 16)
        memcpy(to, &a, 16);
    else if (size == 8)
        store64(to, ((Halves)a)[index]);
    else if (size == 4)
        store32(to, (uint32_t)((Ints)a)[index]);
    else
        store16(to, ((UnsignedWords)a)[index]);
}

#include "dsp/lanes_tmpl.h"

INLINE Words load_widened(const void *from, int size) { return widen_low(load_piece(from, size)); }
