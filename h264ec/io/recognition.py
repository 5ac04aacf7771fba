"""Tells H.264 from other data, where a wrapping does not say which is which."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from h264ec.errors import InputError
from h264ec.limits import Limits
from h264ec.syntax.nal import NalType
from h264ec.syntax.pps import Pps
from h264ec.syntax.units import is_parameter_set, is_slice, unit_type

if TYPE_CHECKING:
    from h264ec._kernels.assemble.sequence import SequenceDecoder
    from h264ec._kernels.decode.coded_slice import Slice
    from h264ec.headers.reader import HeaderReader

_PARTITIONS = {NalType.PARTITION_A, NalType.PARTITION_B, NalType.PARTITION_C}
_EXTENSION_TYPES = {14, 15, 20}  # of SVC and MVC
PLAUSIBLE_HEADERS = bytes(byte for byte in range(0x80) if byte & 31 in {*NalType, *_EXTENSION_TYPES} - _PARTITIONS)
_PROFILES = frozenset({66, 77, 88, 100, 110, 122, 244})
_SPS_IN_ANNEX_B = re.compile(rb"\x00\x00\x01([\x27\x47\x67].{4})", re.DOTALL)
_LEVELS = range(9, 63)  # level_idc from 1b to 6.2
_MAX_GROWTH = 8  # Of a slice over the largest before it, which is seldom less than a key frame's.
_MAX_UNREAD_SETS = 32 + 256  # Every id.
_MAX_SET_BYTES = 1 << 16  # The largest legal set, an explicit slice group map at level 6.2, is 52 kB.


def has_plausible_header(unit: bytes) -> bool:
    return bool(unit) and unit[0] in PLAUSIBLE_HEADERS


def looks_like_sps(unit: bytes) -> bool:
    """Judged by profile_idc, reserved_zero_2bits and level_idc."""
    if unit_type(unit) != NalType.SPS or len(unit) < 5:
        return False
    return unit[1] in _PROFILES and unit[2] & 3 == 0 and unit[3] in _LEVELS


def holds_sps(data: bytes) -> bool:
    """After a start code."""
    return any(looks_like_sps(match[1]) for match in _SPS_IN_ANNEX_B.finditer(data))


def is_h265_parameter_set(unit: bytes) -> bool:
    """A video parameter set, by its header and vps_reserved_0xffff_16bits."""
    return unit.startswith(b"\x40\1") and unit.startswith(b"\xff\xff", 4)


def is_well_formed(unit: bytes) -> bool:
    """For a whole unit other than a slice (7.4.1)."""
    kind = unit_type(unit)
    if is_parameter_set(unit):
        with suppress(InputError):
            return looks_like_sps(unit) if kind == NalType.SPS else Pps.parse(unit).ends_cleanly
        return False
    if kind == NalType.AUD:
        return len(unit) == 2 and unit[0] == kind and unit[1] & 31 == 0x10
    return kind in (NalType.SEI, NalType.FILLER) and unit[0] == kind and unit.endswith(b"\x80")


def has_first_macroblock(unit: bytes) -> bool:
    """first_mb_in_slice = 0 is a leading 1 bit."""
    return is_slice(unit) and unit[1:2] >= b"\x80"


class SliceContext:
    """The parameter sets and the last slice of a stream. They are parsed only when a question needs them."""

    def __init__(self, parameter_sets: Iterable[bytes] = ()) -> None:
        self.last_slice, self._largest_slice = b"", 0
        self._unread_sets: dict[bytes, None] = {}
        self._set_types: set[int] = set()
        for unit in parameter_sets:
            self.take(unit)

    @property
    def has_parameter_sets(self) -> bool:
        return self._set_types == {NalType.SPS, NalType.PPS}

    def take(self, unit: bytes) -> None:
        if is_slice(unit):
            self.last_slice, self._largest_slice = unit, max(self._largest_slice, len(unit))
        elif is_parameter_set(unit) and len(unit) <= _MAX_SET_BYTES:
            self._set_types.add(unit_type(unit))
            self._unread_sets.pop(unit, None)
            self._unread_sets[unit] = None
            if len(self._unread_sets) > _MAX_UNREAD_SETS:
                self._read_sets()

    def starts_picture(self, unit: bytes, after: bytes = b"") -> bool:
        """7.4.1.2.4, where both headers can be read. `after` stands in for the last slice."""
        after = after or self.last_slice
        piece, last = self.read(unit), self.read(after)
        if piece and last:
            return piece.starts_new_picture(last)
        return not after or has_first_macroblock(unit)

    def may_come_next(self, unit: bytes, after_loss: bool) -> bool:
        """Whether the header of this slice can be read, and carries on from the last."""
        piece, last = self.read(unit), self.read(self.last_slice)
        if not piece or not last or after_loss:
            return piece is not None
        if not piece.starts_new_picture(last):
            return piece.first_mb > last.first_mb or piece.redundant_pic_cnt > last.redundant_pic_cnt
        return piece.first_mb == 0 and piece.frame_num in (0, last.frame_num, last.frame_num + 1)

    def parses_whole(self, unit: bytes) -> bool:
        piece = self.read(unit)
        return piece is not None and self._parser.score_slices([piece])[0] > 0

    def fill_picture(self, units: Sequence[bytes]) -> bool:
        """Whether these slices parse whole, and leave no macroblock out."""
        pieces = [piece for unit in units if (piece := self.read(unit))]
        return len(pieces) == len(units) > 0 and self._parser.score_slices(pieces) == (len(units), True)

    def has_header(self, unit: bytes) -> bool:
        """Whether the header of this slice can be read, in any profile."""
        return self.read(unit) is not None or self.is_unsupported(unit)

    def is_unsupported(self, unit: bytes) -> bool:
        """Whether this slice has a sound header, and a coding tool that the decoder lacks."""
        from h264ec._kernels.decode.picture_finder import PictureFinder

        if self.read(unit):
            return False
        return PictureFinder(self._any_headers.table).take_slice(unit) is not None

    def is_proven(self, unit: bytes, follows_unit: bool = True) -> bool:
        """A slice that the decoder cannot parse has only its header, its place and its size to show."""
        if self.parses_whole(unit):
            return True
        is_likely = has_first_macroblock(unit) and self.is_likely_size(len(unit))
        return (follows_unit or is_likely) and self.is_unsupported(unit)

    def is_likely_size(self, size: int) -> bool:
        return size <= (_MAX_GROWTH * self._largest_slice or size)

    def read(self, unit: bytes) -> "Slice | None":
        """None unless the decoder can read its header."""
        self._read_sets()
        with suppress(InputError):
            return self._headers.read_slice(unit) if unit else None
        return None

    def _read_sets(self) -> None:
        for unit in self._unread_sets:
            for headers in (self._headers, self._any_headers):
                with suppress(InputError):
                    headers.take_parameter_set(unit)
        self._unread_sets.clear()

    @cached_property
    def _headers(self) -> "HeaderReader":
        from h264ec.headers.reader import HeaderReader

        return HeaderReader()

    @cached_property
    def _any_headers(self) -> "HeaderReader":
        from h264ec.headers.reader import HeaderReader

        return HeaderReader(any_profile=True)

    @cached_property
    def _parser(self) -> "SequenceDecoder":
        return slice_parser()


def slice_parser() -> "SequenceDecoder":
    """For its `score_slices`."""
    from h264ec._kernels.assemble.sequence import SequenceDecoder

    return SequenceDecoder(
        "zero",
        repair=False,
        threads=1,
        limits=Limits(),
        parse_only=True,
        keep_syntax=False,
        erase=None,
        propagate=True,
        max_reorder=0,
        in_order_after=0,
    )
