# The steps of `auto`: collect motion, choose vectors, blend where it pays, and interpolate what is new.

from libc.stdint cimport uint8_t, uintptr_t
from libc.string cimport memset

from h264ec._kernels.conceal.auto.stages cimport (
    FULL_NOVELTY, NEXT, NOW, PAST, STAKES_LEVELS, Choice, Chooser, Field, Site, blend_bytes, blend_holes,
    bridge_macroblock, choose_vectors, estimate_motion, field_bytes, field_load_row, field_measure_drift, field_open,
    is_near_holes, measure_shifts, project_spans, site_at,
)
from h264ec._kernels.conceal.canvas cimport (
    FILLED, MISSING, RECEIVED, SIDE_COUNT, Canvas, ConcealTask, record_at, side_x, side_y, spans_b_pictures, state_at,
    touches_state,
)
from h264ec._kernels.core cimport Picture, is_intra, macroblock_count, mark_intra, picture_fill


cdef enum:
    ALIGNMENT = 64
    NEGLIGIBLE_STAKES = 120  # below this a block is so flat or so sure that blending would not show


# The budget of time, by the mean bits of a received macroblock. It keeps 10% loss under twice the undamaged time.
cdef enum:
    MOST_BITS = 1000  # far more than pays for every step; it keeps the products small
    # In large pictures each prediction misses the cache, and fewer macroblocks hold detail worth blending. Bits count
    # in full up to the first size, and half at twice that size plus the second.
    CACHED_MACROBLOCKS = 400
    CACHE_FALLOFF = 800
    # The percentage of holes that may be blended: what even skipped macroblocks pay for, and what four bits add.
    BASE_PERCENT = 7
    PERCENT_PER_FOUR_BITS = 9
    REVISION_PERCENT = 80  # of that budget: a revision's errors last, and a first attempt's are seen once
    BUDGETED_LOSS = 10  # the budget is that of one lost macroblock in so many at least, since a few holes cost little
    # Weighing is skipped where vectors agree. A revision lets them differ by one quarter sample below the first number
    # of bits, where decoding is cheap, and by two below the second.
    CHEAP_BITS = 16
    CHEAPEST_BITS = 3
    # A first attempt's tolerance falls with the square of the bits, to none at about 50.
    TOLERANCE_SCALE = 3000
    OVERHEAD_BITS = 4  # what a macroblock costs to decode besides its bits
    MOST_TOLERANCE = 12  # three samples; more would show even for one picture


# How new a hole's content is taken to be.
cdef enum:
    NEIGHBOUR_WEIGHT = 64  # of an adjacent macroblock's novelty; it falls with distance
    PICTURE_WEIGHT = 128  # of the whole picture's, as a scene cut changes every part and one neighbour may mislead
    PICTURE_GAIN = 2  # even at a cut, flat and inter macroblocks pull the picture's mean down
    # A half-hearted mix is worse than either source, so faint novelty is dropped and the rest raised, in quarters.
    FAINT_NOVELTY = 8
    NOVELTY_CONTRAST = 7


ctypedef struct Effort:
    int tolerance  # vectors that agree to so many quarter samples are not weighed; -1 to weigh all
    int blends  # how many macroblocks may be blended


cdef inline size_t auto_bytes(const Picture *picture) noexcept nogil:
    return ALIGNMENT + blend_bytes(picture) + sizeof(Choice) * macroblock_count(picture) + field_bytes(picture)


cdef inline void conceal_automatically(Canvas *canvas, const ConcealTask *task, const Chooser *chooser,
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


cdef inline int collect_motion(Field *field) noexcept nogil:
    """Returns the mean novelty of the macroblocks that border holes."""
    cdef Canvas *canvas = field.canvas
    cdef int mb_x, mb_y, bordering = 0, novelty = 0
    measure_shifts(field)
    for mb_y in range(canvas.picture.height_mbs):
        if is_near_holes(field, mb_y):
            field_load_row(field, mb_y)
    project_spans(field)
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


cdef inline Effort affordable_effort(const Field *field) noexcept nogil:
    """Keeps concealment's time in proportion to decoding's, which grows with the bits of a macroblock."""
    cdef int time = NOW if field.received[<int>NOW] else NEXT if field.received[<int>NEXT] else PAST
    cdef int bits = min(field.bits[time] // max(field.received[time], 1), <int>MOST_BITS)
    cdef int count = macroblock_count(field.canvas.picture)
    bits = min(bits, (CACHED_MACROBLOCKS + CACHE_FALLOFF) * bits // (count + CACHE_FALLOFF))
    # A picture that B pictures lie before has their time to spend, and passes its errors on to them.
    if spans_b_pictures(field.canvas):
        bits = MOST_BITS
    cdef int percent = BASE_PERCENT + PERCENT_PER_FOUR_BITS * bits // 4
    cdef int for_revision = min(REVISION_PERCENT * percent // 100, 100)
    cdef int holes = max(field.canvas.missing_count, count // BUDGETED_LOSS)
    cdef int cost = bits + OVERHEAD_BITS
    cdef Effort effort
    if field.pictures[<int>NEXT]:
        effort.tolerance, effort.blends = (bits < CHEAP_BITS) + (bits < CHEAPEST_BITS), holes * for_revision // 100
    else:
        effort.tolerance = min(TOLERANCE_SCALE // (cost * cost), <int>MOST_TOLERANCE)
        effort.blends = holes * min(percent - for_revision, 100) // 100
    # Even where the vectors are sure, an intra picture's samples correct what the previous one had wrong.
    if field.canvas.is_intra_picture:
        effort.tolerance = -1
    return effort


cdef inline int keep_highest_stakes(Canvas *canvas, Choice *choices, int count, int limit) noexcept nogil:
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


cdef inline bint is_in_line(const Field *field, int mb_x, int mb_y) noexcept nogil:
    cdef const Site *site = site_at(field, mb_x, mb_y)
    return site.gaps[0] or site.gaps[1] or site.gaps[2] or site.gaps[3]


cdef inline int bridge_all(Field *field) noexcept nogil:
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


cdef inline int novelty_of_hole(const Field *field, int mb_x, int mb_y, int overall) noexcept nogil:
    """The mean of the nearest received macroblocks' novelty and the picture's, with its contrast raised."""
    cdef int side, gap, weight, weights = PICTURE_WEIGHT
    cdef int total = weights * min(PICTURE_GAIN * overall, <int>FULL_NOVELTY)
    for side in range(SIDE_COUNT):
        gap = site_at(field, mb_x, mb_y).gaps[side]
        if gap:
            weight = NEIGHBOUR_WEIGHT // gap
            weights += weight
            total += weight * site_at(field, mb_x + gap * side_x(side), mb_y + gap * side_y(side)).novelty
    return min(max((total // weights - FAINT_NOVELTY) * NOVELTY_CONTRAST // 4, 0), <int>FULL_NOVELTY)


cdef inline void bridge_new_content(Field *field, int overall) noexcept nogil:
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
                mark_intra(record_at(canvas.picture, mb_x, mb_y))
