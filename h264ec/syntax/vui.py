"""Video usability information (Annex E)."""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from h264ec.errors import InputError
from h264ec.syntax.rbsp import RbspReader, RbspWriter
from h264ec.syntax.video_format import UNSPECIFIED_COLOUR

# Table E-1, from aspect_ratio_idc 1.
_RATIOS = "1 12/11 10/11 16/11 40/33 24/11 20/11 32/11 80/33 18/11 15/11 64/33 160/99 4/3 3/2 2"
_SAMPLE_ASPECTS = [Fraction(ratio) for ratio in _RATIOS.split()]
_EXTENDED_SAR = 255
_UNSPECIFIED_VIDEO_FORMAT = 5


@dataclass(frozen=True)
class Vui:
    """None marks what the stream does not say. HRD parameters are skipped."""

    sample_aspect: Fraction | None = None
    video_full_range_flag: bool = False
    colour_primaries: int = UNSPECIFIED_COLOUR
    transfer_characteristics: int = UNSPECIFIED_COLOUR
    matrix_coefficients: int = UNSPECIFIED_COLOUR
    chroma_sample_loc_type: int = 0
    num_units_in_tick: int | None = None
    time_scale: int | None = None
    fixed_frame_rate_flag: bool = False
    max_num_reorder_frames: int | None = None
    max_dec_frame_buffering: int | None = None

    @property
    def fps(self) -> Fraction | None:
        if not self.num_units_in_tick or not self.time_scale:
            return None
        return Fraction(self.time_scale, 2 * self.num_units_in_tick)

    @classmethod
    def read(cls, reader: RbspReader) -> "Vui":
        """Keeps the parts before a fault: some cameras cut the VUI short."""
        fields: dict[str, Any] = {}
        with suppress(InputError):
            for read_part in (_read_aspect, _read_colour, _read_timing, _read_restrictions):
                part = read_part(reader)
                if not (reader.has_more_data or reader.is_at_stop_bit):
                    break
                fields |= part
        return cls(**fields)

    def write(self, writer: RbspWriter) -> None:
        self._write_aspect(writer)
        writer.flag(False)  # overscan_info_present_flag
        self._write_colour(writer)
        writer.flag(self.fps)
        if self.num_units_in_tick and self.time_scale:
            writer.u(32, self.num_units_in_tick, self.time_scale)
            writer.flag(self.fixed_frame_rate_flag)
        writer.flag(False, False, False)  # no HRD parameters, no pic_struct
        writer.flag(self.max_num_reorder_frames is not None)
        if self.max_num_reorder_frames is not None:
            writer.flag(True)  # motion_vectors_over_pic_boundaries_flag
            writer.ue(0, 0, 15, 15)  # no bound on bytes, bits or vectors beyond the level's
            writer.ue(self.max_num_reorder_frames, self.max_dec_frame_buffering or self.max_num_reorder_frames)

    def _write_aspect(self, writer: RbspWriter) -> None:
        writer.flag(self.sample_aspect)
        if self.sample_aspect in _SAMPLE_ASPECTS:
            writer.u(8, _SAMPLE_ASPECTS.index(self.sample_aspect) + 1)
        elif self.sample_aspect:
            writer.u(8, _EXTENDED_SAR)
            writer.u(16, self.sample_aspect.numerator, self.sample_aspect.denominator)

    def _write_colour(self, writer: RbspWriter) -> None:
        colours = (self.colour_primaries, self.transfer_characteristics, self.matrix_coefficients)
        is_described = any(code != UNSPECIFIED_COLOUR for code in colours)
        writer.flag(is_described or self.video_full_range_flag)
        if is_described or self.video_full_range_flag:
            writer.u(3, _UNSPECIFIED_VIDEO_FORMAT)
            writer.flag(self.video_full_range_flag, is_described)
            if is_described:
                writer.u(8, *colours)
        writer.flag(self.chroma_sample_loc_type)
        if self.chroma_sample_loc_type:
            writer.ue(self.chroma_sample_loc_type, self.chroma_sample_loc_type)


def _read_aspect(reader: RbspReader) -> dict[str, Any]:
    if not reader.flag("aspect_ratio_info_present_flag"):
        return {}
    idc = reader.u(8, "aspect_ratio_idc")
    if idc == _EXTENDED_SAR:
        width, height = reader.u(16, "sar_width"), reader.u(16, "sar_height")
        return {"sample_aspect": Fraction(width, height)} if width and height else {}
    return {"sample_aspect": _SAMPLE_ASPECTS[idc - 1]} if 0 < idc <= len(_SAMPLE_ASPECTS) else {}


def _read_colour(reader: RbspReader) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if reader.flag("overscan_info_present_flag"):
        reader.flag("overscan_appropriate_flag")
    if reader.flag("video_signal_type_present_flag"):
        reader.u(3, "video_format")
        fields["video_full_range_flag"] = reader.flag("video_full_range_flag")
        if reader.flag("colour_description_present_flag"):
            for name in ("colour_primaries", "transfer_characteristics", "matrix_coefficients"):
                fields[name] = reader.u(8, name)
    if reader.flag("chroma_loc_info_present_flag"):
        fields["chroma_sample_loc_type"] = reader.ue("chroma_sample_loc_type_top_field", 5)
        reader.ue("chroma_sample_loc_type_bottom_field", 5)
    return fields


def _read_timing(reader: RbspReader) -> dict[str, Any]:
    if not reader.flag("timing_info_present_flag"):
        return {}
    return {
        "num_units_in_tick": reader.u(32, "num_units_in_tick"),
        "time_scale": reader.u(32, "time_scale"),
        "fixed_frame_rate_flag": reader.flag("fixed_frame_rate_flag"),
    }


def _read_restrictions(reader: RbspReader) -> dict[str, Any]:
    has_hrd = False
    for name in ("nal_hrd_parameters_present_flag", "vcl_hrd_parameters_present_flag"):
        if reader.flag(name):
            _skip_hrd(reader)
            has_hrd = True
    if has_hrd:
        reader.flag("low_delay_hrd_flag")
    reader.flag("pic_struct_present_flag")
    if not reader.flag("bitstream_restriction_flag"):
        return {}
    reader.flag("motion_vectors_over_pic_boundaries_flag")
    for name in ("max_bytes_per_pic_denom", "max_bits_per_mb_denom", "log2_max_mv_length_x", "log2_max_mv_length_y"):
        reader.ue(name)
    return {name: reader.ue(name, 16) for name in ("max_num_reorder_frames", "max_dec_frame_buffering")}


def _skip_hrd(reader: RbspReader) -> None:
    count = reader.ue("cpb_cnt_minus1", 31) + 1
    reader.u(8, "bit_rate_scale and cpb_size_scale")
    for _ in range(count):
        reader.ue("bit_rate_value_minus1")
        reader.ue("cpb_size_value_minus1")
        reader.flag("cbr_flag")
    reader.u(20, "the HRD field lengths")


def fitted_ratio(ratio: Fraction, bits: int) -> Fraction:
    """The nearest positive ratio whose terms both fit."""
    if ratio > 1:
        return 1 / fitted_ratio(1 / ratio, bits)
    largest = (1 << bits) - 1
    return max(ratio.limit_denominator(largest), Fraction(1, largest))
