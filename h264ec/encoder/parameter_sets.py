"""The parameter sets that describe an encoder's stream."""

from __future__ import annotations

from dataclasses import dataclass, replace

from h264ec.encoder.settings import Settings
from h264ec.syntax.pps import Pps
from h264ec.syntax.sps import (
    BASELINE_PROFILE,
    CONSTRAINED_HIGH_FLAGS,
    CONSTRAINT_SET0,
    CONSTRAINT_SET1,
    HIGH_PROFILE,
    Sps,
)
from h264ec.syntax.vui import Vui, fitted_ratio

_MIDDLE_QP = 28


@dataclass(frozen=True)
class ParameterSets:
    sps: Sps
    pps: Pps
    foreign_sps_unit: bytes | None = None
    """Another encoder's SPS as it was sent. It is repeated byte for byte, so its level cannot change."""

    @classmethod
    def of(cls, settings: Settings) -> ParameterSets:
        return cls(make_sps(settings), make_pps(settings))

    @classmethod
    def under(cls, sps_unit: bytes, settings: Settings, pic_parameter_set_id: int) -> ParameterSets:
        """Another encoder's SPS, with our own PPS at an id that its stream does not use."""
        sps = Sps.parse(sps_unit)
        pps = replace(
            make_pps(settings), pic_parameter_set_id=pic_parameter_set_id, seq_parameter_set_id=sps.seq_parameter_set_id
        )
        return cls(sps, pps, sps_unit)

    @property
    def is_foreign(self) -> bool:
        return self.foreign_sps_unit is not None

    def at_level(self, level_idc: int) -> ParameterSets:
        return replace(self, sps=replace(self.sps, level_idc=level_idc))

    def units(self) -> list[bytes]:
        return [self.foreign_sps_unit or self.sps.to_unit(), self.pps.to_unit()]


def make_sps(settings: Settings) -> Sps:
    baseline_flags = CONSTRAINT_SET0 | (CONSTRAINT_SET1 if settings.fits_main else 0)
    return Sps(
        pic_width_in_mbs=settings.width_mbs,
        pic_height_in_mbs=settings.height_mbs,
        profile_idc=HIGH_PROFILE if settings.is_high else BASELINE_PROFILE,
        constraint_flags=CONSTRAINED_HIGH_FLAGS if settings.is_high else baseline_flags,
        level_idc=settings.level.level_idc,
        log2_max_frame_num=settings.log2_max_frame_num,
        max_num_ref_frames=settings.stored_pictures,
        frame_crop_right_offset=(16 * settings.width_mbs - settings.format.width) // 2,
        frame_crop_bottom_offset=(16 * settings.height_mbs - settings.format.height) // 2,
        vui=_make_vui(settings),
    )


def make_pps(settings: Settings) -> Pps:
    groups = settings.slice_groups
    return Pps(
        entropy_coding_mode_flag=settings.is_high,
        transform_8x8_mode_flag=settings.is_high,
        num_ref_idx_l0_default_active=settings.refs if settings.longest_period == 1 else min(settings.refs, 2),
        pic_init_qp=_MIDDLE_QP if settings.qp is None else settings.qp,
        chroma_qp_index_offset=settings.tuning.chroma_qp_offset,
        constrained_intra_pred_flag=settings.constrained_intra,
        redundant_pic_cnt_present_flag=settings.has_copies,
        **(groups.pps_fields(settings.width_mbs, settings.height_mbs) if groups else {}),
    )


def _make_vui(settings: Settings) -> Vui:
    format = settings.format
    tick = fitted_ratio(1 / (2 * format.fps), 32) if format.fps else None
    return Vui(
        sample_aspect=fitted_ratio(format.sample_aspect, 16) if format.sample_aspect else None,
        video_full_range_flag=format.full_range,
        colour_primaries=format.colour_primaries,
        transfer_characteristics=format.transfer_characteristics,
        matrix_coefficients=format.matrix_coefficients,
        chroma_sample_loc_type=format.chroma_location,
        num_units_in_tick=tick.numerator if tick else None,
        time_scale=tick.denominator if tick else None,
        fixed_frame_rate_flag=tick is not None,
        max_num_reorder_frames=0,
        max_dec_frame_buffering=settings.stored_pictures,
    )
