"""slice_header (7.3.3), and the counters that run from picture to picture."""

from collections.abc import Sequence

from h264ec.syntax.pps import Pps
from h264ec.syntax.sps import Sps
from h264ec.testing.bits import BitWriter
from h264ec.testing.description import Picture, Slice, Weights

MODIFICATION_OPERANDS = ("abs_diff_pic_num_minus1", "abs_diff_pic_num_minus1", "long_term_pic_num")
MARKING_OPERANDS = {
    1: ["difference_of_pic_nums_minus1"],
    2: ["long_term_pic_num"],
    3: ["difference_of_pic_nums_minus1", "long_term_frame_idx"],
    4: ["max_long_term_frame_idx_plus1"],
    5: [],
    6: ["long_term_frame_idx"],
}


class Numbering:
    def __init__(self) -> None:
        self.frame_count = 0
        """FrameNumOffset + frame_num."""
        self.poc = self.highest_poc = self.expected_poc = 0
        self.period = 0
        """Counts IDR pictures and MMCO 5, across which output is never reordered."""

    def begin(self, picture: Picture, sps: Sps) -> None:
        self.frame_count = 0 if picture.idr else self.frame_count + picture.gap
        self.period += picture.idr
        self.expected_poc = self._expected_poc(picture, sps)
        if sps.pic_order_cnt_type == 2 or (sps.pic_order_cnt_type == 1 and sps.delta_pic_order_always_zero_flag):
            self.poc = self.expected_poc
        else:
            self.poc = picture.poc if picture.poc is not None else 0 if picture.idr else self.highest_poc + 2

    def end(self, picture: Picture) -> tuple[int, int]:
        """Returns a key that sorts pictures into output order."""
        if picture.has_mmco5:
            self.frame_count, self.poc = 0, 0
            self.period += 1
        self.highest_poc = self.poc if picture.idr or picture.has_mmco5 else max(self.highest_poc, self.poc)
        self.frame_count += picture.ref_idc > 0
        return self.period, self.poc

    def _expected_poc(self, picture: Picture, sps: Sps) -> int:
        """8.2.1.2 and 8.2.1.3"""
        disposable = picture.ref_idc == 0
        if sps.pic_order_cnt_type != 1:
            return 2 * self.frame_count - disposable
        cycle = sps.offset_for_ref_frame
        cycles, rest = divmod(max(self.frame_count - disposable, 0), len(cycle)) if cycle else (0, 0)
        return cycles * sum(cycle) + sum(cycle[:rest]) + disposable * sps.offset_for_non_ref_pic


def change_cycles(sps: Sps, pps: Pps) -> int:
    """The largest slice_group_change_cycle; zero when the PPS has none."""
    if pps.has_change_cycle:
        return -(-sps.pic_width_in_mbs * sps.pic_height_in_mbs // pps.slice_group_change_rate)
    return 0


def list_lengths(pps: Pps, piece: Slice) -> list[int]:
    """One for each reference list that the slice has."""
    first = piece.active_refs or pps.num_ref_idx_l0_default_active
    return [first, piece.active_refs_l1 or pps.num_ref_idx_l1_default_active] if piece.is_b else [first] * piece.is_p


def write_slice_header(
    bits: BitWriter, sps: Sps, pps: Pps, picture: Picture, piece: Slice, numbering: Numbering
) -> None:
    bits.ue("first_mb_in_slice", piece.first_mb)
    bits.ue(
        "slice_type", (1 if piece.is_b else 0 if piece.is_p else 2) if piece.slice_type is None else piece.slice_type
    )
    bits.ue("pic_parameter_set_id", piece.pps_id)
    frame_num_bits = sps.log2_max_frame_num
    bits.u("frame_num", frame_num_bits, numbering.frame_count % (1 << frame_num_bits))
    if not sps.frame_mbs_only_flag:
        bits.flag("field_pic_flag", False)
    if picture.idr:
        bits.ue("idr_pic_id", numbering.period % 65536)
    _write_order_count(bits, sps, pps, picture, numbering)
    if pps.redundant_pic_cnt_present_flag:
        bits.ue("redundant_pic_cnt", piece.redundant_pic_cnt)
    if piece.is_b:
        bits.flag("direct_spatial_mv_pred_flag", piece.spatial_direct)
    _write_reference_lists(bits, piece, list_lengths(pps, piece))
    if piece.is_b and pps.weighted_bipred_idc == 1:
        _write_weights(bits, piece.weights, list_lengths(pps, piece))
    if picture.ref_idc:
        _write_marking(bits, picture)
    bits.se("slice_qp_delta", piece.qp - pps.pic_init_qp)
    if pps.deblocking_filter_control_present_flag:
        _write_deblocking(bits, *piece.deblocking)
    if cycles := change_cycles(sps, pps):
        bits.u("slice_group_change_cycle", cycles.bit_length(), picture.change_cycle)


def _write_order_count(bits: BitWriter, sps: Sps, pps: Pps, picture: Picture, numbering: Numbering) -> None:
    sends_bottom = pps.bottom_field_pic_order_in_frame_present_flag
    if sps.pic_order_cnt_type == 0:
        top = numbering.poc - (min(picture.bottom_delta, 0) if sends_bottom else 0)
        lsb_bits = sps.log2_max_pic_order_cnt_lsb
        bits.u("pic_order_cnt_lsb", lsb_bits, top % (1 << lsb_bits))
        if sends_bottom:
            bits.se("delta_pic_order_cnt_bottom", picture.bottom_delta)
    elif sps.pic_order_cnt_type == 1 and not sps.delta_pic_order_always_zero_flag:
        bottom_delta = picture.bottom_delta if sends_bottom else sps.offset_for_top_to_bottom_field
        bits.se("delta_pic_order_cnt[0]", numbering.poc - min(bottom_delta, 0) - numbering.expected_poc)
        if sends_bottom:
            bits.se("delta_pic_order_cnt[1]", bottom_delta - sps.offset_for_top_to_bottom_field)


def _write_reference_lists(bits: BitWriter, piece: Slice, lengths: Sequence[int]) -> None:
    if not lengths:
        return
    bits.flag("num_ref_idx_active_override_flag", overrides := bool(piece.active_refs or piece.active_refs_l1))
    for which, length in enumerate(lengths if overrides else ()):
        bits.ue(f"num_ref_idx_l{which}_active_minus1", length - 1)
    for which, modifications in enumerate((piece.modifications, piece.modifications_l1)[: len(lengths)]):
        bits.flag(f"ref_pic_list_modification_flag_l{which}", modifications)
        for idc, operand in modifications:
            bits.ue("modification_of_pic_nums_idc", idc)
            bits.ue(MODIFICATION_OPERANDS[idc], operand)
        if modifications:
            bits.ue("modification_of_pic_nums_idc", 3)


def _write_weights(bits: BitWriter, weights: Weights, lengths: Sequence[int]) -> None:
    bits.ue("luma_log2_weight_denom", weights.luma_log2_denom)
    bits.ue("chroma_log2_weight_denom", weights.chroma_log2_denom)
    for key in ((which, index) for which, length in enumerate(lengths) for index in range(length)):
        luma = [weights.luma[key]] if key in weights.luma else []
        for plane, pairs in (("luma", luma), ("chroma", weights.chroma.get(key, ()))):
            bits.flag(f"{plane}_weight_l{key[0]}_flag", pairs)
            for weight, offset in pairs:
                bits.se(f"{plane}_weight_l{key[0]}", weight)
                bits.se(f"{plane}_offset_l{key[0]}", offset)


def _write_marking(bits: BitWriter, picture: Picture) -> None:
    if picture.idr:
        bits.flag("no_output_of_prior_pics_flag", False)
        bits.flag("long_term_reference_flag", picture.long_term)
        return
    bits.flag("adaptive_ref_pic_marking_mode_flag", picture.marking is not None)
    if picture.marking is not None:
        for operation in picture.marking:
            _write_operation(bits, operation)
        bits.ue("memory_management_control_operation", 0)


def _write_operation(bits: BitWriter, operation: Sequence[int]) -> None:
    bits.ue("memory_management_control_operation", operation[0])
    for name, operand in zip(MARKING_OPERANDS[operation[0]], operation[1:], strict=True):
        bits.ue(name, operand)


def _write_deblocking(bits: BitWriter, idc: int, alpha_offset: int, beta_offset: int) -> None:
    bits.ue("disable_deblocking_filter_idc", idc)
    if idc != 1:
        bits.se("slice_alpha_c0_offset_div2", alpha_offset)
        bits.se("slice_beta_offset_div2", beta_offset)
