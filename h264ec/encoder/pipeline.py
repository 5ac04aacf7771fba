"""Turns frames into access units, for as long as the parameter sets stay the same."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from h264ec._kernels.encode.picture_coder import PictureCoder
from h264ec._kernels.encode.rate_control import RateControl, Stillness
from h264ec._kernels.picture.slice_groups import slice_group_map
from h264ec.encoder.efforts import EFFORTS
from h264ec.encoder.layers import Layering
from h264ec.encoder.levels import LEVELS, Level, LevelKeeper
from h264ec.encoder.options import MAX_QP
from h264ec.encoder.parameter_sets import make_pps, make_sps
from h264ec.encoder.redundancy import UNPROTECTED, Protection, Protector
from h264ec.encoder.repair_plan import RepairPlanner
from h264ec.encoder.report import PictureReport
from h264ec.encoder.schedule import Role, Schedule
from h264ec.encoder.settings import DEFAULT_FPS, KEY_OFFSET, LAYER_OFFSETS, Settings
from h264ec.frames.frame import Frame
from h264ec.syntax import sei
from h264ec.syntax.nal import NalType, annex_b, make_unit
from h264ec.syntax.protection import Parity, checksum_unit, marker_unit

if TYPE_CHECKING:
    from h264ec._kernels.picture.buffer import PictureBuffer
    from h264ec.syntax.pps import Pps

# primary_pic_type 0 allows I slices, and 1 also P slices.
_I_DELIMITER, _P_DELIMITER = (make_unit(NalType.AUD, 0, bytes([kind << 5 | 0x10])) for kind in (0, 1))
_FRAMING_BYTES = len(annex_b([b""]))
# A scene cut: this share of a P picture came out intra, far more than in the picture before.
_CUT_SHARE, _CUT_RISE = 0.6, 0.4
_LEAST_MSE = 1e-3
_QP_PER_HALVING = 6  # of the bits, as of the step


class _Attempt(NamedTuple):
    qp: float
    data: bytes
    primaries: list[bytes]
    protection: Protection
    repair: list[bytes]


class Pipeline:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._pps = make_pps(settings)
        self._schedule = Schedule(settings)
        self._coder = _make_coder(settings, self._pps)
        macroblocks = settings.width_mbs * settings.height_mbs
        self._keeper = LevelKeeper(settings.level, macroblocks, settings.format.fps or DEFAULT_FPS)
        self._awaits_level = settings.qp is not None
        self._take_level(settings.level)
        self._protector = Protector(settings, self._coder) if settings.models_drift or settings.has_copies else None
        self._planner = RepairPlanner(settings) if settings.has_fec else None
        self._group_map = None
        if settings.slice_groups:
            self._group_map = slice_group_map(self._pps, settings.width_mbs, settings.height_mbs)
        self._rate = _make_rate_control(settings) if settings.qp is None else None
        self._stillness = Stillness(self._coder, settings.keyint) if self._rate or settings.longest_period > 1 else None
        self._layering, self._period = Layering(), 1
        self._last_intra_share = 0.0
        self._since_parameter_sets = 0

    def retune(self, settings: Settings) -> None:
        """Takes settings that differ in the rate, the loss rate and the preset alone."""
        self.settings, self._schedule = settings, Schedule(settings)
        self._coder.set_effort(EFFORTS[settings.preset]._asdict())
        if self._rate:
            self._rate.retarget(settings.picture_bits, settings.buffer_pictures)
        if self._protector:
            self._protector.settings = settings
        if self._planner:
            self._planner.settings = settings

    def encode(
        self, frame: Frame, index: int, last: Role | None, force_idr: bool
    ) -> tuple[bytes, Role, PictureBuffer, PictureReport]:
        role = self._schedule.role_after(last, self._period, force_idr)
        self._begin(frame, role)
        if self._stillness and not self._cascade(role)[1]:
            self._stillness.observe(self._cascade(last)[1] + 1 if last else 1)
            self._period = self._layering.period(self.settings, self._stillness.still_share)
        attempt = self._first_attempt(role)
        if self.settings.scenecut and self._is_scene_cut(role):
            role = self._schedule.role_after(last, self._period, is_cut=True)
            self._begin(frame, role)
            attempt = self._first_attempt(role)
        attempt = self._within_limits(role, attempt)
        if self._keeper.load(attempt.data) > 1 and self._keeper.level < LEVELS[-1]:
            if not role.is_idr:
                role = self._schedule.role_after(last, self._period, force_idr=True)
                self._begin(frame, role)
                attempt = self._within_limits(role, self._first_attempt(role))
            self._keeper.raise_for(attempt.data)
            attempt = self._at_new_level(role, attempt)
        self._keeper.record(attempt.data)
        buffer_bits = None
        if self._rate:
            buffer_bits = self._rate.buffer_bits + 8 * len(attempt.data)
            self._rate.record(attempt.qp, 8 * len(attempt.data))
        mse = self._coder.luma_mse()
        report = self._report(index, role, attempt, buffer_bits, mse, self._commit_protection(mse))
        self._since_parameter_sets = 1 if self._sends_parameter_sets(role) else self._since_parameter_sets + 1
        return attempt.data, role, self._coder.commit(), report

    def _commit_protection(self, mse: float) -> float | None:
        """Returns the luma mean squared error expected at the receiver."""
        predicted = self._protector.commit() if self._protector else None
        if self._planner:
            predicted = self._planner.commit(mse)
            if self._protector:
                self._protector.unrestored = self._planner.unrestored
        return predicted if self.settings.is_lossy else None

    def _begin(self, frame: Frame, role: Role) -> None:
        settings, pps = self.settings, self._pps
        change_cycle = 0
        if pps.has_change_cycle:
            cycles = math.ceil(settings.width_mbs * settings.height_mbs / pps.slice_group_change_rate)
            change_cycle = role.since_key % cycles + 1
            self._group_map = slice_group_map(pps, settings.width_mbs, settings.height_mbs, change_cycle)
        self._set_limits(role.is_key)
        keeps_unfiltered = self._protector is not None and self._protector.needs_unfiltered(role)
        self._coder.begin((frame.y, frame.u, frame.v), role, self._group_map, change_cycle, keeps_unfiltered)
        if self._protector:
            self._protector.begin(role)
        if self._planner:
            self._planner.begin(role)

    def _cascade(self, role: Role) -> tuple[int, int]:
        """The length of the picture's group and its place in it, as rate control sees them."""
        period = self.settings.cascade_period
        return (period, role.since_key % period) if period > 1 else (role.period, role.position)

    def _first_attempt(self, role: Role) -> _Attempt:
        qp = self._rate.propose(role.since_key, *self._cascade(role)) if self._rate else self._pps.pic_init_qp
        return self._attempt(role, qp)

    def _is_scene_cut(self, role: Role) -> bool:
        if role.is_key:
            return False
        share, before = self._coder.intra_share(), self._last_intra_share
        self._last_intra_share = share
        return share >= _CUT_SHARE and share - before >= _CUT_RISE and role.since_key > 1

    def _within_limits(self, role: Role, attempt: _Attempt) -> _Attempt:
        """Rate control keeps the picture within the level. A fixed QP has the level follow the first picture."""
        if self._rate:
            attempt = self._fitted(self._rate, role, attempt)
            while attempt.qp < MAX_QP and (load := self._keeper.load(attempt.data)) > 1:
                attempt = self._attempt(role, min(attempt.qp + math.ceil(_QP_PER_HALVING * math.log2(load)), MAX_QP))
        elif self._awaits_level:
            self._keeper.allow_for(attempt.data, self.settings.keyint == 1, 1 + self.settings.has_copies)
            attempt, self._awaits_level = self._at_new_level(role, attempt), False
        return attempt

    def _at_new_level(self, role: Role, attempt: _Attempt) -> _Attempt:
        """The slices of an IDR picture do not depend on the level."""
        self._take_level(self._keeper.level)
        return self._access_unit(role, attempt.qp, attempt.primaries, attempt.protection)

    def _take_level(self, level: Level) -> None:
        self._parameter_sets = [make_sps(replace(self.settings, level=level)).to_unit(), self._pps.to_unit()]
        self._marker = marker_unit(Parity[self.settings.parity.upper()], self._parameter_sets)

    def _set_limits(self, is_key: bool) -> None:
        settings = self.settings
        self._coder.set_limits(
            slice_mbs=settings.slice_mbs,
            slice_bytes=settings.primary_bytes(is_key),
            parity=Parity[settings.parity.upper()],
            max_vertical_mv=settings.level.max_vertical_mv,
            max_mvs_per_2mb=self._keeper.level.max_mvs_per_2mb,
        )

    def _fitted(self, rate: RateControl, role: Role, attempt: _Attempt) -> _Attempt:
        while (qp := rate.revise(attempt.qp, 8 * len(attempt.data))) != attempt.qp:
            if qp == math.inf:
                return self._attempt(role, attempt.qp, skips=not role.is_key)
            attempt = self._attempt(role, qp)
        return attempt

    def _attempt(self, role: Role, fine_qp: float, skips: bool = False) -> _Attempt:
        qp = min(int(fine_qp), MAX_QP)
        # Mode decision alone saves the bits beyond QP 51, and at a fixed QP those of higher layers.
        weight = 2 ** min(MAX_QP - fine_qp, 0) if self._rate else 2 ** (-LAYER_OFFSETS[role.layer] / 3)
        if self._stillness and self._rate:
            period, position = self._cascade(role)
            self._stillness.apply(min(fine_qp, MAX_QP), period, not position)
        slices = self._coder.code(qp, weight, skips)
        protection = self._protector.protect(slices, qp, fine_qp <= MAX_QP) if self._protector else UNPROTECTED
        return self._access_unit(role, fine_qp, [coded.unit for coded in slices], protection)

    def _access_unit(self, role: Role, fine_qp: float, primaries: list[bytes], protection: Protection) -> _Attempt:
        slice_units = primaries + [coded.unit for coded in protection.copies]
        units, repair = self._leading_units(role), []
        if self._planner:
            sets = self._parameter_sets if role.is_idr else []
            repair = self._planner.protect(sets + primaries, fine_qp <= MAX_QP)
        elif self.settings.checksum:
            units.append(checksum_unit(role.frame_num, slice_units, role.idr_pic_id if role.is_idr else None))
        return _Attempt(fine_qp, annex_b(units + repair + slice_units), primaries, protection, repair)

    def _leading_units(self, role: Role) -> list[bytes]:
        units = [_I_DELIMITER if role.is_key else _P_DELIMITER] if self.settings.aud else []
        if role.recovery_frame_cnt is not None:
            units += [*self._parameter_sets, sei.sei_unit([sei.recovery_point(role.recovery_frame_cnt)]), self._marker]
        elif role.is_idr:
            units += [*self._parameter_sets, self._marker]
        elif self._sends_parameter_sets(role):
            needs_marker = self.settings.parity != "off" or self.settings.ber
            units += [*self._parameter_sets, self._marker] if needs_marker else self._parameter_sets
        return units

    def _sends_parameter_sets(self, role: Role) -> bool:
        is_due = 0 < self.settings.parameter_set_interval <= self._since_parameter_sets
        return is_due or role.is_idr or role.recovery_frame_cnt is not None

    def _report(
        self,
        index: int,
        role: Role,
        attempt: _Attempt,
        buffer_bits: float | None,
        mse: float,
        predicted_mse: float | None,
    ) -> PictureReport:
        copies = attempt.protection.copies
        return PictureReport(
            index=index,
            is_key=role.is_key,
            is_idr=role.is_idr,
            is_recovery_point=role.recovery_frame_cnt is not None,
            layer=role.layer,
            qp=min(int(attempt.qp), MAX_QP),
            slices=len(attempt.primaries),
            bytes=len(attempt.data),
            redundant_slices=len(copies),
            redundant_bytes=sum(_FRAMING_BYTES + len(copy.unit) for copy in copies),
            buffer_bits=buffer_bits,
            mse=mse,
            predicted_mse=predicted_mse,
            predicted_psnr=None if predicted_mse is None else 10 * math.log10(255**2 / max(predicted_mse, _LEAST_MSE)),
            decisions=attempt.protection.decisions,
            repair_units=len(attempt.repair),
            repair_bytes=sum(_FRAMING_BYTES + len(unit) for unit in attempt.repair),
        )


def _make_coder(settings: Settings, pps: Pps) -> PictureCoder:
    coder = PictureCoder(
        settings.format,
        settings.format.width,
        settings.format.height,
        stored_pictures=settings.stored_pictures,
        threads=settings.threads,
    )
    coder.set_effort(EFFORTS[settings.preset]._asdict())
    coder.set_syntax(
        frame_num_bits=settings.log2_max_frame_num,
        has_redundant_pic_cnt=pps.redundant_pic_cnt_present_flag,
        default_reference_count=pps.num_ref_idx_l0_default_active,
        pic_init_qp=pps.pic_init_qp,
        change_cycle_bits=pps.change_cycle_bits(settings.width_mbs * settings.height_mbs),
        chroma_qp_offset=pps.chroma_qp_index_offset,
        constrained_intra=pps.constrained_intra_pred_flag,
    )
    return coder


def _make_rate_control(settings: Settings) -> RateControl:
    return RateControl(
        picture_bits=settings.picture_bits,
        buffer_pictures=settings.buffer_pictures,
        macroblocks=settings.width_mbs * settings.height_mbs,
        keyint=settings.keyint,
        sweep_length=settings.sweep_length,
        key_offset=KEY_OFFSET,
        layer_offsets=LAYER_OFFSETS,
        usual_qp=settings.usual_qp,
    )
