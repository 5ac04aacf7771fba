#include "conceal/canvas.h"

static void stop_filtering_around(Picture *picture, int mb_x, int mb_y)
{
    record_at(picture, mb_x, mb_y)->filter = 0;
    if (mb_x + 1 < picture->width_mbs)
        record_at(picture, mb_x + 1, mb_y)->filter &= ~FILTER_LEFT;
    if (mb_y + 1 < picture->height_mbs)
        record_at(picture, mb_x, mb_y + 1)->filter &= ~FILTER_TOP;
}

void canvas_open(Canvas *canvas, const ConcealTask *task, uint8_t *memory)
{
    Picture *picture = task->picture;
    int slot = imax(task->previous_slot, 0);
    *canvas = (Canvas){
        .dsp = task->dsp,
        .picture = picture,
        .previous = slot < picture->reference_count ? picture->references[slot] : NULL,
        .previous_slot = slot,
        .is_intra_picture = task->is_intra_picture,
        .states = memory + picture->width_mbs + 3,
        .state_stride = picture->width_mbs + 2,
    };
    memset(memory, OUTSIDE, canvas_bytes(picture));
    for (int mb_y = 0, width = picture->width_mbs; mb_y < picture->height_mbs; mb_y++) {
        const Macroblock *row = record_at(picture, 0, mb_y);
        memset(state_at(canvas, 0, mb_y), RECEIVED, width);
        for (int mb_x = 0; mb_x < width; mb_x++)
            if (row[mb_x].status == STATUS_CONCEALED) {
                *state_at(canvas, mb_x, mb_y) = MISSING;
                canvas->missing_count++;
                stop_filtering_around(picture, mb_x, mb_y);
            }
    }
}

void copy_part(Canvas *canvas, int mb_x, int mb_y, int x, int y, int width, int height, int slot, Mv mv)
{
    Picture *picture = canvas->picture;
    const Picture *reference = picture->references[slot];
    int left = 16 * mb_x + 8 * x, top = 16 * mb_y + 8 * y;
    predict_luma(canvas->dsp, luma_at(picture, left, top), picture->luma_stride, reference, left, top, 8 * width,
                 8 * height, mv);
    predict_chroma(canvas->dsp, chroma_at(picture, 1, left / 2, top / 2), chroma_at(picture, 2, left / 2, top / 2),
                   picture->chroma_stride, reference, left, top, 8 * width, 8 * height, mv);
    Macroblock *mb = record_at(picture, mb_x, mb_y);
    for (int row = y; row < y + height; row++)
        for (int column = x; column < x + width; column++) {
            set_quadrant_motion(mb, 2 * row + column, slot, mv);
            if (slot != canvas->previous_slot)
                set_quadrant_ref(mb, 2 * row + column, slot);
        }
}
