"""The parameter sets in force. A changed set stays in doubt until slices show whether it is new or damaged."""

import zlib
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from h264ec._kernels.decode.parameters import ParameterTable
from h264ec.errors import InputError, LimitError
from h264ec.limits import Limits
from h264ec.syntax.nal import NalType
from h264ec.syntax.pps import Pps
from h264ec.syntax.sps import Sps

_MAX_FLIPS = 3  # More in one short unit are too unlikely, even at a bit error rate of 1e-3.
_P_SLICE_FIELDS = ("num_ref_idx_l0_default_active", "weighted_pred_flag", "constrained_intra_pred_flag")

Score = tuple[int, bool]


class _Entry(NamedTuple):
    unit: bytes
    value: Sps | Pps


_Key = tuple[NalType, int]


class ParameterSets:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._entries: dict[_Key, _Entry] = {}
        self._known_units: dict[bytes, _Key] = {}
        self._refused: dict[_Key, bytes] = {}
        self.table = self._table_with({})
        self.changes: dict[_Key, _Entry] = {}
        self.last_error: InputError | None = None
        self._announced: Collection[int] = ()
        self._awaited: set[int] = set()
        self._changed_since_marker = 0

    @property
    def has_both_kinds(self) -> bool:
        return len({kind for kind, _ in self._entries}) == 2

    @property
    def may_be_damaged(self) -> bool:
        """Whether a few flipped bits could explain a change. It then takes a whole picture to tell."""
        return any(self._flips(key) <= _MAX_FLIPS for key in self.changes)

    @property
    def lacks_change(self) -> bool:
        """Whether the sender has announced other sets than those in force, which have not come."""
        return bool(self._awaited)

    def tables(self) -> list[ParameterTable]:
        """The sets in force and, where some are in doubt, those with the changes."""
        return [self.table, self._table_with(self.changes)] if self.changes else [self.table]

    def add(self, unit: bytes) -> None:
        if key := self._known_units.get(unit):
            self.changes.pop(key, None)
            self._refused.pop(key, None)
            return
        try:
            key, entry = _parse(unit, self._limits)
        except InputError as error:
            self.last_error = error
            return
        # The same damage does not come twice in a row.
        if key in self._entries and unit != self._refused.get(key):
            self.changes[key] = entry
        else:
            self._install(key, entry)

    def restore(self, unit: bytes) -> None:
        """Takes a set that is known to be as it was sent, unless a remuxer has only changed its VUI on the way."""
        with suppress(InputError):
            key, entry = _parse(unit, self._limits)
            present = self.changes.get(key) or self._entries.get(key)
            if not present or _without_vui(present.value) != _without_vui(entry.value):
                self._install(key, entry)

    def confirm(self, crcs: Collection[int]) -> None:
        """Settles the changes that the encoder's checksums speak of."""
        for key, entry in list(self.changes.items()):
            if zlib.crc32(entry.unit) in crcs:
                self._install(key, entry)
            elif zlib.crc32(self._entries[key].unit) in crcs:
                del self.changes[key]
        unknown = set(crcs).difference(map(zlib.crc32, self._known_units))
        # A remuxer may have rewritten a set, so any that has come stands for one that was announced.
        new = unknown.difference(self._announced) if self._announced else set()
        self._awaited = (self._awaited & unknown) | (
            new if len(new) > self._changed_since_marker + len(self.changes) else set()
        )
        self._announced, self._changed_since_marker = crcs, 0

    def settle(self, score: Callable[[ParameterTable], Score], *, is_idr: bool, is_noisy: bool) -> None:
        """Takes the changes unless the slices that follow fit the old sets better."""
        # An IDR picture reads the same with either set, so such a change waits for a later picture.
        deferred = {key: self.changes.pop(key) for key in list(self.changes) if is_idr and self._is_p_only(key)}
        likely = {key: entry for key, entry in self.changes.items() if not self._looks_damaged(key, is_idr, is_noisy)}
        evident = {key: entry for key, entry in self.changes.items() if self._flips(key) > _MAX_FLIPS}
        choices = [likely]
        for choice in (self.changes, evident, {}):
            if choice not in choices:
                choices.append(choice)
        scores = [score(self._table_with(likely))]
        if self.may_be_damaged or not scores[0][0]:
            scores += [score(self._table_with(choice)) for choice in choices[1:]]
        chosen = choices[scores.index(max(scores))]
        for key, entry in list(self.changes.items()):
            if key in chosen:
                self._install(key, entry)
            else:
                self._refused[key] = entry.unit
        self.changes = deferred

    def _is_p_only(self, key: _Key) -> bool:
        old, new = self._entries[key].value, self.changes[key].value
        if not isinstance(old, Pps) or self._flips(key) > _MAX_FLIPS:
            return False
        return replace(old, **{name: getattr(new, name) for name in _P_SLICE_FIELDS}) == new

    def _looks_damaged(self, key: _Key, is_idr: bool, is_noisy: bool) -> bool:
        """What to believe when the slices fit both versions alike."""
        old, new, flips = self._entries[key].value, self.changes[key].value, self._flips(key)
        if flips > _MAX_FLIPS:
            return False
        if is_noisy or (old.ends_cleanly and not new.ends_cleanly):
            return True
        if isinstance(old, Sps) and isinstance(new, Sps):
            # More references than needed do no harm, and too few would.
            has_fewer_references = new.max_num_ref_frames < old.max_num_ref_frames
            return not is_idr or (
                has_fewer_references and new == replace(old, max_num_ref_frames=new.max_num_ref_frames)
            )
        return False

    def _flips(self, key: _Key) -> int:
        old, new = self._entries[key].unit, self.changes[key].unit
        length = max(len(old), len(new))
        return (int.from_bytes(old.ljust(length, b"\0")) ^ int.from_bytes(new.ljust(length, b"\0"))).bit_count()

    def _install(self, key: _Key, entry: _Entry) -> None:
        if key in self._entries:
            self._known_units.pop(self._entries[key].unit, None)
        self._entries[key], self._known_units[entry.unit] = entry, key
        self._changed_since_marker += 1
        self._awaited.discard(zlib.crc32(entry.unit))
        self.table = self._table_with({})
        self.changes.pop(key, None)
        self._refused.pop(key, None)

    def _table_with(self, changes: dict[_Key, _Entry]) -> ParameterTable:
        values = [entry.value for entry in (self._entries | changes).values()]
        return ParameterTable(
            {value.seq_parameter_set_id: value for value in values if isinstance(value, Sps)},
            {value.pic_parameter_set_id: value for value in values if isinstance(value, Pps)},
            self._limits,
        )


def _without_vui(value: Sps | Pps) -> Sps | Pps:
    return replace(value, vui=None) if isinstance(value, Sps) else value


def _parse(unit: bytes, limits: Limits) -> tuple[_Key, _Entry]:
    # The largest legal set, an explicit slice group map at level 6.2, is 52 kB.
    if len(unit) > 1 << 17:
        raise InputError(f"invalid parameter set: it is {len(unit)} bytes long")
    if unit[0] & 31 == NalType.SPS:
        sps = Sps.parse(unit)
        return (NalType.SPS, sps.seq_parameter_set_id), _Entry(unit, sps)
    pps = Pps.parse(unit)
    if len(pps.slice_group_id) > limits.max_macroblocks:
        raise LimitError(f"a slice group map is beyond max_macroblocks ({limits.max_macroblocks})")
    return (NalType.PPS, pps.pic_parameter_set_id), _Entry(unit, pps)
