"""The steps of `auto` over one picture: collect motion, blend hypotheses, interpolate what is new."""

from libc.stdint cimport uint8_t, uint16_t
from libc.string cimport memset

from h264ec._kernels.conceal.canvas cimport (
    MISSING, RECEIVED, SIDE_COUNT, Canvas, ConcealTask, record_at, side_x, side_y, state_at, touches_state,
)
from h264ec._kernels.core cimport Picture, is_intra, picture_fill


cdef extern from "conceal/auto/blend.h" nogil:
    enum: FULL_NOVELTY, LANES

    ctypedef struct Cell:
        uint8_t novelty

    ctypedef struct Gaps:
        uint16_t to[4]

    size_t field_bytes(const Picture *picture)
    void field_open(Field *field, Canvas *canvas, const ConcealTask *task, uint8_t *memory)
    void field_load_row(Field *field, int mb_y)
    void field_measure_drift(Field *field)
    bint is_near_holes(const Field *field, int mb_y)
    Cell *cell_at(const Field *field, int x, int y)
    Gaps *gaps_at(const Field *field, int mb_x, int mb_y)
    size_t blender_bytes(const Picture *picture)
    void blender_open(Blender *blender, Field *field, uint8_t *memory)
    void blend_holes(const Blender *blender)


cdef extern from "conceal/auto/tune.h" nogil:
    int T(int, int)


cdef extern from "conceal/auto/estimate.h" nogil:
    void estimate_motion(Field *field, int mb_x, int mb_y)


cdef extern from "conceal/auto/bridge.h" nogil:
    void bridge_macroblock(const Field *field, int mb_x, int mb_y, int share)


cdef size_t auto_bytes(const Picture *picture) noexcept nogil:
    return blender_bytes(picture) + field_bytes(picture)


cdef void conceal_automatically(Canvas *canvas, const ConcealTask *task, Blender blender,
                                uint8_t *memory) noexcept nogil:
    cdef Field field
    cdef int novelty
    cdef uint8_t *field_memory = memory + blender_bytes(canvas.picture)
    field_open(&field, canvas, task, field_memory)
    if not canvas.previous:
        if bridge_all(&field):
            # What was in line with no received macroblock is in line with a bridged one.
            field_open(&field, canvas, task, field_memory)
            if bridge_all(&field):
                picture_fill(canvas.picture, 128)
        return
    novelty = collect_motion(&field)
    blender_open(&blender, &field, memory)
    blender.most_hypotheses = T(9, 8) if task.next else T(10, 8)
    blend_holes(&blender)
    if novelty >= 0:
        bridge_new_content(&field, novelty)


cdef bint is_in_line(const Field *field, int mb_x, int mb_y) noexcept nogil:
    cdef const Gaps *gaps = gaps_at(field, mb_x, mb_y)
    return gaps.to[0] or gaps.to[1] or gaps.to[2] or gaps.to[3]


cdef int bridge_all(Field *field) noexcept nogil:
    """Returns how many holes are left."""
    cdef Canvas *canvas = field.canvas
    cdef int mb_x, mb_y, left = 0
    for mb_y in range(canvas.picture.height_mbs):
        for mb_x in range(canvas.picture.width_mbs):
            if state_at(canvas, mb_x, mb_y)[0] != MISSING:
                continue
            if is_in_line(field, mb_x, mb_y):
                bridge_macroblock(field, mb_x, mb_y, FULL_NOVELTY)
                state_at(canvas, mb_x, mb_y)[0] = RECEIVED
            else:
                left += 1
    return left


cdef int collect_motion(Field *field) noexcept nogil:
    """Returns the mean novelty of the macroblocks that border holes, or -1 when none has any."""
    cdef Canvas *canvas = field.canvas
    cdef int mb_x, mb_y, bordering = 0, novelty = 0
    for mb_y in range(canvas.picture.height_mbs):
        if is_near_holes(field, mb_y):
            field_load_row(field, mb_y)
    for mb_y in range(canvas.picture.height_mbs):
        for mb_x in range(canvas.picture.width_mbs if is_near_holes(field, mb_y) else 0):
            if state_at(canvas, mb_x, mb_y)[0] != RECEIVED or not touches_state(canvas, mb_x, mb_y, MISSING, MISSING):
                continue
            bordering += 1
            if is_intra(record_at(canvas.picture, mb_x, mb_y)):
                estimate_motion(field, mb_x, mb_y)
                novelty += cell_at(field, 2 * mb_x, 2 * mb_y).novelty
    field_measure_drift(field)
    return novelty // bordering if novelty else -1


cdef int novelty_of_hole(const Field *field, int mb_x, int mb_y, int overall) noexcept nogil:
    cdef const Gaps *gaps = gaps_at(field, mb_x, mb_y)
    cdef int side, gap, weight, weights = T(11, 64), total = weights * min(overall * T(12, 8) // 4, <int>FULL_NOVELTY)
    for side in range(SIDE_COUNT):
        gap = gaps.to[side]
        if gap:
            weight = 64 // gap
            weights += weight
            total += weight * cell_at(field, 2 * (mb_x + gap * side_x(side)), 2 * (mb_y + gap * side_y(side))).novelty
    return min(max((total // weights - T(13, 8)) * T(14, 6) // 4, 0), <int>FULL_NOVELTY)


cdef void bridge_new_content(Field *field, int overall) noexcept nogil:
    cdef Canvas *canvas = field.canvas
    cdef int mb_x, mb_y, share
    for mb_y in range(canvas.picture.height_mbs):
        for mb_x in range(canvas.picture.width_mbs if field.row_has_holes[mb_y] else 0):
            if state_at(canvas, mb_x, mb_y)[0] != MISSING or not is_in_line(field, mb_x, mb_y):
                continue
            share = novelty_of_hole(field, mb_x, mb_y, overall)
            if share:
                bridge_macroblock(field, mb_x, mb_y, share)
            if 2 * share > FULL_NOVELTY:
                memset(record_at(canvas.picture, mb_x, mb_y).ref, -1, 4)
