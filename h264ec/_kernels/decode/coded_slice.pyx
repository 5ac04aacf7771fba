"""One slice as it was received, with what is known of it so far."""

cimport cython
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, malloc

from h264ec._kernels.bitstream.slice_header cimport (
    HEADER_B_SLICE, HEADER_FIELD, HEADER_INVALID, HEADER_OK, HEADER_PARTITIONED, HEADER_SWITCHING_SLICE,
    READER_PADDING, SLICE_B, find_stop_bit, read_header_rest, read_header_start, unescape_unit
)
from h264ec._kernels.core cimport LIST_1, REASON_HEADER, REASON_NONE, Weight

from h264ec.errors import LimitError, UnsupportedError

# Bit positions are 32 bits wide.
cdef size_t MAX_UNIT_BYTES = 1 << 28

cdef dict HEADER_TOOLS = {
    HEADER_B_SLICE: "B slices under the Baseline profile",
    HEADER_SWITCHING_SLICE: "SP or SI slices",
    HEADER_FIELD: "interlaced coding (field pictures)",
    HEADER_PARTITIONED: "data partitioning",
}


cdef list weights_of(const SliceHeader *header, int start, int count):
    """Those of one list that change samples."""
    cdef const Weight *weight
    cdef int ref_idx, plane
    entries = []
    for ref_idx in range(count):
        for plane in range(3):
            weight = &header.weights.of[start + ref_idx][plane]
            if header.weights.weighted_refs[plane] >> (start + ref_idx) & 1:
                entries.append({"ref_idx": ref_idx, "plane": plane, "log2_denom": weight.shift, "weight": weight.scale,
                                "offset": weight.offset})
    return entries


@cython.final
@cython.no_gc
cdef class Slice:
    def __cinit__(self, bytes unit not None, ParameterTable table not None, bint is_truncated=False, int64_t index=0):
        if <size_t>len(unit) > MAX_UNIT_BYTES:
            raise LimitError(f"a slice of {len(unit)} bytes is beyond the {MAX_UNIT_BYTES} that can be addressed")
        self.data = <uint8_t *>malloc(len(unit) + READER_PADDING)
        if not self.data:
            raise MemoryError(f"no memory for a slice of {len(unit)} bytes")
        self.unit, self.table, self.is_truncated, self.index = unit, table, is_truncated, index
        self.size = unescape_unit(self.data, unit, len(unit))
        self.end_bit = 8 * self.size if is_truncated else find_stop_bit(self.data, self.size)
        self.flipped_bits = ()
        self.id, self.usable_refs = 1, ~0u
        self.outcome.reason = REASON_HEADER
        self.read_header(is_trial=False)

    def __dealloc__(self):
        free(self.data)

    @property
    def first_mb(self):
        """-1 when it cannot be read."""
        return self.header.first_mb

    @property
    def is_readable(self):
        """Whether the whole header could be read."""
        return self.has_header()

    @property
    def frame_num(self):
        return self.header.key.frame_num

    @property
    def idr_pic_id(self):
        """None outside an IDR picture."""
        return self.header.key.idr_pic_code - 1 if self.header.key.is_idr else None

    @property
    def redundant_pic_cnt(self):
        return self.header.redundant_pic_cnt

    @property
    def is_idr(self):
        return bool(self.header.key.is_idr)

    @property
    def parsed_macroblocks(self):
        """Those that the last parse accepted."""
        return self.outcome.count

    @property
    def unsupported_tool(self):
        if self.parameters is None:
            return None
        return self.parameters.unsupported_tool or HEADER_TOOLS.get(self.header_result)

    def starts_new_picture(self, Slice previous not None):
        """7.4.1.2.4, for two readable slices."""
        return not is_same_picture(&self.header, &previous.header)

    def header_fields(self):
        """The header's values by name; None when it cannot be read."""
        if not self.has_header():
            return None
        fields = {
            "first_mb_in_slice": self.header.first_mb,
            "slice_type": self.header.slice_type,
            "pic_parameter_set_id": self.header.pic_parameter_set_id,
            "frame_num": self.header.key.frame_num,
            "idr_pic_id": self.idr_pic_id,
            "pic_order_cnt_lsb": self.header.key.pic_order_cnt_lsb,
            "delta_pic_order_cnt": tuple(self.header.key.delta_pic_order_cnt),
            "redundant_pic_cnt": self.header.redundant_pic_cnt,
            "num_ref_idx_l0_active": self.header.num_ref_idx_active,
            "ref_pic_list_modification": [
                self.header.modifications[index] for index in range(self.header.modification_count)
            ],
            "long_term_reference_flag": bool(self.header.marking.long_term_reference),
            "mmco": [self.header.marking.operations[index] for index in range(self.header.marking.count)],
            "pred_weight_table": weights_of(&self.header, 0, self.header.num_ref_idx_active),
            "cabac_init_idc": self.header.cabac_init_idc,
            "qp": self.header.qp,
            "disable_deblocking_filter_idc": self.header.disable_deblocking_filter_idc,
            "slice_alpha_c0_offset_div2": self.header.alpha_offset // 2,
            "slice_beta_offset_div2": self.header.beta_offset // 2,
            "slice_group_change_cycle": self.header.slice_group_change_cycle,
            "header_bits": self.header.end,
        }
        if self.header.slice_type == SLICE_B:
            fields["direct_spatial_mv_pred_flag"] = self.header.direct_spatial_mv_pred
            fields["num_ref_idx_l1_active"] = self.header.num_ref_idx_l1_active
            fields["ref_pic_list_modification_l1"] = [
                self.header.modifications[LIST_1 + index] for index in range(self.header.l1_modification_count)
            ]
            fields["pred_weight_table_l1"] = weights_of(&self.header, LIST_1, self.header.num_ref_idx_l1_active)
        return fields

    cdef int read_header(self, bint is_trial) except -1:
        """On trial, parameter sets beyond the limits make the header unreadable and raise nothing."""
        self.header_result, self.parameters = read_header_start(&self.header, self.data), None
        if self.header_result == HEADER_OK:
            try:
                self.parameters = self.table.find(self.header.pic_parameter_set_id)
            except LimitError:
                if not is_trial:
                    raise
        if self.parameters is None or self.parameters.unsupported_tool is not None:
            self.header_result = HEADER_INVALID
        else:
            self.header_result = read_header_rest(&self.header, self.data, self.end_bit, &self.parameters.c)
        return 0

    cdef bint has_header(self) noexcept:
        return self.header_result == HEADER_OK

    cdef bint is_clean(self) noexcept:
        """Whether the last parse, and the checksum if there is one, found nothing wrong."""
        return self.has_header() and self.outcome.reason == REASON_NONE and not self.fails_checksum

    cdef void keep_probe(self) noexcept:
        self.probe.is_known, self.probe.outcome = True, self.outcome
        self.probe.end_bit, self.probe.usable_refs, self.probe.parity = self.end_bit, self.usable_refs, self.parity

    cdef bint recall_probe(self) noexcept:
        """Sets the outcome, if another parse by itself would only give the same."""
        cdef uint32_t at_stake = (<uint64_t>1 << self.header.num_ref_idx_active) - 1
        at_stake |= ((1u << self.header.num_ref_idx_l1_active) - 1) << LIST_1
        if self.probe.outcome.reason == REASON_NONE:
            at_stake = self.probe.outcome.used_refs
        if (not self.probe.is_known or self.probe.end_bit != self.end_bit or self.probe.parity != self.parity
                or (self.probe.usable_refs ^ self.usable_refs) & at_stake):
            return False
        self.outcome = self.probe.outcome
        return True

    cdef void end_at(self, uint32_t stop_bit) noexcept:
        """The slice is whole, and ends here."""
        self.end_bit, self.has_trailing_bytes, self.is_truncated = stop_bit, True, False
        self.probe.is_known = False

    cdef int refuse(self) except -1:
        raise UnsupportedError(self.unsupported_tool)

    cdef void flip(self, uint32_t position) noexcept nogil:
        self.data[position >> 3] ^= 0x80 >> (position & 7)
        self.probe.is_known = False

    cdef int keep_flip(self, uint32_t position) except -1:
        """Records a flip of the unescaped data by its place in the unit as received."""
        cdef const uint8_t *unit = self.unit
        cdef Py_ssize_t place = 0
        for _ in range(position >> 3):
            place += 1
            place += place >= 2 and unit[place] == 3 and unit[place - 1] == 0 and unit[place - 2] == 0
        self.flipped_bits = tuple(sorted((*self.flipped_bits, 8 * place + (position & 7))))
        return 0
