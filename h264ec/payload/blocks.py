"""Frames bytes in blocks that can each be found and checked at any place in a run of bits."""

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from h264ec.common.validation import as_bytes
from h264ec.errors import LimitError

# A block: the sync byte, the payload's length (3 bytes) and tag (2), the block's number (3), data, and a CRC-32.
_SYNC = 0xB1
_NAME, _NUMBER, _DATA = slice(1, 6), slice(6, 9), slice(9, 41)
_DATA_BYTES = _DATA.stop - _DATA.start
_BLOCK_BITS = 8 * (_DATA.stop + 4)
MAX_BYTES = (1 << 24) - 1


@dataclass(frozen=True)
class Payload:
    """What an `Unpacker` has found of a payload of `size` bytes."""

    size: int
    parts: dict[int, bytes]
    """The runs of bytes that arrived, by their offset."""
    missing: list[range]
    """The offsets of the other bytes."""

    @property
    def data(self) -> bytes | None:
        """All the bytes, or None if any is missing."""
        return None if self.missing else self.parts[0]


def pack(data: bytes) -> NDArray[np.uint8]:
    """The bits to give to `Encoder.hide`."""
    data = as_bytes(data)
    if len(data) > MAX_BYTES:
        raise LimitError(f"a payload has at most {MAX_BYTES} bytes")
    head = bytes([_SYNC]) + len(data).to_bytes(3) + _crc(data)[:2]
    bodies = (
        head + number.to_bytes(3) + data[start : start + _DATA_BYTES].ljust(_DATA_BYTES, b"\0")
        for number, start in enumerate(_starts(len(data)))
    )
    return np.unpackbits(np.frombuffer(b"".join(body + _crc(body) for body in bodies), np.uint8))


def bytes_in(bits: int) -> int:
    """The longest payload that so many bits hold."""
    return bits // _BLOCK_BITS * _DATA_BYTES


class Unpacker:
    """Takes each picture's `hidden_bits` in turn, damaged or not, and keeps the blocks of the first payload."""

    def __init__(self) -> None:
        self.foreign_blocks = 0
        """Sound blocks of any other payload."""
        self._name: bytes | None = None
        self._blocks: dict[int, bytes] = {}
        self._tail: NDArray[np.uint8] = np.zeros(0, np.uint8)

    def feed(self, bits: ArrayLike) -> None:
        run = np.concatenate([self._tail, np.asarray(bits, np.uint8)])
        places, end = max(len(run) - _BLOCK_BITS + 1, 0), 0
        if places:
            first_bytes = np.packbits(np.lib.stride_tricks.sliding_window_view(run, 8)[:places], axis=1)
            for start in np.flatnonzero(first_bytes == _SYNC).tolist():
                if start >= end and self._take(np.packbits(run[start : start + _BLOCK_BITS]).tobytes()):
                    end = start + _BLOCK_BITS
        self._tail = run[max(places, end) :]

    def result(self) -> Payload | None:
        """None if no block was found."""
        if self._name is None:
            return None
        size, missing, runs = int.from_bytes(self._name[:3]), list[range](), dict[int, bytearray]()
        first = 0
        for number, start in enumerate(_starts(size)):
            stop = min(start + _DATA_BYTES, size)
            if number in self._blocks:
                runs.setdefault(first, bytearray()).extend(self._blocks[number][: stop - start])
            else:
                missing.append(range(missing.pop().start if missing and first == start else start, stop))
                first = stop
        return Payload(size, {start: bytes(run) for start, run in runs.items()}, missing)

    def _take(self, block: bytes) -> bool:
        name, number = block[_NAME], int.from_bytes(block[_NUMBER])
        if _crc(block[: _DATA.stop]) != block[_DATA.stop :] or number >= len(_starts(int.from_bytes(name[:3]))):
            return False
        self._name = self._name or name
        if name == self._name:
            self._blocks[number] = block[_DATA]
        else:
            self.foreign_blocks += 1
        return True


def _starts(size: int) -> range:
    """An empty payload has one block, which says so."""
    return range(0, max(size, 1), _DATA_BYTES)


def _crc(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4)
