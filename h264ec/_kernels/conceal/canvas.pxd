from libc.stdint cimport int64_t, uint8_t

from h264ec._kernels.core cimport Dsp, Macroblock, Mv, Picture


cdef extern from "conceal/conceal.h" nogil:
    ctypedef struct ConcealTask:
        const Dsp *dsp
        Picture *picture
        int previous_slot
        bint is_intra_picture
        const Picture *history
        const Picture *next
        const uint8_t *next_erased
        int next_distance
        bint is_previous_revised


cdef extern from "conceal/canvas.h" nogil:
    enum: OUTSIDE, MISSING, FILLED, RECEIVED
    enum: ABOVE, BELOW, LEFT, RIGHT, SIDE_COUNT

    ctypedef struct Canvas:
        const Dsp *dsp
        Picture *picture
        const Picture *previous
        int previous_slot
        bint is_intra_picture
        int missing_count

    size_t canvas_bytes(const Picture *picture)
    void canvas_open(Canvas *canvas, const ConcealTask *task, uint8_t *memory)
    void copy_part(Canvas *canvas, int mb_x, int mb_y, int x, int y, int width, int height, int slot, Mv mv)
    void copy_macroblock(Canvas *canvas, int mb_x, int mb_y, Mv mv)
    bint spans_b_pictures(const Canvas *canvas)
    int side_x(int side)
    int side_y(int side)
    uint8_t *state_at(const Canvas *canvas, int mb_x, int mb_y)
    bint is_readable(const Canvas *canvas, int mb_x, int mb_y)
    bint touches_state(const Canvas *canvas, int mb_x, int mb_y, int lowest, int highest)
    bint has_motion(const Canvas *canvas, int mb_x, int mb_y)
    Macroblock *record_at(const Picture *picture, int mb_x, int mb_y)
    Mv make_mv(int x, int y)
    int divide_rounded(int64_t value, int64_t divisor)
    Mv scale_mv(Mv mv, int to, int source)
    Mv quadrant_mean(const Macroblock *mb, int quadrant)


# What a method remembers from one macroblock to the next, within one picture.
ctypedef struct Carry:
    int mb_x[2]
    int mb_y[2]
    Mv mv[2]


ctypedef struct Hole:
    Canvas *canvas
    int mb_x, mb_y
    int variant  # which member of its family the method is
    Carry carry


ctypedef void (*FillHole)(Hole *hole) noexcept nogil


ctypedef struct Method:
    FillHole fill  # NULL for auto, which works on the whole picture
    int variant
    bint needs_previous
