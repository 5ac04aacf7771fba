"""Turns frames into access units, for as long as the parameter sets stay the same."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from h264ec._kernels.encode.allocation import Allocation
from h264ec._kernels.encode.picture_coder import PictureCoder
from h264ec._kernels.encode.rate_control import RateControl
from h264ec._kernels.picture.slice_groups import slice_group_map
from h264ec.encoder import tunings
from h264ec.encoder.continuation import ReferenceFrame, check_parameter_sets, check_references
from h264ec.encoder.header_values import HeaderValues
from h264ec.encoder.layers import Layering
from h264ec.encoder.levels import LEVELS, LevelKeeper, level_of
from h264ec.encoder.options import MAX_QP
from h264ec.encoder.parameter_sets import ParameterSets
from h264ec.encoder.redundancy import NO_COPIES, ChosenCopies, CopyPlanner
from h264ec.encoder.reference_use import ReferenceUse
from h264ec.encoder.report import PictureReport
from h264ec.encoder.schedule import Role, Schedule, role_of_newest
from h264ec.encoder.settings import DEFAULT_FPS, Settings
from h264ec.encoder.slice_sizes import SliceSizer
from h264ec.frames.frame import Frame
from h264ec.protection.erasure_planner import ErasurePlanner, PictureRole
from h264ec.protection.unit_limits import MAX_SLICES, within_unit_limit
from h264ec.syntax import sei
from h264ec.syntax.nal import NalType, annex_b, make_unit
from h264ec.syntax.protection import Parity, checksum_unit, marker_unit

if TYPE_CHECKING:
    from h264ec._kernels.picture.buffer import PictureBuffer

# primary_pic_type 0 allows I slices, and 1 also P slices.
_I_DELIMITER, _P_DELIMITER = (make_unit(NalType.AUD, 0, bytes([kind << 5 | 0x10])) for kind in (0, 1))
_FRAMING_BYTES = len(annex_b([b""]))
# A scene cut: this share of a P picture came out intra, far more than in the picture before.
_CUT_SHARE, _CUT_RISE = 0.6, 0.4
_LEAST_MSE = 1e-3
_QP_PER_HALVING = 6  # of the bits, as of the step
# An inexact frame's added squared error, over the coding error. tools/protection/tune.py searches it and the next.
ADDED_ERROR = 5.0
USUAL_QP = 30.0  # what rate control leans to for the first picture, before it has seen any motion


class _Attempt(NamedTuple):
    qp: float
    data: bytes
    primaries: list[bytes]
    chosen: ChosenCopies
    erasure_units: list[bytes]


class Pipeline:
    """It starts with an IDR picture, or goes on from `references`.

    Those are short-term reference frames that a decoder holds, newest first. A picture is predicted from the newest
    `settings.stored_pictures` of them and of the new pictures, so the decoder's sliding window must keep those.
    """

    def __init__(self, settings: Settings, sets: ParameterSets, references: Sequence[ReferenceFrame] = ()) -> None:
        check_parameter_sets(settings, sets)
        check_references(settings, references)
        self.settings, self._pps = settings, sets.pps
        self._take_parameter_sets(sets)
        self._schedule = Schedule(settings)
        self._coder = _make_coder(settings, sets)
        references = references[: settings.stored_pictures]
        for reference in references:
            self._coder.add_reference(reference.planes, reference.frame_num)
        self._last_role = role_of_newest(len(references)) if references else None
        self._values = HeaderValues()
        macroblocks, level = settings.width_mbs * settings.height_mbs, level_of(sets.sps)
        fps = settings.format.fps or DEFAULT_FPS
        self._keeper = LevelKeeper(level, macroblocks, fps, not references, counts_slices=settings.fits_main)
        self._max_vertical_mv = level.max_vertical_mv
        self._awaits_level = settings.qp is not None and not sets.is_foreign and not references
        self._copies = CopyPlanner(settings, self._coder) if settings.models_drift or settings.has_copies else None
        self._erasure = _make_erasure_planner(settings) if settings.has_fec else None
        self._group_map = None
        if sets.pps.num_slice_groups > 1:
            self._group_map = slice_group_map(self._pps, settings.width_mbs, settings.height_mbs)
        self._rate = _make_rate_control(settings) if settings.qp is None else None
        self._sizer = SliceSizer()
        observes = self._rate or settings.longest_period > 1
        self._allocation = Allocation(self._coder, settings.keyint, tunings.SHARING._asdict()) if observes else None
        self._reference_use = ReferenceUse()
        self._layering, self._period = Layering(), 1
        self._last_intra_share = 0.0
        self._since_parameter_sets = 0  # until they are first sent

    def retune(self, settings: Settings) -> None:
        """Takes settings that differ in the rate, the loss rate and the preset alone."""
        self.settings, self._schedule = settings, Schedule(settings)
        self._coder.set_effort(settings.effort._asdict())
        if self._rate:
            self._rate.retarget(settings.picture_bits, settings.buffer_pictures)
        if self._copies:
            self._copies.settings = settings
        if self._erasure:
            self._erasure.follow(settings.link.loss_rate, settings.link.burst)

    def encode(
        self, frame: Frame, index: int, values: HeaderValues, force_idr: bool = False, bits: bytes = b""
    ) -> tuple[bytes, PictureBuffer, PictureReport]:
        """The access unit, its reconstruction and its report. An IDR picture takes `values.as_idr()`."""
        last = self._last_role
        self._coder.hide(bits)
        role = self._schedule.role_after(last, self._period, force_idr)
        role.ages = self._reference_use.worth_searching(role.ages)
        self._begin(frame, role, values)
        if self._allocation:
            self._study_source(self._allocation, role)
        attempt = self._first_attempt(role)
        if self.settings.scenecut and self._is_scene_cut(role):
            role = self._schedule.role_after(last, self._period, is_cut=True)
            self._begin(frame, role, values)
            attempt = self._first_attempt(role)
        attempt = self._within_limits(role, attempt)
        can_rise = self._keeper.level < LEVELS[-1] and not self.parameter_sets.is_foreign
        if can_rise and not self._keeper.holds(attempt.data):
            if not role.is_idr:
                role = self._schedule.role_after(last, self._period, force_idr=True)
                self._begin(frame, role, values)
                attempt = self._within_limits(role, self._first_attempt(role))
            self._keeper.raise_for(attempt.data)
            attempt = self._at_new_level(role, attempt)
        buffer_bits = None
        if self._rate:
            coded_bits = 8 * len(attempt.data)
            filler = _filler(self._rate.lacking_bits(coded_bits)) if self.settings.filler else b""
            attempt = attempt._replace(data=attempt.data + filler)
            buffer_bits = self._rate.buffer_bits + 8 * len(attempt.data)
            self._rate.record(attempt.qp, coded_bits, 8 * len(filler))
        self._keeper.record(attempt.data)
        mse = self._coder.luma_mse()
        report = self._report(index, role, attempt, buffer_bits, mse, self._commit_protection(mse))
        self._since_parameter_sets = 1 if self._sends_parameter_sets(role) else self._since_parameter_sets + 1
        self._last_role = role
        # The loss model has its own use for further references: they may hold less drift. CABAC names them cheaply.
        judges = len(role.ages) > 1 and self.settings.preset != "best" and not (self._copies or self.settings.is_high)
        self._reference_use.record(self._coder.further_reference_share() if judges else None)
        return attempt.data, self._coder.commit(), report

    def _study_source(self, allocation: Allocation, role: Role) -> None:
        if not self._cascade(role)[1]:
            allocation.observe(self._cascade(self._last_role)[1] + 1 if self._last_role else 1)
            self._period = self._layering.period(self.settings, allocation.still_share)
        if self.settings.tuning.masking:
            allocation.measure_masking(self.settings.tuning.masking)

    def _commit_protection(self, mse: float) -> float | None:
        """Returns the luma mean squared error expected at the receiver."""
        predicted = self._copies.commit() if self._copies else None
        if self._erasure:
            predicted = mse * (1 + self._erasure.commit() * ADDED_ERROR)
            if self._copies:
                self._copies.unrestored = self._erasure.unrestored
        return predicted if self.settings.is_lossy else None

    def _begin(self, frame: Frame, role: Role, values: HeaderValues) -> None:
        settings, pps = self.settings, self._pps
        self._values = values.as_idr() if role.is_idr else values
        change_cycle = 0
        if pps.has_change_cycle:
            cycles = math.ceil(settings.width_mbs * settings.height_mbs / pps.slice_group_change_rate)
            change_cycle = role.since_key % cycles + 1
            self._group_map = slice_group_map(pps, settings.width_mbs, settings.height_mbs, change_cycle)
        self._set_limits(settings.slice_bytes)
        keeps_unfiltered = self._copies is not None and self._copies.needs_unfiltered(role)
        self._coder.begin(
            (frame.y, frame.u, frame.v), role, self._values, self._group_map, change_cycle, keeps_unfiltered
        )
        if self._copies:
            self._copies.begin(role)

    def _cascade(self, role: Role) -> tuple[int, int]:
        """The length of the picture's group and its place in it, as rate control sees them."""
        period = self.settings.cascade_period
        return (period, role.since_key % period) if period > 1 else (role.period, role.position)

    def _first_attempt(self, role: Role) -> _Attempt:
        if self._rate:
            return self._attempt(role, self._rate.propose(role.since_key, *self._cascade(role)))
        assert self.settings.qp is not None
        return self._attempt(role, self.settings.qp)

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
        self._take_parameter_sets(self.parameter_sets.at_level(self._keeper.level.level_idc))
        return self._access_unit(role, attempt.qp, attempt.primaries, attempt.chosen)

    def _take_parameter_sets(self, sets: ParameterSets) -> None:
        self.parameter_sets, self._set_units = sets, sets.units()
        self._marker = marker_unit(Parity[self.settings.parity.upper()], self._set_units)

    def _set_limits(self, slice_bytes: int) -> None:
        settings = self.settings
        self._coder.set_limits(
            slice_mbs=settings.slice_mbs,
            slice_bytes=settings.primary_bytes(slice_bytes),
            parity=Parity[settings.parity.upper()],
            max_vertical_mv=self._max_vertical_mv,
            max_mvs_per_2mb=self._keeper.level.max_mvs_per_2mb,
        )

    def _fitted(self, rate: RateControl, role: Role, attempt: _Attempt) -> _Attempt:
        while (qp := rate.revise(attempt.qp, 8 * len(attempt.data))) != attempt.qp:
            if qp == math.inf:
                return self._attempt(role, attempt.qp, skips=not role.is_key)
            attempt = self._attempt(role, qp)
        return attempt

    def _allocate(self, role: Role, fine_qp: float) -> float:
        """Sets the macroblocks' QPs, and returns what squared error counts for.

        Mode decision alone saves the bits beyond QP 51, and at a fixed QP those of higher layers.
        """
        cascade = self.settings.cascade
        if not (self._rate and self._allocation):
            return 2 ** (-cascade.offsets[role.layer] / 3)
        period, position = self._cascade(role)
        stay = cascade.upper_stay if position else cascade.base_stay
        self._allocation.apply(min(fine_qp, MAX_QP), period, stay, self.settings.tuning.chroma_qp_offset != 0)
        return (cascade.upper_weight if position else cascade.base_weight) * 2 ** min(MAX_QP - fine_qp, 0)

    def _attempt(self, role: Role, fine_qp: float, skips: bool = False) -> _Attempt:
        qp = min(int(fine_qp), MAX_QP)
        weight = self._allocate(role, fine_qp)
        most = MAX_SLICES if self._awaits_level else int(min(self._keeper.most_slices, MAX_SLICES))
        kind = role.is_key, self._cascade(role)[1]
        expected = self._rate.expected_bits(qp) / 8 if self._rate else 0
        limit, wanted = -1, self._sizer.limit(self.settings, kind, most, expected)
        while wanted != limit:
            self._set_limits(limit := wanted)
            slices = self._coder.code(qp, weight, skips)
            chosen = self._copies.plan(slices, qp, fine_qp <= MAX_QP, limit) if self._copies else NO_COPIES
            wanted = self._sizer.revise(self.settings, kind, most, limit, len(slices) + len(chosen.copies))
        return self._access_unit(role, fine_qp, [coded.unit for coded in slices], chosen)

    def _access_unit(self, role: Role, fine_qp: float, primaries: list[bytes], chosen: ChosenCopies) -> _Attempt:
        slice_units = primaries + [coded.unit for coded in chosen.copies]
        units, erasure_units = self._leading_units(role), []
        if self._erasure:
            sets = self._set_units if role.is_idr else []
            picture_role = PictureRole(role.is_key, is_typical=not role.is_key or self.settings.keyint == 1)
            erasure_units = self._erasure.protect(sets + primaries, picture_role, fine_qp <= MAX_QP)
            if len(slice_units) <= MAX_SLICES:
                erasure_units = within_unit_limit(erasure_units, len(units) + len(slice_units))
        elif self.settings.link.has_checksums:
            values = self._values
            units.append(checksum_unit(values.frame_num, slice_units, values.idr_pic_id if role.is_idr else None))
        return _Attempt(fine_qp, annex_b(units + erasure_units + slice_units), primaries, chosen, erasure_units)

    def _leading_units(self, role: Role) -> list[bytes]:
        units = [_I_DELIMITER if role.is_key else _P_DELIMITER] if self.settings.aud else []
        if role.recovery_frame_cnt is not None:
            units += [*self._set_units, sei.sei_unit([sei.recovery_point(role.recovery_frame_cnt)]), self._marker]
        elif role.is_idr:
            units += [*self._set_units, self._marker]
        elif self._sends_parameter_sets(role):
            needs_marker = self.settings.parity != "off" or self.settings.link.ber
            units += [*self._set_units, self._marker] if needs_marker else self._set_units
        return units

    def _sends_parameter_sets(self, role: Role) -> bool:
        since = self._since_parameter_sets
        is_due = not since or 0 < self.settings.parameter_set_interval <= since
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
        copies = attempt.chosen.copies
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
            decisions=attempt.chosen.decisions,
            repair_units=len(attempt.erasure_units),
            repair_bytes=sum(_FRAMING_BYTES + len(unit) for unit in attempt.erasure_units),
            hidden_bits=self._coder.bits_hidden(),
        )


def _filler(bits: float) -> bytes:
    """7.3.2.7"""
    length = math.ceil(bits / 8) - _FRAMING_BYTES - 2
    return annex_b([make_unit(NalType.FILLER, 0, b"\xff" * length + b"\x80")]) if length >= 0 else b""


def _make_coder(settings: Settings, sets: ParameterSets) -> PictureCoder:
    sps, pps = sets.sps, sets.pps
    coder = PictureCoder(
        settings.format,
        settings.format.width,
        settings.format.height,
        stored_pictures=settings.stored_pictures,
        threads=settings.threads,
    )
    coder.set_effort(settings.effort._asdict())
    coder.set_syntax(
        pic_parameter_set_id=pps.pic_parameter_set_id,
        frame_num_bits=sps.log2_max_frame_num,
        pic_order_cnt_lsb_bits=sps.log2_max_pic_order_cnt_lsb if sps.pic_order_cnt_type == 0 else 0,
        has_delta_pic_order_cnt=sps.pic_order_cnt_type == 1 and not sps.delta_pic_order_always_zero_flag,
        has_redundant_pic_cnt=pps.redundant_pic_cnt_present_flag,
        default_reference_count=pps.num_ref_idx_l0_default_active,
        pic_init_qp=pps.pic_init_qp,
        change_cycle_bits=pps.change_cycle_bits(settings.width_mbs * settings.height_mbs),
        chroma_qp_offset=pps.chroma_qp_index_offset,
        constrained_intra=pps.constrained_intra_pred_flag,
        is_cabac=pps.entropy_coding_mode_flag,
    )
    return coder


def _make_erasure_planner(settings: Settings) -> ErasurePlanner:
    return ErasurePlanner(
        settings.link,
        slice_bytes=settings.slice_bytes,
        picture_bytes=settings.picture_bits / 8,
        share=settings.fec_share,
    )


def _make_rate_control(settings: Settings) -> RateControl:
    return RateControl(
        picture_bits=settings.picture_bits,
        buffer_pictures=settings.buffer_pictures,
        macroblocks=settings.width_mbs * settings.height_mbs,
        keyint=settings.keyint,
        sweep_length=settings.sweep_length,
        key_offset=settings.cascade.key_offset,
        layer_offsets=settings.cascade.offsets,
        usual_qp=USUAL_QP,
        forecast=tunings.FORECAST._asdict(),
    )
