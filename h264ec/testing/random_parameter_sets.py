"""Random, legal sequence and picture parameter sets."""

from dataclasses import replace
from typing import Any

from h264ec.syntax.pps import CHANGING_MAP_TYPES, Pps
from h264ec.syntax.sps import Sps
from h264ec.syntax.vui import Vui
from h264ec.testing.choices import Choices


def draw_sps(choices: Choices, size: tuple[int, int], reorder_depth: int, gaps: bool, crops: bool) -> Sps:
    references = min(choices.pick((1, 2, 3, 4, 5, 16)), 16 - reorder_depth)
    fields = _draw_order_count(choices, reorder_depth > 0)
    if crops:
        fields |= {f"frame_crop_{side}_offset": choices.integer(0, 3) for side in ("left", "right", "top", "bottom")}
    if choices.one_in(2):
        fields["vui"] = Vui(max_num_reorder_frames=reorder_depth, max_dec_frame_buffering=references + reorder_depth)
    return Sps(
        *size,
        seq_parameter_set_id=choices.pick((0, 1, 31)),
        log2_max_frame_num=max(choices.pick((4, 4, 5, 9, 16)), (references + 1).bit_length()),
        max_num_ref_frames=references,
        gaps_in_frame_num_value_allowed_flag=gaps,
        **fields,
    )


def _draw_order_count(choices: Choices, reorders: bool) -> dict[str, Any]:
    kind = choices.pick((0, 1) if reorders else (2, 0, 1))
    fields: dict[str, Any] = {"pic_order_cnt_type": kind}
    if kind == 0:
        fields["log2_max_pic_order_cnt_lsb"] = choices.pick((7, 16) if reorders else (4, 5, 7, 16))
    elif kind == 1:
        # Without deltas in the slices, these alone must make the count rise.
        implied = not reorders and choices.one_in(2)
        cycle_length = choices.integer(int(implied), 3)
        fields |= {
            "delta_pic_order_always_zero_flag": implied,
            "offset_for_non_ref_pic": 1 if implied else choices.integer(-3, 3),
            "offset_for_top_to_bottom_field": choices.integer(0 if implied else -1, 1),
            "offset_for_ref_frame": tuple(choices.integer(2 if implied else -5, 5) for _ in range(cycle_length)),
        }
    return fields


def draw_pps(choices: Choices, sps: Sps, redundant: bool) -> Pps:
    return Pps(
        choices.pick((0, 1, 255)),
        sps.seq_parameter_set_id,
        bottom_field_pic_order_in_frame_present_flag=choices.one_in(4),
        num_ref_idx_l0_default_active=choices.integer(1, sps.max_num_ref_frames),
        pic_init_qp=26 + choices.integer(-26, 25),
        chroma_qp_index_offset=choices.integer(-12, 12),
        deblocking_filter_control_present_flag=choices.one_in(2),
        constrained_intra_pred_flag=choices.one_in(3),
        redundant_pic_cnt_present_flag=redundant,
    )


def draw_slice_groups(choices: Choices, sps: Sps, pps: Pps) -> Pps:
    width, count = sps.pic_width_in_mbs, sps.pic_width_in_mbs * sps.pic_height_in_mbs
    map_type = choices.integer(0, 6)
    groups = 2 if map_type in CHANGING_MAP_TYPES else choices.integer(2, 8)
    fields: dict[str, Any] = {"num_slice_groups": groups, "slice_group_map_type": map_type}
    if map_type == 0:
        fields["run_length"] = tuple(choices.integer(1, count) for _ in range(groups))
    elif map_type == 2:
        boxes = [_draw_box(choices, width, sps.pic_height_in_mbs) for _ in range(groups - 1)]
        fields["top_left"], fields["bottom_right"] = zip(*boxes, strict=True)
    elif map_type in CHANGING_MAP_TYPES:
        fields["slice_group_change_direction_flag"] = choices.one_in(2)
        fields["slice_group_change_rate"] = choices.integer(1, count)
    elif map_type == 6:
        fields["slice_group_id"] = tuple(choices.integer(0, groups - 1) for _ in range(count))
    return replace(pps, **fields)


def _draw_box(choices: Choices, width: int, height: int) -> tuple[int, int]:
    left, top = choices.integer(0, width - 1), choices.integer(0, height - 1)
    return top * width + left, choices.integer(top, height - 1) * width + choices.integer(left, width - 1)
