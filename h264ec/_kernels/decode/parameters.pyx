# distutils: extra_compile_args = -Og
"""An SPS and a PPS together, in the form that the parser reads."""

cimport cython
from libc.stdint cimport int32_t, uint8_t

from h264ec._kernels.bitstream.code_tables cimport zigzag, zigzag_8x8
from h264ec._kernels.core cimport TOOL_SCALING

from h264ec._kernels.picture.slice_groups import slice_group_map
from h264ec.errors import InputError, LimitError

cdef enum:
    MAX_SLICE_GROUPS = 8
    MAX_MACROBLOCKS = 1 << 22  # keeps every offset into a picture's levels within 32 bits
    # The standard bounds each side by the square root of eight pictures' area.
    SIDE_FACTOR = 8


cdef object find_unsupported_tool(sps, pps):
    tools = [sps.unsupported_tool]
    if pps.num_slice_groups > 1 and not sps.frame_mbs_only_flag:
        tools.append("slice groups in an interlaced sequence")
    return " and ".join(filter(None, tools)) or None


cdef check_limits(sps, limits):
    width, height = sps.pic_width_in_mbs, sps.pic_height_in_mbs
    allowed = min(limits.max_macroblocks, MAX_MACROBLOCKS)
    if width * height > allowed or max(width, height) ** 2 > SIDE_FACTOR * allowed:
        raise LimitError(f"a picture of {16 * width}x{16 * height} is beyond max_macroblocks ({allowed})")
    if width * height * sps.max_num_ref_frames > limits.max_stored_macroblocks:
        raise LimitError(
            f"{sps.max_num_ref_frames} reference frames of {16 * width}x{16 * height} are beyond "
            f"max_stored_macroblocks ({limits.max_stored_macroblocks})"
        )


cdef int find_reorder_depth(sps, limits) except -1:
    """How many frames may come before a frame in decoding order and after it in output order."""
    if sps.pic_order_cnt_type == 2:
        return 0
    macroblocks = sps.pic_width_in_mbs * sps.pic_height_in_mbs
    depth = sps.vui.max_num_reorder_frames if sps.vui else None
    if depth is None:
        depth = max(sps.max_dpb_frames, sps.max_num_ref_frames)
    return min(depth, MAX_DPB_FRAMES, limits.max_stored_macroblocks // macroblocks)


cdef int set_matrices(ScalingMatrices *matrices, lists) except -1:
    """From the eight lists in zig-zag order."""
    cdef int number, index
    for number in range(6):
        for index in range(16):
            matrices.of_4x4[number // 3][number % 3][zigzag[index]] = lists[number][index]
    for number in range(2):
        for index in range(64):
            matrices.of_8x8[number][zigzag_8x8[index]] = lists[6 + number][index]
    return 0


@cython.final
cdef class Parameters:
    def __cinit__(self, sps, pps, limits):
        pps = pps.as_read_with(sps)
        self.sps, self.pps, self.format = sps, pps, sps.format
        self.unsupported_tool = find_unsupported_tool(sps, pps)
        check_limits(sps, limits)
        self.c.width_mbs, self.c.height_mbs = sps.pic_width_in_mbs, sps.pic_height_in_mbs
        self.macroblocks = self.c.width_mbs * self.c.height_mbs
        self.max_frame_num = 1 << sps.log2_max_frame_num
        self.reference_capacity = max(sps.max_num_ref_frames, 1)
        self.reorder_depth = find_reorder_depth(sps, limits)
        self.crop_left, _, self.crop_top, _ = sps.crop
        self.allows_gaps = sps.gaps_in_frame_num_value_allowed_flag
        self.announces_reordering = bool(sps.vui and sps.vui.max_num_reorder_frames)
        self.has_slice_groups = pps.num_slice_groups > 1
        self.scan_cycle = -1

        self.c.log2_max_frame_num = sps.log2_max_frame_num
        self.c.pic_order_cnt_type = sps.pic_order_cnt_type
        self.c.log2_max_pic_order_cnt_lsb = sps.log2_max_pic_order_cnt_lsb
        self.c.delta_pic_order_always_zero = sps.delta_pic_order_always_zero_flag
        self.c.frame_mbs_only = sps.frame_mbs_only_flag
        self.c.max_level_prefix = 15 if sps.profile_idc in (66, 77, 88) else 19
        self.c.num_ref_idx_default = pps.num_ref_idx_l0_default_active
        self.c.pic_init_qp = pps.pic_init_qp
        self.c.chroma_qp_offset[0], self.c.chroma_qp_offset[1] = pps.chroma_qp_offsets
        map_units = self.macroblocks // (2 - sps.frame_mbs_only_flag)
        self.c.change_cycle_bits = pps.change_cycle_bits(map_units)
        self.c.max_change_cycle = (map_units - 1) // pps.slice_group_change_rate + 1
        self.c.bottom_field_pic_order_present = pps.bottom_field_pic_order_in_frame_present_flag
        self.c.redundant_pic_cnt_present = pps.redundant_pic_cnt_present_flag
        self.c.weighted_pred = pps.weighted_pred_flag
        self.c.deblocking_filter_control_present = pps.deblocking_filter_control_present_flag
        self.c.constrained_intra_pred = pps.constrained_intra_pred_flag
        self.c.has_cabac = pps.entropy_coding_mode_flag
        self.c.transform_8x8_mode = pps.transform_8x8_mode_flag
        self.c.profile_idc, self.c.qp_bd_offset = sps.profile_idc, 6 * (sps.bit_depth_luma - 8)
        self.c.num_ref_idx_l1_default = pps.num_ref_idx_l1_default_active
        self.c.weighted_bipred_idc = pps.weighted_bipred_idc
        self.c.direct_8x8_inference = sps.direct_8x8_inference_flag
        # In a Baseline stream a B slice is a flipped bit, unless more shows that the label is wrong.
        self.c.allows_b_slices = not sps.is_labelled_baseline or self.c.has_cabac or self.announces_reordering
        self.c.has_colour_planes = sps.separate_colour_plane_flag
        self.c.has_chroma_weights = sps.chroma_format_idc and not sps.separate_colour_plane_flag
        lists = pps.scaling_lists_in_force(sps)
        if lists:
            self.c.tools = TOOL_SCALING
            set_matrices(&self.scaling, lists)
        if self.unsupported_tool is None:
            self.scan_order(0)

    cdef bytes scan_order(self, int change_cycle):
        """The next address in its slice group for each macroblock (8.2.2), as int32; None in raster order."""
        if not self.has_slice_groups or change_cycle == self.scan_cycle:
            return self.scan
        cdef bytes groups = slice_group_map(self.pps, self.c.width_mbs, self.c.height_mbs, change_cycle)
        cdef const uint8_t *group_of = groups
        cdef bytearray order = bytearray(self.macroblocks * sizeof(int32_t))
        cdef int32_t *next_address = <int32_t *><char *>order
        cdef int32_t following[MAX_SLICE_GROUPS]
        cdef int address, group
        for group in range(MAX_SLICE_GROUPS):
            following[group] = self.macroblocks
        for address in range(self.macroblocks - 1, -1, -1):
            next_address[address] = following[group_of[address]]
            following[group_of[address]] = address
        self.scan, self.scan_cycle = bytes(order), change_cycle
        return self.scan

    cdef bint has_size_of(self, Parameters other) noexcept:
        return self.c.width_mbs == other.c.width_mbs and self.c.height_mbs == other.c.height_mbs


@cython.final
cdef class ParameterTable:
    """The parameter sets in force. It never changes: a new set makes a new table."""

    def __cinit__(self, dict sps_by_id not None, dict pps_by_id not None, limits):
        self.sps_by_id, self.pps_by_id, self.limits = dict(sps_by_id), dict(pps_by_id), limits
        self.cache = {}

    cdef Parameters find(self, int pic_parameter_set_id):
        """None when either set is missing or they do not fit together. Raises LimitError."""
        if pic_parameter_set_id in self.cache:
            return self.cache[pic_parameter_set_id]
        pps = self.pps_by_id.get(pic_parameter_set_id)
        sps = self.sps_by_id.get(pps.seq_parameter_set_id) if pps else None
        try:
            parameters = Parameters(sps, pps, self.limits) if sps else None
        except LimitError:
            raise
        except InputError:
            parameters = None
        self.cache[pic_parameter_set_id] = parameters
        return parameters
