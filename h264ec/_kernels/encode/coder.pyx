# distutils: extra_compile_args = -O3
"""The macroblock level of the encoder: turns source samples into slices and their reconstruction.

Rows are decided in a wavefront, and then written, deblocked and interpolated in order. Where a limit in bytes ends the
slices, a row is decided ahead of its turn on the guess that the open slice goes on, and again where that proves wrong.
Where each decision depends on the bits before it, or on a slice group map, macroblocks are coded one by one.
"""

from libc.limits cimport UCHAR_MAX
from libc.math cimport ldexp
from libc.stdint cimport int16_t, uint8_t
from libc.string cimport memset

from h264ec._kernels.aligned cimport allocate_aligned, free_aligned
from h264ec._kernels.bitstream.macroblock_writer cimport MacroblockSyntax
from h264ec._kernels.bitstream.parity cimport PARITY_FULL
from h264ec._kernels.bitstream.slice_writer cimport (
    OpenSlice, SliceWriter, append_macroblock, close_slice, fits_in, next_place, open_slice, slice_writer_allocate,
    slice_writer_release, slice_writer_reset,
)
from h264ec._kernels.bitstream.written_slice cimport SlicePlace
from h264ec._kernels.core cimport MB_SKIP, Dsp, Picture, deblock_row, iclamp, imax, imin, macroblock_count
from h264ec._kernels.dsp.encode_dsp cimport encode_dsp_init
from h264ec._kernels.encode.finishing cimport finish_row
from h264ec._kernels.encode.modes.analysis cimport Analysis, Setup
from h264ec._kernels.encode.modes.block_parity cimport luma_constraint
from h264ec._kernels.encode.modes.decide cimport PCM_BITS, decide_macroblock, planned_qp, start_analysis
from h264ec._kernels.encode.modes.effort cimport Effort
from h264ec._kernels.encode.samples.half_planes cimport HALF_BORDER, HalfPlanes, interpolate_rows, pair_planes
from h264ec._kernels.encode.samples.motion_search cimport Reference
from h264ec._kernels.encode.samples.quantise cimport (
    QUANTISE_METHODS, make_quantiser_8x8, make_quantisers, prepare_block_prices,
)
from h264ec._kernels.encode.task cimport MAX_QP, CodingResult, CodingTask
from h264ec._kernels.picture.thread_pool cimport (
    Job, Progress, ThreadPool, announce_progress, await_progress, get_progress, set_progress, thread_pool_run_rows,
    thread_pool_start, thread_pool_stop,
)


ctypedef struct ThreadState:
    Analysis *analysis
    MacroblockSyntax *row  # decided, and waiting to be written


cdef struct Coder:
    Setup setup
    Progress written, rows_finished  # macroblocks, and rows
    Progress open_slice  # its first macroblock
    SliceWriter writer
    int width_mbs, height_mbs, thread_count
    ThreadPool *pool
    ThreadState *threads
    Progress *decided  # by row: how many of its macroblocks
    int16_t *interpolation_scratch


cdef double coder_lambda(int qp) noexcept nogil:
    """The squared error that one bit is worth: the usual 0.85 * 2^((QP - 12) / 3)."""
    # Spelt out, because pow() may differ in its last bit from one C library to the next.
    cdef double[3] cube_roots = [1, 1.2599210498948732, 1.5874010519681994]
    return ldexp(0.85 * cube_roots[qp % 3], qp // 3 - 4)


cdef Coder *coder_create(const Dsp *dsp, int width_mbs, int height_mbs, int threads) noexcept nogil:
    """Returns NULL when memory runs out. The output does not depend on `threads`."""
    cdef Coder *coder = <Coder *>allocate_zeros(sizeof(Coder))
    if not coder:
        return NULL
    make_setup(&coder.setup, dsp)
    coder.width_mbs, coder.height_mbs, coder.thread_count = width_mbs, height_mbs, iclamp(threads, 1, height_mbs)
    if allocate_parts(coder):
        return coder
    coder_destroy(coder)
    return NULL


cdef void coder_destroy(Coder *coder) noexcept nogil:
    cdef int i
    thread_pool_stop(coder.pool)
    slice_writer_release(&coder.writer)
    if coder.threads:
        for i in range(coder.thread_count):
            free_aligned(coder.threads[i].analysis)
            free_aligned(coder.threads[i].row)
    free_aligned(coder.threads)
    free_aligned(coder.decided)
    free_aligned(coder.interpolation_scratch)
    free_aligned(coder)


cdef void coder_set_effort(Coder *coder, Effort effort) noexcept nogil:
    coder.setup.effort = effort


cdef bint coder_run(Coder *coder, const CodingTask *task, CodingResult *result) noexcept nogil:
    """Returns false when memory runs out. Nothing is kept, so a task can be repeated with other settings."""
    cdef SliceWriter *writer = &coder.writer
    coder.setup.pcm_bits = PCM_BITS
    code_picture(coder, task)
    # CABAC's bits are only estimated when a macroblock is decided. Too many are rare, and call for I_PCM sooner.
    while writer.has_oversized:
        coder.setup.pcm_bits -= PCM_BITS // 8
        code_picture(coder, task)
    result.units, result.slices, result.slice_count = writer.units, writer.slices, writer.slice_count
    result.tally = &writer.contexts.tally
    return not writer.out_of_memory


cdef void code_picture(Coder *coder, const CodingTask *task) noexcept nogil:
    start_task(coder, task)
    if task.slice_groups or task.mb_count:
        code_slice_groups(coder)
    elif task.slice_bytes or task.parity == PARITY_FULL or task.hidden:
        thread_pool_run_rows(coder.pool, code_serial_row, coder, coder.height_mbs)
    else:
        thread_pool_run_rows(coder.pool, code_wavefront_row, coder, coder.height_mbs)
    close_slice(&coder.writer)


cdef void coder_deblock(Coder *coder, Picture *picture) noexcept nogil:
    """For a picture that was coded in parts."""
    cdef int row
    for row in range(coder.height_mbs):
        deblock_row(coder.setup.dsp, picture, row)


cdef void coder_interpolate(Coder *coder, HalfPlanes *halves, const Picture *picture) noexcept nogil:
    """For a picture that was finished without its half-sample planes."""
    interpolate_rows(&coder.setup.kernels, halves, picture, -HALF_BORDER, 16 * coder.height_mbs + HALF_BORDER,
                     coder.interpolation_scratch)


cdef void coder_run_rows(Coder *coder, Job *job, void *context) noexcept nogil:
    """Lends the threads, between tasks, to a job on each row of macroblocks."""
    thread_pool_run_rows(coder.pool, job, context, coder.height_mbs)


cdef void make_setup(Setup *setup, const Dsp *dsp) noexcept nogil:
    cdef int qp, method, intra
    setup.dsp = dsp
    encode_dsp_init(&setup.kernels, dsp.level)
    for qp in range(MAX_QP + 1):
        setup.lambdas[qp] = coder_lambda(qp)
        for method in range(QUANTISE_METHODS):
            for intra in range(2):
                make_quantisers(&setup.quantisers[qp][method][intra], qp, method, intra)
                make_quantiser_8x8(&setup.quantisers_8x8[qp][method][intra], qp, method, intra)
    prepare_block_prices()


cdef void *allocate_zeros(size_t size) noexcept nogil:
    """On cache lines of its own, so that threads share none."""
    cdef void *memory = allocate_aligned(size)
    return memset(memory, 0, size) if memory else NULL


cdef bint allocate_parts(Coder *coder) noexcept nogil:
    cdef ThreadState *state
    cdef int i
    coder.pool = thread_pool_start(coder.thread_count)
    coder.threads = <ThreadState *>allocate_zeros(coder.thread_count * sizeof(ThreadState))
    coder.decided = <Progress *>allocate_zeros(coder.height_mbs * sizeof(Progress))
    coder.interpolation_scratch = <int16_t *>allocate_zeros((16 * coder.width_mbs + 256) * sizeof(int16_t))
    if not (coder.pool and coder.threads and coder.decided and coder.interpolation_scratch):
        return False
    for i in range(coder.thread_count):
        state = &coder.threads[i]
        state.analysis = <Analysis *>allocate_zeros(sizeof(Analysis))
        state.row = <MacroblockSyntax *>allocate_zeros(coder.width_mbs * sizeof(MacroblockSyntax))
        if not (state.analysis and state.row):
            return False
    return slice_writer_allocate(&coder.writer, coder.width_mbs, coder.height_mbs)


cdef void start_task(Coder *coder, const CodingTask *task) noexcept nogil:
    cdef Setup *setup = &coder.setup
    cdef const Reference *reference
    cdef int i, distance
    setup.task, setup.luma_constraint = task, luma_constraint(task.parity)
    if task.hidden:
        task.hidden.address, task.hidden.carriers = -1, 0
    setup.max_vectors = imin(task.max_mvs_per_2mb // 2, 16) if task.max_mvs_per_2mb else 16
    for i in range(task.header.reference_count):
        reference = &task.references[i]
        distance = task.picture.distance[reference.slot]
        task.picture.references[reference.slot] = reference.picture
        setup.distances[i] = distance if distance else 1
        pair_planes(&setup.planes[i], reference.picture, reference.halves)
    for i in range(coder.thread_count):
        start_analysis(coder.threads[i].analysis, setup)
    for i in range(coder.height_mbs):
        set_progress(&coder.decided[i].count, 0)
    set_progress(&coder.written.count, 0)
    set_progress(&coder.open_slice.count, 0)
    set_progress(&coder.rows_finished.count, 0)
    slice_writer_reset(&coder.writer, &task.header)


cdef void finish_row_above(Coder *coder, int row) noexcept nogil:
    await_progress(coder.pool, &coder.rows_finished.count, row)
    if row > 0:
        finish_row(&coder.setup, row - 1, coder.interpolation_scratch)
    if row == coder.height_mbs - 1:
        finish_row(&coder.setup, row, coder.interpolation_scratch)
    announce_progress(coder.pool, &coder.rows_finished.count, row + 1)


cdef inline SlicePlace planned_place(const CodingTask *task, int address, int first_mb) noexcept nogil:
    """A place that does not depend on how the macroblocks before were coded."""
    return SlicePlace(first_mb=first_mb, previous_qp=planned_qp(task, imax(address - 1, first_mb)), odd_prefix=False)


cdef void decide_for_later(Coder *coder, ThreadState *state, int address, int first_mb) noexcept nogil:
    cdef SlicePlace place = planned_place(coder.setup.task, address, first_mb)
    cdef const MacroblockSyntax *syntax = decide_macroblock(state.analysis, address, place)
    if syntax.type != MB_SKIP:
        state.row[state.analysis.mb_x] = syntax[0]


cdef inline int slice_start(const CodingTask *task, int address) noexcept nogil:
    return address - address % task.slice_mbs if task.slice_mbs else 0


cdef void decide_row(Coder *coder, ThreadState *state, int row) noexcept nogil:
    cdef int x, width = coder.width_mbs, ready_above = 0 if row else width
    for x in range(width):
        if ready_above < imin(x + 2, width):
            ready_above = await_progress(coder.pool, &coder.decided[row - 1].count, imin(x + 2, width))
        decide_for_later(coder, state, row * width + x, slice_start(coder.setup.task, row * width + x))
        set_progress(&coder.decided[row].count, x + 1)
    announce_progress(coder.pool, &coder.decided[row].count, width)


cdef void code_wavefront_row(void *context, int thread, int row) noexcept nogil:
    cdef Coder *coder = <Coder *>context
    cdef const CodingTask *task = coder.setup.task
    cdef ThreadState *state = &coder.threads[thread]
    cdef int x, address
    decide_row(coder, state, row)
    await_progress(coder.pool, &coder.written.count, row * coder.width_mbs)
    for x in range(coder.width_mbs):
        address = row * coder.width_mbs + x
        if address == slice_start(task, address):
            open_slice(&coder.writer, address, planned_qp(task, address))
        append_macroblock(&coder.writer, &task.picture.mbs[address], &state.row[x])
    announce_progress(coder.pool, &coder.written.count, (row + 1) * coder.width_mbs)
    finish_row_above(coder, row)


cdef void decide_and_append(Coder *coder, Analysis *analysis, int address) noexcept nogil:
    cdef const CodingTask *task = coder.setup.task
    cdef SlicePlace place
    if task.parity == PARITY_FULL or task.slice_groups:
        place = next_place(&coder.writer)
    else:
        place = planned_place(task, address, coder.writer.open.first_mb)
    append_macroblock(&coder.writer, &task.picture.mbs[address], decide_macroblock(analysis, address, place))


cdef bint code_next_macroblock(Coder *coder, Analysis *analysis, int address,
                               const MacroblockSyntax *decided) noexcept nogil:
    """Returns whether it went into the open slice. Unless it is NULL, `decided` was chosen for that slice."""
    cdef const CodingTask *task = coder.setup.task
    cdef SliceWriter *writer = &coder.writer
    cdef OpenSlice before = writer.open
    if before.mb_count and before.mb_count != task.slice_mbs:
        if decided:
            append_macroblock(writer, &task.picture.mbs[address], decided)
        else:
            decide_and_append(coder, analysis, address)
        if not task.slice_bytes or fits_in(writer, task.slice_bytes):
            return True
        writer.open = before
    open_slice(writer, address, planned_qp(task, address))
    decide_and_append(coder, analysis, address)
    return False


cdef int decide_ahead(Coder *coder, ThreadState *state, int row) noexcept nogil:
    """Follows the row above until it is written, and returns how many macroblocks are decided for the open slice.

    It reads only macroblocks that are written, and those never change.
    """
    cdef int width = coder.width_mbs, start = row * width, count = 0, first_mb = 0, written
    while True:
        written = await_progress(coder.pool, &coder.written.count, start - width + imin(count + 2, width))
        if get_progress(&coder.open_slice.count) != first_mb:
            count, first_mb = 0, get_progress(&coder.open_slice.count)
        elif written == start:
            return count
        else:
            decide_for_later(coder, state, start + count, first_mb)
            count += 1


cdef void code_serial_row(void *context, int thread, int row) noexcept nogil:
    cdef Coder *coder = <Coder *>context
    cdef ThreadState *state = &coder.threads[thread]
    cdef int x, start = row * coder.width_mbs, decided = 0
    if coder.setup.task.parity == PARITY_FULL or coder.setup.task.hidden:
        await_progress(coder.pool, &coder.written.count, start)
    else:
        decided = decide_ahead(coder, state, row)
    for x in range(coder.width_mbs):
        if not code_next_macroblock(coder, state.analysis, start + x, &state.row[x] if x < decided else NULL):
            decided = 0
            set_progress(&coder.open_slice.count, start + x)
        if x + 1 < coder.width_mbs:
            set_progress(&coder.written.count, start + x + 1)
    announce_progress(coder.pool, &coder.written.count, start + coder.width_mbs)
    finish_row_above(coder, row)


cdef void code_slice_groups(Coder *coder) noexcept nogil:
    cdef const CodingTask *task = coder.setup.task
    cdef const uint8_t *groups = task.slice_groups
    cdef int total = macroblock_count(task.picture), left = task.mb_count if task.mb_count else total
    cdef int row, address = task.first_mb if task.mb_count else 0
    cdef int group = groups[address] if groups and task.mb_count else 0
    while left and group <= (UCHAR_MAX if groups else 0):
        while left and address < total:
            if not groups or groups[address] == group:
                code_next_macroblock(coder, coder.threads[0].analysis, address, NULL)
                left -= 1
            address += 1
        close_slice(&coder.writer)
        group, address = group + 1, 0
    for row in range(0 if task.mb_count else coder.height_mbs):
        finish_row_above(coder, row)
