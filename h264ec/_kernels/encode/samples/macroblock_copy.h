/* A macroblock's samples outside any picture: the source, or a prediction. */
#pragma once

#include "dsp/encode_dsp.h"
#include "picture/samples.h"

/* 16 rows of luma, then 8 rows of Cb beside Cr. */
enum { CB_START = 16 * MB_STRIDE, CR_START = CB_START + 8 };
typedef struct { uint8_t samples[24 * MB_STRIDE] ALIGNED(32); } MacroblockCopy;

/* The samples to code. The last column and row are repeated to fill whole macroblocks. */
typedef struct {
    const uint8_t *plane[3];
    ptrdiff_t stride[3];
    int width, height;
} SourcePicture;

INLINE Samples samples_of_copy(MacroblockCopy *copy)
{
    return (Samples){copy->samples, copy->samples + CB_START, copy->samples + CR_START, MB_STRIDE, MB_STRIDE};
}

INLINE void load_plane(uint8_t *to, const SourcePicture *source, int plane, int mb_x, int mb_y)
{
    int size = plane ? 8 : 16, width = source->width >> !!plane, height = source->height >> !!plane;
    int left = size * mb_x, top = size * mb_y;
    ptrdiff_t stride = source->stride[plane];
    const uint8_t *from = source->plane[plane];
    if (USUALLY(left + size <= width && top + size <= height)) {
        from += top * stride + left;
        for (int y = 0; y < size; y++)
            memcpy(to + MB_STRIDE * y, from + y * stride, size);
        return;
    }
    for (int y = 0; y < size; y++) {
        const uint8_t *row = from + imin(top + y, height - 1) * stride;
        for (int x = 0; x < size; x++)
            to[MB_STRIDE * y + x] = row[imin(left + x, width - 1)];
    }
}

INLINE void load_macroblock(MacroblockCopy *copy, const SourcePicture *source, int mb_x, int mb_y)
{
    load_plane(copy->samples, source, 0, mb_x, mb_y);
    load_plane(copy->samples + CB_START, source, 1, mb_x, mb_y);
    load_plane(copy->samples + CR_START, source, 2, mb_x, mb_y);
}

INLINE void store_macroblock(Samples to, const MacroblockCopy *copy)
{
    copy_samples(to, samples_of_copy((MacroblockCopy *)copy));
}

/* In the order of pcm_sample_luma and pcm_sample_chroma (7.3.5). */
INLINE void store_pcm_samples(uint8_t to[PCM_BYTES], const MacroblockCopy *copy)
{
    store_macroblock((Samples){to, to + 256, to + 256 + 64, 16, 8}, copy);
}

/* The squared error of a macroblock's visible luma. */
INLINE int source_error(const Dsp *dsp, const SourcePicture *source, const Picture *picture, int address)
{
    int left = 16 * (address % picture->width_mbs), top = 16 * (address / picture->width_mbs);
    int width = imin(source->width - left, 16), height = imin(source->height - top, 16), total = 0;
    const uint8_t *original = source->plane[0] + top * source->stride[0] + left, *coded = luma_at(picture, left, top);
    if (USUALLY(width == 16 && height == 16))
        return dsp->ssd[SIZE_16X16](original, source->stride[0], coded, picture->luma_stride);
    for (int y = 0; y < height; y++, original += source->stride[0], coded += picture->luma_stride)
        for (int x = 0; x < width; x++)
            total += (original[x] - coded[x]) * (original[x] - coded[x]);
    return total;
}

/* The squared error of some samples against the source. */
INLINE int luma_error(const Dsp *dsp, const MacroblockCopy *source, const Samples *samples)
{
    return dsp->ssd[SIZE_16X16](source->samples, MB_STRIDE, samples->luma, samples->luma_stride);
}

INLINE int chroma_error(const Dsp *dsp, const MacroblockCopy *source, const Samples *samples)
{
    if (samples->cr == samples->cb + 8)
        return dsp->ssd[SIZE_16X8](source->samples + CB_START, MB_STRIDE, samples->cb, MB_STRIDE);
    return dsp->ssd[SIZE_8X8](source->samples + CB_START, MB_STRIDE, samples->cb, samples->chroma_stride) +
           dsp->ssd[SIZE_8X8](source->samples + CR_START, MB_STRIDE, samples->cr, samples->chroma_stride);
}

INLINE int luma_satd(const Dsp *dsp, const MacroblockCopy *source, const Samples *samples)
{
    return dsp->satd[SIZE_16X16](source->samples, MB_STRIDE, samples->luma, samples->luma_stride);
}

static const uint8_t BLACK_ROW[16] ALIGNED(16);

INLINE int luma_sum(const Dsp *dsp, const uint8_t *luma, ptrdiff_t stride)
{
    return dsp->sad[SIZE_16X16](luma, stride, BLACK_ROW, 0);
}

/* The SATD of the luma without the mean of each 4x4 block: the detail that any intra mode has to account for. */
INLINE int luma_activity(const Dsp *dsp, const MacroblockCopy *source)
{
    return dsp->satd[SIZE_16X16](source->samples, MB_STRIDE, BLACK_ROW, 0) -
           luma_sum(dsp, source->samples, MB_STRIDE) / 2;
}

/* Of each 8x8 block of a macroblock's luma. */
INLINE void quadrant_variances(float variances[4], const EncodeDsp *dsp, const SourcePicture *source, int mb_x,
                               int mb_y)
{
    MacroblockCopy copy;
    const uint8_t *luma = source->plane[0] + 16 * (mb_y * source->stride[0] + mb_x);
    bool is_whole = 16 * mb_x + 16 <= source->width && 16 * mb_y + 16 <= source->height;
    if (!is_whole)
        load_plane(copy.samples, source, 0, mb_x, mb_y);
    FourInts scaled = dsp->quadrant_variances(is_whole ? luma : copy.samples, is_whole ? source->stride[0] : MB_STRIDE);
    for (int quadrant = 0; quadrant < 4; quadrant++)
        variances[quadrant] = (float)scaled[quadrant] / (64 * 64);
}

INLINE int chroma_satd(const Dsp *dsp, const MacroblockCopy *source, const Samples *samples)
{
    return dsp->satd[SIZE_8X8](source->samples + CB_START, MB_STRIDE, samples->cb, samples->chroma_stride) +
           dsp->satd[SIZE_8X8](source->samples + CR_START, MB_STRIDE, samples->cr, samples->chroma_stride);
}

INLINE int quadrant_satd(const Dsp *dsp, const MacroblockCopy *a, const MacroblockCopy *b, int quadrant)
{
    int start = 8 * (quadrant & 1) + 4 * (quadrant & 2) * MB_STRIDE;
    return dsp->satd[SIZE_8X8](a->samples + start, MB_STRIDE, b->samples + start, MB_STRIDE);
}
