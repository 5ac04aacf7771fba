"""The redundancy strategies: what copies each one considers, and which are sent."""

from __future__ import annotations

import math
from typing import NamedTuple

from h264ec._kernels.encode.loss_model import LossModel, PictureRule, choose_copies, coarse_qp
from h264ec._kernels.encode.picture_coder import PictureCoder
from h264ec._kernels.encode.slices import SECOND_COPY, Slice
from h264ec.encoder.options import MAX_QP
from h264ec.encoder.report import Decision
from h264ec.encoder.schedule import Role
from h264ec.encoder.settings import Settings
from h264ec.encoder.slices import exact_copy, relabel
from h264ec.encoder.tunings import LAYERED
from h264ec.protection.link import slice_loss

_HRP_STEP = 5
_START_CODE_BYTES = 4
_CRC_BYTES = 4
_LEAST_LOSS = 1e-9

# tools/protection/tune.py searches these.
SOFTENING_RATIO = 2.0  # errors up to about this many times the picture's own are felt in full
DRIFT_WEIGHT = 0.6  # against coding error, for each later base picture that it will reach
LASTING = 0.992  # the share of drift that outlasts a picture
UNREVISED = 0.92  # of a concealment error, once the decoder has revised it with the next picture's motion
# The squared error that a bit is worth at the base layer's QP 12, in a picture that nothing depends on.
BIT_PRICE = 4.0
# Coding noise fades faster than the drift that the loss model is fitted to.
COPY_ERROR_WEIGHT = 0.5


class Copy(NamedTuple):
    """A copy of one primary slice. A size limit may split a coarse one."""

    slices: list[Slice]
    is_exact: bool
    bits: int
    loss: float
    can_pair: bool
    """Whether it can be relabelled as a second copy, or be followed by one."""


class ChosenCopies(NamedTuple):
    copies: tuple[Slice, ...]
    decisions: tuple[Decision, ...]


NO_COPIES = ChosenCopies((), ())
_Choice = tuple[list[tuple[Copy, ...]], tuple[Decision, ...]]


class CopyPlanner:
    """Chooses redundant slices, and keeps the loss model up to date with or without them.

    For each picture: `begin`, `plan` after each coding of it, then `commit`.
    """

    def __init__(self, settings: Settings, coder: PictureCoder) -> None:
        self.settings = settings
        self.unrestored = 1.0
        """The share of lost slices that the erasure code leaves lost."""
        self._coder = coder
        weights = SOFTENING_RATIO, DRIFT_WEIGHT, LASTING, UNREVISED
        self._model = LossModel(coder, *weights) if settings.models_drift else None
        self._rule = PictureRule()
        self._role = Role(0)
        self._slices: list[Slice] = []
        self._picture_loss = 0.0
        self._is_first = True

    def needs_unfiltered(self, role: Role) -> bool:
        """Whether the picture will be concealed for real, or coded again as a coarse copy."""
        return role.is_key or bool(role.hrp_age) or not self.settings.is_hurried

    def begin(self, role: Role) -> None:
        settings, self._role = self.settings, role
        if role.is_key:
            self._rule.restart()
        if self._model:
            pictures_left = settings.keyint - (0 if settings.intra_refresh else role.since_key)
            bases_left = math.ceil(pictures_left / role.period) if settings.keyint else math.inf
            self._model.begin(role.layer == 0, role.span, bases_left, settings.loss_aware)

    def plan(self, slices: list[Slice], qp: int, has_room: bool, slice_bytes: int) -> ChosenCopies:
        self._slices = slices
        if self._model:
            self._model.assess()
        may_copy = has_room and self.settings.sends_copies and not self._role.is_idr
        chosen, decisions = self._choose(qp) if may_copy else ([()] * len(slices), ())
        if self._model:
            for index, (primary, copies) in enumerate(zip(slices, chosen, strict=True)):
                risks = [(copy.is_exact, copy.loss) for copy in copies]
                self._model.expect(index, self._loss([primary]), risks, self._role.hrp_age > 1)
        self._picture_loss = self._mean_loss() ** (1 + any(chosen))
        sent = [coded for copies in chosen if copies for coded in copies[0].slices]
        seconds = [coded for copies in chosen if len(copies) > 1 for coded in copies[1].slices]
        sent += [relabel(coded, self._coder.count_position, SECOND_COPY) for coded in seconds]
        # Redundant pictures follow each other in the order of their counts (7.4.1.2.3).
        sent.sort(key=lambda coded: coded.redundant_pic_cnt)
        return ChosenCopies(tuple(coded for coded in sent if _fits(coded, slice_bytes)), decisions)

    def commit(self) -> float | None:
        """The picture's expected luma mean squared error, where the channel is known."""
        is_first, self._is_first = self._is_first, False
        self._rule.advance(0 if is_first else self._picture_loss)
        return self._model.commit(is_first) if self._model else None

    def _choose(self, qp: int) -> _Choice:
        strategy = self.settings.redundancy
        if strategy == "adaptive" and self._model:
            return self._choose_by_slice(self._model, qp)
        if strategy == "lardo" and self._model:
            return self._choose_by_picture(self._model, qp)
        if strategy == "all":
            return [(copy,) for copy in self._exact_copies()], ()
        if self._role.hrp_age or self._role.is_key:
            return [(copy,) for copy in self._coarse_copies(min(qp + _HRP_STEP, MAX_QP), self._role.hrp_age)], ()
        return [()] * len(self._slices), ()

    def _choose_by_slice(self, model: LossModel, qp: int) -> _Choice:
        settings, role = self.settings, self._role
        offset = 0 if settings.qp is not None else LAYERED.key_offset if role.is_key else LAYERED.offsets[role.layer]
        bit_price = BIT_PRICE * 2 ** ((qp - offset - 12) / 3)
        error_bits = COPY_ERROR_WEIGHT * max(self._mean_loss(), _LEAST_LOSS) / bit_price
        coarse_copies = []
        if not settings.is_hurried:
            coarse_copies = self._coarse_copies(coarse_qp(model, qp, error_bits), 0, error_bits)
        chosen, decisions = [], []
        for index, (primary, exact) in enumerate(zip(self._slices, self._exact_copies(), strict=True)):
            loss, coarse = self._loss([primary]), coarse_copies[index] if coarse_copies else None
            best, cost_without, cost_with = choose_copies(model, index, loss, exact, coarse, bit_price)
            chosen.append(best if cost_with < cost_without else ())
            sent = tuple("exact" if copy.is_exact else f"qp {copy.slices[0].qp}" for copy in chosen[-1])
            decisions.append(Decision(primary.first_mb, primary.mb_count, sent, cost_without, cost_with))
        return chosen, tuple(decisions)

    def _choose_by_picture(self, model: LossModel, qp: int) -> _Choice:
        copies = self._exact_copies()
        bits, copy_bits = self._bits(self._slices), sum(copy.bits for copy in copies)
        cost_without, cost_with = self._rule.costs(model, self._mean_loss(), qp, bits, copy_bits)
        pays = cost_with < cost_without
        macroblocks = self.settings.width_mbs * self.settings.height_mbs
        decision = Decision(0, macroblocks, ("exact",) if pays else (), cost_without, cost_with)
        return [(copy,) if pays else () for copy in copies], (decision,)

    def _exact_copies(self) -> list[Copy]:
        return [self._copy([exact_copy(primary, self._coder.count_position)], True) for primary in self._slices]

    def _coarse_copies(self, qp: int, age: int, error_bits: float = 0) -> list[Copy]:
        coded = self._model.try_copies(qp, age, error_bits) if self._model else self._coder.copies_from(qp, age)
        return [self._copy(slices, False) for slices in coded]

    def _copy(self, slices: list[Slice], is_exact: bool) -> Copy:
        can_pair = not any(coded.has_pcm for coded in slices)
        return Copy(slices, is_exact, self._bits(slices), self._loss(slices), can_pair)

    def _bits(self, slices: list[Slice]) -> int:
        framing = _START_CODE_BYTES + _CRC_BYTES * self.settings.link.has_checksums
        return 8 * sum(framing + len(coded.unit) for coded in slices)

    def _loss(self, slices: list[Slice]) -> float:
        """The mean over the slices."""
        total = sum(slice_loss(self.settings.link, len(coded.unit), len(self._slices)) for coded in slices)
        return self.unrestored * total / len(slices)

    def _mean_loss(self) -> float:
        return self._loss(self._slices)


def _fits(copy: Slice, slice_bytes: int) -> bool:
    """Shifting a slice's bits can, very rarely, add more escapes than there was room left for."""
    return not slice_bytes or copy.mb_count == 1 or len(copy.unit) <= slice_bytes
