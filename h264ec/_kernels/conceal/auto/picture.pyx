"""The steps of `auto`: collect motion, choose vectors, blend where it pays, and interpolate what is new."""

from libc.stdint cimport uint8_t, uintptr_t
from libc.string cimport memset

from h264ec._kernels.conceal.auto.stages cimport (
    FULL_NOVELTY, NEXT, NOW, PAST, STAKES_LEVELS, Choice, Chooser, Field, Site, blend_bytes, blend_holes,
    bridge_macroblock, choose_vectors, estimate_motion, field_bytes, field_load_row, field_measure_drift, field_open,
    is_near_holes, site_at,
)
from h264ec._kernels.conceal.canvas cimport (
    FILLED, MISSING, RECEIVED, SIDE_COUNT, Canvas, ConcealTask, record_at, side_x, side_y, state_at, touches_state,
)
from h264ec._kernels.core cimport Picture, is_intra, macroblock_count, picture_fill


cdef enum:
    ALIGNMENT = 64
    NEGLIGIBLE_STAKES = 120


ctypedef struct Effort:
    int tolerance  # vectors that agree to so many quarter samples are not weighed; -1 to weigh all
    int blends  # how many macroblocks may be blended


cdef size_t auto_bytes(const Picture *picture) noexcept nogil:
    return ALIGNMENT + blend_bytes(picture) + sizeof(Choice) * macroblock_count(picture) + field_bytes(picture)


cdef void conceal_automatically(Canvas *canvas, const ConcealTask *task, const Chooser *chooser,
                                uint8_t *memory) noexcept nogil:
    cdef Field field
    cdef uint8_t *sums = memory + (-<uintptr_t>memory & (ALIGNMENT - 1))
    cdef Choice *choices = <Choice *>(sums + blend_bytes(canvas.picture))
    cdef uint8_t *field_memory = <uint8_t *>(choices + macroblock_count(canvas.picture))
    field_open(&field, canvas, task, field_memory)
    if not canvas.previous:
        if bridge_all(&field):
            # What was in line with no received macroblock is in line with a bridged one.
            field_open(&field, canvas, task, field_memory)
            if bridge_all(&field):
                picture_fill(canvas.picture, 128)
        return
    cdef int novelty = collect_motion(&field)
    cdef Effort effort = affordable_effort(&field)
    cdef int count = choose_vectors(chooser, &field, effort.tolerance, choices)
    blend_holes(canvas, choices, keep_highest_stakes(canvas, choices, count, effort.blends), sums)
    if novelty:
        bridge_new_content(&field, novelty)


cdef int collect_motion(Field *field) noexcept nogil:
    """Returns the mean novelty of the macroblocks that border holes."""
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
                novelty += site_at(field, mb_x, mb_y).novelty
    field_measure_drift(field)
    return novelty // max(bordering, 1)


cdef Effort affordable_effort(const Field *field) noexcept nogil:
    """Keeps concealment's time in proportion to decoding's, which grows with the bits of a macroblock.

    A revision's errors last, and a first attempt's are seen once, so the revision gets most of the effort.
    """
    cdef int time = NOW if field.received[<int>NOW] else NEXT if field.received[<int>NEXT] else PAST
    cdef int bits = min(field.bits[time] // max(field.received[time], 1), 1000)
    cdef int count = macroblock_count(field.canvas.picture)
    # In large pictures each prediction misses the cache, and fewer macroblocks hold detail worth blending.
    bits = min(bits, 1200 * bits // (count + 800))
    cdef int percent = 7 + 9 * bits // 4, for_revision = min(4 * percent // 5, 100)
    cdef int holes = max(field.canvas.missing_count, count // 20)
    cdef Effort effort
    if field.pictures[<int>NEXT]:
        effort.tolerance, effort.blends = (bits < 16) + (bits < 3), holes * for_revision // 100
    else:
        effort.tolerance = min(3000 // ((bits + 4) * (bits + 4)), 12)
        effort.blends = holes * min(percent - for_revision, 100) // 100
    # Even where the vectors are sure, an intra picture's samples correct what the previous one had wrong.
    if field.canvas.is_intra_picture:
        effort.tolerance = -1
    return effort


cdef int keep_highest_stakes(Canvas *canvas, Choice *choices, int count, int limit) noexcept nogil:
    """Marks the other holes as FILLED and drops them from the list. Returns how many are left."""
    cdef int counts[STAKES_LEVELS]
    cdef int index, kept = 0, lowest = STAKES_LEVELS
    memset(counts, 0, sizeof(counts))
    for index in range(count):
        counts[choices[index].stakes] += 1
    while lowest > (0 if canvas.is_intra_picture else NEGLIGIBLE_STAKES) and counts[lowest - 1] <= limit:
        lowest -= 1
        limit -= counts[lowest]
    for index in range(count):
        if choices[index].stakes < lowest:
            state_at(canvas, choices[index].mb_x, choices[index].mb_y)[0] = FILLED
        else:
            choices[kept] = choices[index]
            kept += 1
    return kept


cdef bint is_in_line(const Field *field, int mb_x, int mb_y) noexcept nogil:
    cdef const Site *site = site_at(field, mb_x, mb_y)
    return site.gaps[0] or site.gaps[1] or site.gaps[2] or site.gaps[3]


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


cdef int novelty_of_hole(const Field *field, int mb_x, int mb_y, int overall) noexcept nogil:
    """The mean of the nearest received macroblocks' novelty and the picture's, with its contrast raised."""
    cdef int side, gap, weight, weights = 128, total = weights * min(2 * overall, <int>FULL_NOVELTY)
    for side in range(SIDE_COUNT):
        gap = site_at(field, mb_x, mb_y).gaps[side]
        if gap:
            weight = 64 // gap
            weights += weight
            total += weight * site_at(field, mb_x + gap * side_x(side), mb_y + gap * side_y(side)).novelty
    return min(max((total // weights - 8) * 7 // 4, 0), <int>FULL_NOVELTY)


cdef void bridge_new_content(Field *field, int overall) noexcept nogil:
    cdef Canvas *canvas = field.canvas
    cdef int mb_x, mb_y, share
    for mb_y in range(canvas.picture.height_mbs):
        for mb_x in range(canvas.picture.width_mbs if field.row_has_holes[mb_y] else 0):
            if state_at(canvas, mb_x, mb_y)[0] == RECEIVED or not is_in_line(field, mb_x, mb_y):
                continue
            share = novelty_of_hole(field, mb_x, mb_y, overall)
            if share:
                bridge_macroblock(field, mb_x, mb_y, share)
            if 2 * share > FULL_NOVELTY:
                memset(record_at(canvas.picture, mb_x, mb_y).ref, -1, 4)
