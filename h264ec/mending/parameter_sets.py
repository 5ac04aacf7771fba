"""Which parameter sets are in force, and where the output carries them."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache

from h264ec.errors import InputError
from h264ec.syntax.nal import NalType
from h264ec.syntax.pps import Pps
from h264ec.syntax.sps import Sps
from h264ec.syntax.units import is_parameter_set, unit_type


class SetsInForce:
    """The last SPS and PPS of each id."""

    def __init__(self, units: Iterable[bytes] = ()) -> None:
        self._units: dict[tuple[int, int], bytes] = {}
        self.take(units)

    def take(self, units: Iterable[bytes]) -> None:
        for unit in filter(is_parameter_set, units):
            if key := _key_of(unit):
                self._units[key] = unit

    def __iter__(self) -> Iterator[bytes]:
        """Each SPS before any PPS."""
        return (self._units[key] for key in sorted(self._units))

    def sequence_set_for(self, pic_parameter_set_id: int) -> bytes | None:
        pps = self._units.get((NalType.PPS, pic_parameter_set_id))
        return None if pps is None else self._units.get((NalType.SPS, _sequence_id(pps)))


def with_sets(units: list[bytes], sets: Iterable[bytes]) -> list[bytes]:
    """An access unit with these parameter sets in place of its own."""
    others = [unit for unit in units if not is_parameter_set(unit)]
    place = int(unit_type(others[0]) == NalType.AUD)
    return [*others[:place], *sets, *others[place:]]


@lru_cache(16)
def parsed_sps(unit: bytes) -> Sps:
    return Sps.parse(unit)


@lru_cache(64)
def _key_of(unit: bytes) -> tuple[int, int] | None:
    with suppress(InputError):
        if unit_type(unit) == NalType.SPS:
            return NalType.SPS, Sps.parse(unit).seq_parameter_set_id
        return NalType.PPS, Pps.parse(unit).pic_parameter_set_id
    return None


@lru_cache(16)
def _sequence_id(pps_unit: bytes) -> int:
    return Pps.parse(pps_unit).seq_parameter_set_id
