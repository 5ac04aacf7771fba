"""The sequence parameter set (7.3.2.1)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from h264ec.syntax.nal import NalType, make_unit
from h264ec.syntax.rbsp import RbspReader, RbspWriter
from h264ec.syntax.scaling_lists import LISTS, SentLists, read_lists, write_lists
from h264ec.syntax.video_format import VideoFormat
from h264ec.syntax.vui import Vui

BASELINE_PROFILE, EXTENDED_PROFILE, HIGH_PROFILE = 66, 88, 100
CONSTRAINT_SET0, CONSTRAINT_SET1 = 0x80, 0x40
CONSTRAINED_HIGH_FLAGS = 0x0C  # constraint_set4_flag and constraint_set5_flag: frames only, and no B slices
_PROFILES_WITH_CHROMA_FORMAT = {44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244}
_CHROMA_TOOLS = {0: "monochrome (4:0:0) pictures", 2: "4:2:2 chroma", 3: "4:4:4 chroma"}
# MaxDpbMbs by level_idc (Table A-1).
MAX_DPB_MACROBLOCKS = {
    9: 396, 10: 396, 11: 900, 12: 2376, 13: 2376, 20: 2376, 21: 4752, 22: 8100, 30: 8100, 31: 18000, 32: 20480,
    40: 32768, 41: 32768, 42: 34816, 50: 110400, 51: 184320, 52: 184320, 60: 696320, 61: 696320, 62: 696320,
}  # fmt: skip
_LISTS_OF_444 = 12
_CROP_FIELDS = tuple(f"frame_crop_{side}_offset" for side in ("left", "right", "top", "bottom"))


@dataclass(frozen=True)
class Sps:
    """Sizes and logarithms are true values, without the standard's "minus1" or "minus4"."""

    pic_width_in_mbs: int = 1
    pic_height_in_mbs: int = 1
    profile_idc: int = BASELINE_PROFILE
    constraint_flags: int = CONSTRAINT_SET0
    """The byte that starts with constraint_set0_flag."""
    level_idc: int = 30
    seq_parameter_set_id: int = 0
    log2_max_frame_num: int = 4
    pic_order_cnt_type: int = 2
    log2_max_pic_order_cnt_lsb: int = 4
    delta_pic_order_always_zero_flag: bool = False
    offset_for_non_ref_pic: int = 0
    offset_for_top_to_bottom_field: int = 0
    offset_for_ref_frame: tuple[int, ...] = ()
    max_num_ref_frames: int = 1
    gaps_in_frame_num_value_allowed_flag: bool = False
    frame_mbs_only_flag: bool = True
    mb_adaptive_frame_field_flag: bool = False
    direct_8x8_inference_flag: bool = True
    frame_crop_left_offset: int = 0
    frame_crop_right_offset: int = 0
    frame_crop_top_offset: int = 0
    frame_crop_bottom_offset: int = 0
    vui: Vui | None = None
    unsupported_tool: str | None = None
    """A tool that the set turns on and the decoder lacks. See `parse` for the fields after it."""
    ends_cleanly: bool = field(default=True, compare=False)
    """Whether the trailing bits stood where the syntax ends."""
    scaling_lists: SentLists = ()
    """Empty without seq_scaling_matrix_present_flag."""
    chroma_format_idc: int = 1
    """This and the fields below are set only by `parse` with `whole`, and are not written."""
    separate_colour_plane_flag: bool = False
    bit_depth_luma: int = 8

    @property
    def crop(self) -> tuple[int, int, int, int]:
        """Luma samples cut from the left, right, top and bottom."""
        columns = 2 if self.chroma_format_idc in (1, 2) else 1
        rows = (2 if self.chroma_format_idc == 1 else 1) * (2 - self.frame_mbs_only_flag)
        return (
            columns * self.frame_crop_left_offset,
            columns * self.frame_crop_right_offset,
            rows * self.frame_crop_top_offset,
            rows * self.frame_crop_bottom_offset,
        )

    @property
    def is_labelled_baseline(self) -> bool:
        return self.profile_idc == BASELINE_PROFILE or bool(self.constraint_flags & CONSTRAINT_SET0)

    @property
    def has_high_profile_fields(self) -> bool:
        return self.profile_idc in _PROFILES_WITH_CHROMA_FORMAT

    @property
    def max_dpb_frames(self) -> int:
        """MaxDpbFrames (A.3.1). A level that is unknown, or too low for the picture, is ignored."""
        frames = MAX_DPB_MACROBLOCKS.get(self.level_idc, 0) // (self.pic_width_in_mbs * self.pic_height_in_mbs)
        return min(frames or 16, 16)

    @cached_property
    def format(self) -> VideoFormat:
        left, right, top, bottom = self.crop
        vui = self.vui or Vui()
        return VideoFormat(
            16 * self.pic_width_in_mbs - left - right,
            16 * self.pic_height_in_mbs - top - bottom,
            vui.fps,
            vui.sample_aspect,
            vui.video_full_range_flag,
            vui.colour_primaries,
            vui.transfer_characteristics,
            vui.matrix_coefficients,
            vui.chroma_sample_loc_type,
        )

    @classmethod
    def parse(cls, unit: bytes, whole: bool = False) -> "Sps":
        """It stops at a sample format that the decoder lacks, unless the `whole` set is wanted."""
        reader = RbspReader.of_unit(unit, "SPS")
        fields: dict[str, Any] = {name: reader.u(8, name) for name in ("profile_idc", "constraint_flags", "level_idc")}
        fields["seq_parameter_set_id"] = reader.ue("seq_parameter_set_id", 31)
        if fields["profile_idc"] in _PROFILES_WITH_CHROMA_FORMAT:
            samples: dict[str, Any] = {}
            for tool in _read_sample_format(reader, samples):
                fields.setdefault("unsupported_tool", tool)
                if not whole:
                    return cls(**fields)
            fields |= samples
            if reader.flag("seq_scaling_matrix_present_flag"):
                count = _LISTS_OF_444 if samples["chroma_format_idc"] == 3 else LISTS
                fields["scaling_lists"] = read_lists(reader, count)[:LISTS]
        fields["log2_max_frame_num"] = reader.ue("log2_max_frame_num_minus4", 12) + 4
        fields |= _read_order_count(reader)
        fields["max_num_ref_frames"] = reader.ue("max_num_ref_frames", 16)
        fields["gaps_in_frame_num_value_allowed_flag"] = reader.flag("gaps_in_frame_num_value_allowed_flag")
        fields |= _read_geometry(reader)
        if reader.flag("vui_parameters_present_flag"):
            fields["vui"] = Vui.read(reader)
        sps = cls(**fields, ends_cleanly=reader.is_at_stop_bit)
        if sps.format.width <= 0 or sps.format.height <= 0:
            raise reader.error("the cropping leaves no picture")
        return sps

    def to_unit(self) -> bytes:
        writer = RbspWriter()
        writer.u(8, self.profile_idc, self.constraint_flags, self.level_idc)
        writer.ue(self.seq_parameter_set_id)
        if self.has_high_profile_fields:
            writer.ue(1, 0, 0)  # 4:2:0, 8 bits
            writer.flag(False, self.scaling_lists)  # no lossless coding
            write_lists(writer, self.scaling_lists)
        writer.ue(self.log2_max_frame_num - 4)
        self._write_order_count(writer)
        writer.ue(self.max_num_ref_frames)
        writer.flag(self.gaps_in_frame_num_value_allowed_flag)
        self._write_geometry(writer)
        writer.flag(self.vui)
        if self.vui:
            self.vui.write(writer)
        return make_unit(NalType.SPS, 3, writer.finish())

    def _write_order_count(self, writer: RbspWriter) -> None:
        writer.ue(self.pic_order_cnt_type)
        if self.pic_order_cnt_type == 0:
            writer.ue(self.log2_max_pic_order_cnt_lsb - 4)
        elif self.pic_order_cnt_type == 1:
            writer.flag(self.delta_pic_order_always_zero_flag)
            writer.se(self.offset_for_non_ref_pic, self.offset_for_top_to_bottom_field)
            writer.ue(len(self.offset_for_ref_frame))
            writer.se(*self.offset_for_ref_frame)

    def _write_geometry(self, writer: RbspWriter) -> None:
        writer.ue(self.pic_width_in_mbs - 1, self.pic_height_in_mbs // (2 - self.frame_mbs_only_flag) - 1)
        writer.flag(self.frame_mbs_only_flag)
        if not self.frame_mbs_only_flag:
            writer.flag(self.mb_adaptive_frame_field_flag)
        writer.flag(self.direct_8x8_inference_flag, any(self.crop))
        if any(self.crop):
            writer.ue(*(getattr(self, name) for name in _CROP_FIELDS))


def _read_sample_format(reader: RbspReader, fields: dict[str, Any]) -> Iterator[str]:
    """Fills `fields`, and gives each tool that the decoder lacks as soon as it is read."""
    fields["chroma_format_idc"] = chroma = reader.ue("chroma_format_idc", 3)
    if chroma in _CHROMA_TOOLS:
        yield _CHROMA_TOOLS[chroma]
    fields["separate_colour_plane_flag"] = chroma == 3 and reader.flag("separate_colour_plane_flag")
    fields["bit_depth_luma"] = reader.ue("bit_depth_luma_minus8", 6) + 8
    if (depth := max(fields["bit_depth_luma"], reader.ue("bit_depth_chroma_minus8", 6) + 8)) > 8:
        yield f"a bit depth of {depth} ({depth}-bit samples)"
    if reader.flag("qpprime_y_zero_transform_bypass_flag"):
        yield "lossless coding (transform bypass)"


def _read_order_count(reader: RbspReader) -> dict[str, Any]:
    fields: dict[str, Any] = {"pic_order_cnt_type": reader.ue("pic_order_cnt_type", 2)}
    if fields["pic_order_cnt_type"] == 0:
        fields["log2_max_pic_order_cnt_lsb"] = reader.ue("log2_max_pic_order_cnt_lsb_minus4", 12) + 4
    elif fields["pic_order_cnt_type"] == 1:
        fields["delta_pic_order_always_zero_flag"] = reader.flag("delta_pic_order_always_zero_flag")
        fields |= {name: reader.se(name) for name in ("offset_for_non_ref_pic", "offset_for_top_to_bottom_field")}
        count = reader.ue("num_ref_frames_in_pic_order_cnt_cycle", 255)
        fields["offset_for_ref_frame"] = tuple(reader.se("offset_for_ref_frame") for _ in range(count))
    return fields


def _read_geometry(reader: RbspReader) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "pic_width_in_mbs": reader.ue("pic_width_in_mbs_minus1") + 1,
        "pic_height_in_mbs": reader.ue("pic_height_in_map_units_minus1") + 1,
        "frame_mbs_only_flag": reader.flag("frame_mbs_only_flag"),
    }
    if not fields["frame_mbs_only_flag"]:
        fields["pic_height_in_mbs"] *= 2
        fields["mb_adaptive_frame_field_flag"] = reader.flag("mb_adaptive_frame_field_flag")
        if fields["mb_adaptive_frame_field_flag"]:
            fields["unsupported_tool"] = "interlaced coding (MBAFF)"
    fields["direct_8x8_inference_flag"] = reader.flag("direct_8x8_inference_flag")
    if reader.flag("frame_cropping_flag"):
        fields |= {name: reader.ue(name) for name in _CROP_FIELDS}
    return fields
