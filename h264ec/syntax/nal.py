"""NAL units and their Annex B framing. A unit is its header byte and escaped payload, without a start code."""

import re
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import BinaryIO

from h264ec.common.validation import as_bytes
from h264ec.errors import LimitError
from h264ec.limits import Limits

START_CODE = b"\0\0\1"
START_CODES = (START_CODE, b"\0" + START_CODE)
_CHUNK_BYTES = 1 << 16
_NEEDS_ESCAPE = re.compile(rb"\x00\x00(?=[\x00-\x03])")


class NalType(IntEnum):
    """Table 7-1"""

    SLICE = 1
    PARTITION_A = 2
    PARTITION_B = 3
    PARTITION_C = 4
    IDR = 5
    SEI = 6
    SPS = 7
    PPS = 8
    AUD = 9
    END_OF_SEQUENCE = 10
    END_OF_STREAM = 11
    FILLER = 12


def escape(rbsp: bytes) -> bytes:
    return _NEEDS_ESCAPE.sub(b"\0\0\3", rbsp)


def unescape(payload: bytes) -> bytes:
    return payload.replace(b"\0\0\3", b"\0\0")


def make_unit(nal_unit_type: int, nal_ref_idc: int, rbsp: bytes) -> bytes:
    return bytes([nal_ref_idc << 5 | nal_unit_type]) + escape(rbsp)


def annex_b(units: Iterable[bytes]) -> bytes:
    return START_CODES[1].join([b"", *units])


def split_units(stream: bytes) -> list[bytes]:
    """The units of a whole Annex B stream. Bytes before the first start code are dropped."""
    splitter = UnitSplitter(max_unit_bytes=len(stream))
    return splitter.feed(stream) + splitter.flush()


def read_units(file: BinaryIO, max_unit_bytes: int) -> Iterator[bytes]:
    """The units of an Annex B file or pipe, each as soon as its end has come."""
    splitter, read = UnitSplitter(max_unit_bytes), getattr(file, "read1", file.read)
    while chunk := read(_CHUNK_BYTES):
        yield from splitter.feed(as_bytes(chunk))
    yield from splitter.flush()


def _without_padding(pieces: Iterable[bytes]) -> list[bytes]:
    return [unit for piece in pieces if (unit := piece.rstrip(b"\0"))]


class UnitSplitter:
    """Splits an Annex B stream that arrives in chunks. A unit ends at the next start code."""

    def __init__(self, max_unit_bytes: int = Limits.max_unit_bytes) -> None:
        self._max_unit_bytes = max_unit_bytes
        self._held = bytearray()
        self._in_unit = False

    @property
    def next_start(self) -> bytes:
        """The first two bytes of the unit whose end has not come, as far as they have."""
        return bytes(self._held[:2]) if self._in_unit else b""

    @property
    def held_bytes(self) -> int:
        """Of the unit that has not ended yet."""
        return len(self._held)

    def feed(self, chunk: bytes) -> list[bytes]:
        # A start code may straddle two chunks.
        overlap = bytes(self._held[-2:])
        del self._held[-2:]
        continuation, *pieces = (overlap + chunk).split(START_CODE)
        self._held += continuation
        if pieces:
            if self._in_unit:
                pieces.insert(0, bytes(self._held))
            self._held = bytearray(pieces.pop())
            self._in_unit = True
        elif not self._in_unit:
            del self._held[:-2]
        self._bound_held_bytes()
        return _without_padding(pieces)

    def flush(self) -> list[bytes]:
        units = _without_padding([bytes(self._held)]) if self._in_unit else []
        self._held, self._in_unit = bytearray(), False
        return units

    def _bound_held_bytes(self) -> None:
        limit = self._max_unit_bytes
        if len(self._held) <= limit:
            return
        if self._held.count(0, limit) < len(self._held) - limit:
            self.flush()
            raise LimitError(f"a NAL unit is longer than max_unit_bytes ({limit})")
        # Zero padding may be any length; two zeros still begin a start code.
        del self._held[limit + 2 :]
