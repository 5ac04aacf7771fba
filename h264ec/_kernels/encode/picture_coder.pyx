# distutils: extra_compile_args = -Og
"""Codes whole pictures: keeps the references, and turns a picture's role into tasks for the macroblock level."""

cimport cython
from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from h264ec._kernels.bitstream.parity cimport PARITY_FULL
from h264ec._kernels.bitstream.slice_header_writer cimport HeaderFields, context_table, redundant_pic_cnt_position
from h264ec._kernels.bitstream.written_slice cimport WrittenSlice
from h264ec._kernels.core cimport (
    MB_I16X16, MB_PCM, MB_SKIP, Macroblock, is_intra, mark_intra, picture_extend_borders, quadrant_ref,
)
from h264ec._kernels.dsp.table cimport current_dsp
from h264ec._kernels.encode.bin_prices cimport cheapest_init_idc, derive_prices, learn_bins
from h264ec._kernels.encode.coder cimport (
    coder_create, coder_deblock, coder_destroy, coder_interpolate, coder_run, coder_set_effort
)
from h264ec._kernels.encode.samples.half_planes cimport HalfPlanes, half_planes_allocate, half_planes_release
from h264ec._kernels.encode.samples.motion_search cimport Reference
from h264ec._kernels.encode.task cimport LUMA_WEIGHT, RULE_CONFINED, RULE_INTRA, RULE_SKIP, UNLIMITED, CodingResult

from h264ec._kernels.encode.slices import FIRST_COPY, Slice


@cython.final
cdef class StoredPicture:
    def __dealloc__(self):
        half_planes_release(&self.halves)

    cdef HalfPlanes *claim_halves(self) except NULL:
        """The caller fills them."""
        if not (self.halves.memory or half_planes_allocate(&self.halves, &self.buffer.picture)):
            raise MemoryError("no memory for a reference picture")
        self.is_interpolated = True
        return &self.halves


@cython.final
cdef class PictureCoder:
    """After the `set_` methods, for each picture: `begin`, `code` until it will do, and `commit`."""

    def __cinit__(self, format, int width, int height, *, int stored_pictures, int threads):
        """`format` is only passed on to the pictures' buffers."""
        cdef int height_mbs = (height + 15) // 16
        self.task.source.width, self.task.source.height = width, height
        self.width_mbs, self.capacity = (width + 15) // 16, stored_pictures
        self.count = self.width_mbs * height_mbs
        self.dsp, self.task.chroma_weight = current_dsp(), LUMA_WEIGHT
        self.pool = PicturePool(self.width_mbs, height_mbs)
        self.stored, self.format = [], format
        self.coder = coder_create(self.dsp, self.width_mbs, height_mbs, threads)
        self.rules = <uint8_t *>calloc(self.count, 1)
        self.weights = <float *>calloc(self.count, sizeof(float))
        self.errors = self.task.errors = <int *>calloc(self.count, sizeof(int))
        self.slice_of = <int *>calloc(self.count, sizeof(int))
        if not (self.coder and self.rules and self.weights and self.errors and self.slice_of):
            raise MemoryError("no memory for the encoder")

    def __dealloc__(self):
        if self.coder:
            coder_destroy(self.coder)
        free(self.rules)
        free(self.weights)
        free(self.errors)
        free(self.slice_of)

    def set_effort(self, dict effort):
        """The fields of an Effort, by name."""
        coder_set_effort(self.coder, effort)
        self.searches_fractions = effort["quarter_steps"] > 0

    def set_syntax(self, *, int pic_parameter_set_id, int frame_num_bits, int pic_order_cnt_lsb_bits,
                   bint has_delta_pic_order_cnt, bint has_redundant_pic_cnt, int default_reference_count,
                   int pic_init_qp, int change_cycle_bits, int chroma_qp_offset, bint constrained_intra,
                   bint is_cabac):
        """What the parameter sets say. CABAC comes with the 8x8 transform."""
        cdef HeaderFields *header = &self.task.header
        header.pic_parameter_set_id = pic_parameter_set_id
        header.pic_order_cnt_lsb_bits, header.has_delta_pic_order_cnt = pic_order_cnt_lsb_bits, has_delta_pic_order_cnt
        header.frame_num_bits, header.has_redundant_pic_cnt = frame_num_bits, has_redundant_pic_cnt
        header.default_reference_count, header.pic_init_qp = default_reference_count, pic_init_qp
        header.change_cycle_bits, header.is_cabac = change_cycle_bits, is_cabac
        self.task.chroma_qp_offset, self.task.constrained_intra = chroma_qp_offset, constrained_intra

    def set_limits(self, *, int slice_mbs, int slice_bytes, int parity, int max_vertical_mv, int max_mvs_per_2mb):
        """What decisions must keep to; see CodingTask."""
        self.task.slice_mbs, self.task.slice_bytes, self.task.parity = slice_mbs, slice_bytes, parity
        self.task.max_vertical_mv, self.task.max_mvs_per_2mb = max_vertical_mv, max_mvs_per_2mb

    def hide(self, bytes bits not None):
        """Before `begin`: the bits for the primary slices to carry, a byte each."""
        self.bits, self.hidden.bits, self.hidden.count = bits, <const uint8_t *>bits, len(bits)
        self.task.hidden = &self.hidden if bits else NULL

    def bits_hidden(self):
        """How many of them the last `code` took."""
        return min(self.hidden.carriers, self.hidden.count)

    def add_reference(self, tuple planes, int frame_num):
        """Stores a frame that was coded elsewhere, as older than those so far. `planes` are whole macroblocks."""
        cdef StoredPicture stored = StoredPicture.__new__(StoredPicture)
        cdef int address
        stored.buffer, stored.frame_num = self.pool.take(), frame_num
        stored.buffer.is_writable = True
        for target, plane in zip(stored.buffer.planes(), planes):
            target[...] = plane
        cdef Picture *picture = &stored.buffer.picture
        picture_extend_borders(picture, 0, 16 * picture.height_mbs)
        memset(picture.mbs, 0, self.count * sizeof(Macroblock))
        for address in range(self.count):
            mark_intra(&picture.mbs[address])  # its motion is unknown
        self.stored.append(stored)

    def begin(self, tuple planes, role, values, bytes group_map, int change_cycle, bint keeps_unfiltered):
        """`planes` have been checked against the format. Copies and concealment need `keeps_unfiltered`."""
        cdef HeaderFields *header = &self.task.header
        self.planes, self.role, self.group_map = planes, role, group_map
        for index, plane in enumerate(planes):
            point_at(&self.task, index, plane)
        if self.current is None:
            self.current = StoredPicture.__new__(StoredPicture)
        self.current.buffer = self.pool.take()
        self.current.buffer.format = self.format
        self.task.picture = &self.current.buffer.picture
        self.current.is_interpolated = False
        self.task.halves = self.current.claim_halves() if role.is_referenced and self.needs_halves() else NULL
        if keeps_unfiltered and self.unfiltered is None:
            self.unfiltered = self.pool.take()
        self.task.unfiltered = &self.unfiltered.picture if keeps_unfiltered else NULL
        self.task.slice_groups = <const uint8_t *>NULL if group_map is None else <const uint8_t *>group_map
        self.link(self.task.picture)
        self.current.frame_num = header.frame_num = values.frame_num
        self.set_references(&self.task, role.ages)
        header.nal_ref_idc = 3 if header.reference_count == 0 else 2 if role.layer == 0 else 1
        header.is_idr, header.idr_pic_id, header.change_cycle = role.is_idr, values.idr_pic_id, change_cycle
        header.pic_order_cnt_lsb = values.pic_order_cnt_lsb & ((1 << header.pic_order_cnt_lsb_bits) - 1)
        header.delta_pic_order_cnt = values.delta_pic_order_cnt
        self.count_position = redundant_pic_cnt_position(header)

    def code(self, int qp, double weight, bint skip):
        """The primary slices. `weight` scales what squared error costs; `skip` asks for as few bits as can be."""
        cdef int address
        self.task.qp = qp
        self.task.weights = NULL if weight == 1 and not self.emphasis else self.weights
        if self.task.weights:
            for address in range(self.count):
                self.weights[address] = weight * self.emphasis[address] if self.emphasis else weight
        self.set_rules(skip)
        if self.task.header.is_cabac:
            self.set_prices()
        self.slices = self.run(&self.task)
        self.number_slices()
        return self.slices

    def copies_from(self, int qp, int age):
        """For each primary slice, redundant slices predicted from the picture of that age alone."""
        cdef PictureBuffer target = self.pool.take()
        return self.code_copies(&target.picture, qp, age, NULL)

    def intra_share(self):
        """A smooth macroblock counts half: a change of exposure makes it intra too."""
        cdef const Macroblock *mb
        cdef int address, halves = 0
        for address in range(self.count):
            mb = &self.task.picture.mbs[address]
            if is_intra(mb):
                halves += 1 if mb.type == MB_I16X16 and not mb.cbp & 15 else 2
        return halves / 2.0 / self.count

    def further_reference_share(self):
        """Of the quadrants of inter macroblocks that are not skipped."""
        cdef const Macroblock *mb
        cdef int address, quadrant, coded = 0, further = 0
        for address in range(self.count):
            mb = &self.task.picture.mbs[address]
            if mb.type != MB_SKIP and not is_intra(mb):
                coded += 4
                for quadrant in range(4):
                    further += quadrant_ref(mb, quadrant) > 0
        return <double>further / coded if coded else 1.0

    def luma_mse(self):
        cdef int address
        cdef int64_t total = 0
        for address in range(self.count):
            total += self.errors[address]
        return <double>total / self.task.source.width / self.task.source.height

    def commit(self):
        """Makes the picture a reference, and returns its buffer."""
        buffer = self.current.buffer
        if self.task.prices:
            learn_bins(self.history_of_type(), self.last_bins)
        self.stored.insert(0, self.current)
        self.current = self.stored.pop() if len(self.stored) > self.capacity else None
        if self.current is not None:
            self.current.buffer = None
        self.planes = None
        return buffer

    cdef Picture *stored_picture(self, int slot):
        return &(<StoredPicture>self.stored[slot]).buffer.picture

    cdef bint needs_halves(self) noexcept:
        return self.searches_fractions or self.task.parity == PARITY_FULL or self.task.hidden != NULL

    cdef const HalfPlanes *halves_of(self, StoredPicture stored) except NULL:
        """The effort may have changed since the picture was coded."""
        if not stored.is_interpolated:
            coder_interpolate(self.coder, stored.claim_halves(), &stored.buffer.picture)
        return &stored.halves

    cdef void link(self, Picture *picture):
        """Gives a new picture the references that a decoder would."""
        cdef int slot
        picture.reference_count = len(self.stored)
        for slot in range(picture.reference_count):
            picture.references[slot], picture.distance[slot] = self.stored_picture(slot), slot + 1

    cdef void set_references(self, CodingTask *task, tuple ages):
        cdef Reference *reference
        cdef tuple clean_widths = self.role.clean_widths
        cdef int frame_num, mask = (1 << task.header.frame_num_bits) - 1
        task.header.reference_count = len(ages)
        for index in range(task.header.reference_count):
            reference = &task.references[index]
            reference.slot = ages[index] - 1
            frame_num = (<StoredPicture>self.stored[reference.slot]).frame_num
            task.header.pic_num_ages[index] = (task.header.frame_num - frame_num) & mask
            reference.picture = self.stored_picture(reference.slot)
            reference.halves = self.halves_of(self.stored[reference.slot]) if self.needs_halves() else NULL
            reference.clean_width = clean_widths[reference.slot] if clean_widths else UNLIMITED
            reference.propagated = NULL

    cdef void set_rules(self, bint skip):
        cdef int row, first = self.role.intra_columns.start, end = self.role.intra_columns.stop
        self.task.rules = self.rules if skip or end else NULL
        if not self.task.rules:
            return
        memset(self.rules, RULE_SKIP if skip else 0, self.count)
        for row in range(0, self.count, self.width_mbs):
            memset(self.rules + row, RULE_CONFINED | (RULE_SKIP if skip else 0), first)
            memset(self.rules + row + first, RULE_CONFINED | RULE_INTRA, end - first)

    cdef BinTally *history_of_type(self) noexcept:
        return &self.bin_history[self.task.header.reference_count != 0]

    cdef void set_prices(self) noexcept:
        self.task.header.cabac_init_idc = cheapest_init_idc(self.history_of_type(), self.task.qp)
        derive_prices(&self.prices, self.history_of_type(), context_table(&self.task.header), self.task.qp)
        self.task.prices = &self.prices

    cdef list run(self, CodingTask *task):
        cdef CodingResult result
        cdef const WrittenSlice *coded
        cdef bint is_done
        with nogil:
            is_done = coder_run(self.coder, task, &result)
        if not is_done:
            raise MemoryError("no memory for a coded picture")
        self.last_bins = result.tally
        slices = []
        for index in range(result.slice_count):
            coded = &result.slices[index]
            unit = result.units[coded.offset:coded.offset + coded.size]
            has_pcm = task.header.has_redundant_pic_cnt and holds_pcm(task, coded)
            slices.append(Slice(unit, coded.first_mb, coded.mb_count, coded.qp, has_pcm, task.header.redundant_pic_cnt))
        return slices

    cdef void number_slices(self):
        cdef int index, address, _
        for index, primary in enumerate(self.slices):
            address = primary.first_mb
            for _ in range(<int>primary.mb_count):
                self.slice_of[address] = index
                address = next_address(&self.task, address)

    cdef list code_copies(self, Picture *target, int qp, int age, const float *weights):
        """Codes each slice again, as near as it gets to the primary's samples. Age 0 keeps the references."""
        cdef CodingTask task = self.task
        cdef Picture *goal = &self.unfiltered.picture
        for plane in range(3):
            task.source.plane[plane] = goal.plane[plane]
            task.source.stride[plane] = goal.chroma_stride if plane else goal.luma_stride
        task.source.width, task.source.height = 16 * goal.width_mbs, 16 * goal.height_mbs
        task.picture, task.qp, task.weights, task.slice_mbs = target, qp, weights, 0
        task.qp_offsets = NULL
        task.hidden = NULL
        if age:
            self.set_references(&task, (age,))
        task.header.redundant_pic_cnt = FIRST_COPY
        self.link(target)
        memset(target.mbs, 0, self.count * sizeof(Macroblock))
        copies = []
        for primary in self.slices:
            task.first_mb, task.mb_count = primary.first_mb, primary.mb_count
            copies.append(self.run(&task))
        with nogil:
            coder_deblock(self.coder, target)
        return copies


cdef void point_at(CodingTask *task, int index, plane):
    """The pointer holds for as long as the array does."""
    cdef Py_buffer view
    PyObject_GetBuffer(plane, &view, PyBUF_STRIDES)
    task.source.plane[index], task.source.stride[index] = <const uint8_t *>view.buf, view.strides[0]
    PyBuffer_Release(&view)


cdef int next_address(const CodingTask *task, int address) noexcept nogil:
    """8.2.2"""
    cdef int following = address + 1, count = task.picture.width_mbs * task.picture.height_mbs
    while task.slice_groups and following < count and task.slice_groups[following] != task.slice_groups[address]:
        following += 1
    return following


cdef bint holds_pcm(const CodingTask *task, const WrittenSlice *coded) noexcept nogil:
    cdef int address = coded.first_mb
    for _ in range(coded.mb_count):
        if task.picture.mbs[address].type == MB_PCM:
            return True
        address = next_address(task, address)
    return False
