"""Finds the access unit that each decoded frame came from."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from h264ec.errors import InputError
from h264ec.frames.frame import DecodedFrame
from h264ec.headers.access_units import AccessUnit, AccessUnitReader
from h264ec.headers.reader import HeaderReader
from h264ec.io.recognition import is_well_formed
from h264ec.mending.parameter_sets import SetsInForce
from h264ec.syntax.nal import START_CODE, NalType, split_units
from h264ec.syntax.units import MAX_REORDER, Unit, is_parameter_set, is_slice, unit_type

_SPARE_PICTURES = 8 * MAX_REORDER  # More than the decoder and the splicer hold between them.
_CHECKED_TYPES = (NalType.SEI, NalType.AUD, NalType.FILLER)
_UNUSABLE_TYPES = (0, NalType.PARTITION_A, NalType.PARTITION_B, NalType.PARTITION_C)
_is_well_formed_set = lru_cache(64)(is_well_formed)


class Original(NamedTuple):
    """An access unit of the input, without the units that a player could stumble over."""

    units: list[bytes]
    timestamp: int | None
    header: dict[str, Any] | None
    """Of its first slice that can be read."""
    sets: tuple[bytes, ...]
    """All parameter sets in force."""
    sps_unit: bytes | None
    """The one that its slices use."""

    @property
    def is_reference(self) -> bool:
        return any(is_slice(unit) and unit[0] >> 5 for unit in self.units)

    def gave(self, frame: DecodedFrame) -> bool:
        return (
            self.header is not None
            and (self.header["frame_num"], self.header["idr_pic_id"] is not None) == (frame.frame_num, frame.is_idr)
            and (None in (self.timestamp, frame.timestamp) or self.timestamp == frame.timestamp)
            and sum(len(unit) for unit in self.units if is_slice(unit)) == frame.coded_bytes
        )


class Originals:
    """Holds the access units that have passed on their way to the decoder, until their frames claim them."""

    def __init__(self, look_ahead: int) -> None:
        self.sets = SetsInForce()
        """As far as the input has been read."""
        self.dropped_units = 0
        self._queue: deque[Original] = deque(maxlen=look_ahead + _SPARE_PICTURES)
        self._headers = HeaderReader()

    def passing(self, units: Iterable[Unit]) -> Iterator[Unit]:
        """The same units, each once its access unit is held."""
        reader = AccessUnitReader()
        waiting: list[Unit] = []
        for unit in units:
            for data in () if unit.is_late else split_units(START_CODE + unit.data):
                if ended := reader.push(data, unit.timestamp):
                    self._hold(ended)
                    yield from waiting
                    waiting = []
            waiting.append(unit)
        if ended := reader.flush():
            self._hold(ended)
        yield from waiting

    def claim(self, frame: DecodedFrame) -> tuple[Original | None, list[Original]]:
        """The frame's own, if it has one, and those before that. Frames claim in decoding order."""
        place = next((place for place, original in enumerate(self._queue) if original.gave(frame)), None)
        if place is None:
            return None, []
        passed = [self._queue.popleft() for _ in range(place)]
        return self._queue.popleft(), passed

    def unclaimed(self) -> list[Original]:
        return list(self._queue)

    def _hold(self, access_unit: AccessUnit) -> None:
        units, header = list(filter(_is_harmless, access_unit.units)), None
        self.dropped_units += len(access_unit.units) - len(units)
        self.sets.take(units)
        for unit in units:
            with suppress(InputError):
                if not is_slice(unit):
                    self._headers.take_parameter_set(unit)
                elif header is None:
                    header = self._headers.read_slice(unit).header_fields()
        sps_unit = self.sets.sequence_set_for(header["pic_parameter_set_id"]) if header else None
        self._queue.append(Original(units, access_unit.timestamp, header, tuple(self.sets), sps_unit))


def _is_harmless(unit: bytes) -> bool:
    """Slices are for the decoder to judge, and units of unknown types are other people's."""
    if is_slice(unit):
        return True
    if is_parameter_set(unit):
        return _is_well_formed_set(unit)
    kind = unit_type(unit)
    return is_well_formed(unit) if kind in _CHECKED_TYPES else unit[0] < 0x80 and kind not in _UNUSABLE_TYPES
