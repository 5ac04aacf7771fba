"""What the headers say of a stream that is to be protected: its parameter sets, and which pictures are damaged."""

import zlib
from contextlib import suppress
from typing import NamedTuple

from h264ec._kernels.decode.picture_finder import PictureFinder
from h264ec.errors import InputError, LimitError
from h264ec.headers.access_units import read_access_units
from h264ec.headers.reader import HeaderReader
from h264ec.syntax.nal import NalType
from h264ec.syntax.pps import Pps
from h264ec.syntax.protection import UUID, Checksums, Marker, Parity, Protection, read_protection
from h264ec.syntax.repair import MAX_MEASURED_BYTES, Repair, tag_of
from h264ec.syntax.sps import Sps
from h264ec.syntax.units import PARAMETER_SET_TYPES, Unit, unit_type

_WITH_HEADER = frozenset((NalType.SLICE, NalType.PARTITION_A, NalType.IDR))
_SOURCE_SLICES = frozenset(range(NalType.SLICE, NalType.IDR + 1))


def is_source_slice(unit: bytes) -> bool:
    """Data partitions count too."""
    return unit[0] & 31 in _SOURCE_SLICES


class SourcePicture(NamedTuple):
    is_idr: bool
    is_damaged: bool
    """Or it follows such a picture, and brings repair data that may still restore that."""
    new_sets: list[bytes]
    has_marker: bool
    parity: Parity


class SourceStream:
    def __init__(self) -> None:
        self._reader = HeaderReader(any_profile=True)
        self._finder = PictureFinder(self._reader.table)
        self._sps: dict[int, bytes] = {}
        self._pps: dict[int, tuple[int, bytes]] = {}
        """Each with the id of its SPS."""
        self._outdated: set[bytes] = set()
        """Each PPS that has not come again since its SPS changed. It may no longer fit that."""
        self._parity, self._has_redundant_slices = Parity.OFF, False
        self._has_repair_data = self._awaits_repair = False

    @property
    def parameter_sets(self) -> list[bytes]:
        fitting = (unit for sps_id, unit in self._pps.values() if sps_id in self._sps and unit not in self._outdated)
        return [*self._sps.values(), *fitting]

    def pictures_of(self, units: list[bytes]) -> list[list[bytes]]:
        """Some encoders give both fields of a frame together."""
        if sum(unit[1:2] >= b"\x80" and unit[0] & 31 in _WITH_HEADER for unit in units) < 2:
            return [units]
        sets = self.parameter_sets
        first, *others = (picture.units for picture in read_access_units(map(Unit, sets + units)))
        return [first[len(sets) :], *others]

    def take(self, units: list[bytes], is_damaged: bool = False) -> SourcePicture | None:
        """None for units without a slice."""
        new_sets: list[bytes] = []
        messages: list[Protection] = []
        starts: list[int | None] = []
        self._finder.take_delimiter()
        if max(map(len, units), default=0) > MAX_MEASURED_BYTES:
            raise LimitError(f"a NAL unit is longer than {MAX_MEASURED_BYTES} bytes")
        types = list(map(unit_type, units))
        for unit, kind in zip(units, types, strict=True):
            if kind in _WITH_HEADER:
                starts.append(self._finder.take_slice(unit))
            elif kind in PARAMETER_SET_TYPES:
                new_sets += [unit] * self._take_set(unit)
            elif kind == NalType.SEI and UUID in unit:
                messages += read_protection(unit)
        if not starts:
            return None
        is_idr = NalType.IDR in types
        marker = next((message for message in messages if isinstance(message, Marker)), None)
        self._parity = marker.parity if marker else Parity.OFF if is_idr else self._parity
        is_damaged |= 0 not in starts or (None in starts and not self._has_redundant_slices)
        is_damaged |= any(unit[0] & 0x80 for unit in units) or _contradicts(messages, self.parameter_sets + units)
        self._has_repair_data |= any(isinstance(message, Repair) for message in messages)
        self._awaits_repair = (is_damaged and self._has_repair_data) or (self._awaits_repair and not is_idr)
        return SourcePicture(is_idr, is_damaged or self._awaits_repair, new_sets, marker is not None, self._parity)

    def _take_set(self, unit: bytes) -> bool:
        """True when it is new."""
        taken = None
        self._outdated.discard(unit)
        with suppress(InputError):
            taken = self._reader.take_parameter_set(unit)
        if isinstance(taken, Sps):
            if (sps_id := taken.seq_parameter_set_id) in self._sps:
                self._outdated |= {pps for owner, pps in self._pps.values() if owner == sps_id}
            self._sps[sps_id] = unit
        elif isinstance(taken, Pps):
            self._pps[taken.pic_parameter_set_id] = taken.seq_parameter_set_id, unit
            self._has_redundant_slices |= taken.redundant_pic_cnt_present_flag
        self._finder.table = self._reader.table
        return taken is not None


def _contradicts(messages: list[Protection], units: list[bytes]) -> bool:
    """Whether the picture's own protection lists a unit that is not there."""
    if all(isinstance(message, Marker) for message in messages):
        return False
    crcs = {zlib.crc32(unit) for unit in units}
    tags = {False: {tag_of(crc, False) for crc in crcs}, True: crcs}
    for message in messages:
        if isinstance(message, Checksums) and not crcs.issuperset(message.slice_crcs):
            return True
        if isinstance(message, Repair) and any(
            entry.tag not in tags[message.has_long_tags] for entry in message.entries[-message.end :]
        ):
            return True
    return False
