"""A stream whose first parameter sets come after its first key frame, as when a recording missed their first copy."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import TypeAlias

from h264ec._kernels.assemble.sequence import SequenceDecoder
from h264ec._kernels.decode.coded_slice import Slice
from h264ec.common.validation import as_bytes
from h264ec.decoder.parameter_sets import ParameterSets
from h264ec.errors import LimitError
from h264ec.limits import Limits
from h264ec.syntax.nal import NalType
from h264ec.syntax.protection import Checksums, Marker, read_protection
from h264ec.syntax.units import Unit, is_parameter_set, is_slice, unit_type, without_start_codes

Item: TypeAlias = Unit | bytes

_MAX_HELD_ITEMS, _MAX_HELD_BYTES = 1 << 15, 32 << 20
_MAX_SETS = 32 + 256  # Every id.
_PICTURES_TO_TRY, _SLICES_TO_TRY = 4, 4096  # The key frame itself may be damaged.


class LateSets:
    """Holds what comes from that key frame on. If the sets then fit it, they go first."""

    def __init__(self, has_sets: Callable[[], bool], sequence: SequenceDecoder, limits: Limits) -> None:
        """`has_sets` tells whether the units given so far held an SPS and a PPS."""
        self._has_sets, self._sequence, self._limits = has_sets, sequence, limits
        self._is_over = False
        self._sets = ParameterSets(limits)
        self._early_sets: list[bytes] = []
        self._late_sets: list[bytes] = []
        self._held: list[Item] = []
        self._held_bytes = self._slices_left_out = 0

    def order(self, items: Iterable[Item]) -> Iterable[Item]:
        return items if self._is_over else chain(self._ordered(rest := iter(items)), rest)

    def finish(self) -> list[Item]:
        self._is_over |= bool(self._held)
        return self._release()

    def _release(self) -> list[Item]:
        held, self._held, self._held_bytes = self._held, [], 0
        sets, self._late_sets = self._late_sets, []
        slices = [unit for item in held for unit in _units_in(item) if is_slice(unit)]
        if self._sets.has_both_kinds and self._fit(slices):
            warnings.warn("the first key frame has no parameter sets, so the next that came are used", stacklevel=1)
            return [*sets, *held]
        self._slices_left_out += len(slices)
        return held

    def _ordered(self, items: Iterator[Item]) -> Iterator[Item]:
        for item in items:
            yield from self._take(item, _units_in(item))
            if not self._held and self._has_sets():
                self._is_over = True
                if count := self._slices_left_out:
                    warnings.warn(f"slices before the parameter sets cannot be decoded: {count} left out", stacklevel=1)
            if self._is_over:
                return

    def _take(self, item: Item, units: list[bytes]) -> list[Item]:
        sets = [] if isinstance(item, Unit) and item.truncated else list(filter(is_parameter_set, units))
        if any(map(_is_repair_data, units)):
            # It restores the sets that were sent, which the later ones need not be.
            self._is_over = True
            return [*self._release(), item]
        if not self._held and (sets or not any(map(_is_key_slice, units))):
            self._early_sets = (self._early_sets + sets)[-_MAX_SETS:]
            self._slices_left_out += 0 if sets else sum(map(is_slice, units))
            return [item]
        for unit in self._early_sets + sets:
            self._sets.add(unit)
        self._early_sets, self._late_sets = [], self._late_sets + sets
        is_due = self._sets.has_both_kinds and len(units) > len(sets)
        if is_due or len(self._held) >= _MAX_HELD_ITEMS or self._held_bytes > _MAX_HELD_BYTES:
            return [*self._release(), item]
        self._held.append(item)
        self._held_bytes += sum(map(len, units))
        return []

    def _fit(self, units: list[bytes]) -> bool:
        """Whether one of the first pictures parses whole."""
        try:
            pictures = islice(_pictures(Slice(u, self._sets.table) for u in units[:_SLICES_TO_TRY]), _PICTURES_TO_TRY)
            return any(self._sequence.score_slices(picture) == (len(picture), True) for picture in pictures)
        except LimitError:
            return False


def _units_in(item: Item) -> list[bytes]:
    data = item.data if isinstance(item, Unit) else item
    return [unit for part in without_start_codes(as_bytes(data)) if (unit := part.rstrip(b"\0"))]


def _is_key_slice(unit: bytes) -> bool:
    """Of an IDR picture, or the first of a picture of I slices: first_mb_in_slice = 0 and slice_type = 7."""
    return unit_type(unit) == NalType.IDR or (is_slice(unit) and unit[1:2] == b"\x88")


def _is_repair_data(unit: bytes) -> bool:
    is_sei = unit_type(unit) == NalType.SEI
    return is_sei and any(not isinstance(message, Marker | Checksums) for message in read_protection(unit))


def _pictures(slices: Iterable[Slice]) -> Iterator[list[Slice]]:
    picture: list[Slice] = []
    for piece in slices:
        if not piece.is_readable:
            continue
        if picture and piece.starts_new_picture(picture[-1]):
            yield picture
            picture = []
        picture.append(piece)
    yield from [picture] if picture else []
