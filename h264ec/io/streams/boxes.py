"""The top-level boxes of MP4 and MOV (ISO/IEC 14496-12, 4.2), which tell such a file and whether it has an index."""

import os
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import BinaryIO, NamedTuple

from h264ec.io.streams.stored import StoredFile

_HEADER_BYTES, _LARGE_HEADER_BYTES = 8, 16
_TELLING_TYPES = (b"ftyp", b"styp", b"moov", b"moof", b"mdat")
_LEADING_TYPES = (b"wide", b"free", b"skip", b"junk", b"pnot", b"uuid", b"sidx")
_MAX_BOXES = 4096  # Only a fragmented file has more, and its index comes first.
MAX_INDEX_SEARCH_BYTES = 1 << 26  # The index of about a day of video.
_INDEX = re.compile(rb"moov....(?:mvhd|trak|iods|udta)", re.DOTALL)


class Box(NamedTuple):
    type: bytes
    start: int
    """Of its contents."""
    is_whole: bool
    extent: range
    """With its header."""


def has_box_header(head: bytes) -> bool:
    size, kind = int.from_bytes(head[:4]), head[4:_HEADER_BYTES]
    return len(kind) == 4 and all(0x20 <= byte < 0x7F or byte == 0xA9 for byte in kind) and size not in range(2, 8)


def has_signature(head: bytes, boxes: list[Box]) -> bool:
    return head[4:_HEADER_BYTES] in _TELLING_TYPES + _LEADING_TYPES or any(box.type in _TELLING_TYPES for box in boxes)


def read_boxes(file: BinaryIO) -> list[Box]:
    """Of a seekable file, which is left where it was."""
    origin = file.tell()
    boxes = list(_walk(file, origin, file.seek(0, os.SEEK_END)))
    file.seek(origin)
    return boxes


def unindexed_data(boxes: list[Box]) -> Box | None:
    """The first box of media data, if there is no whole index."""
    if any(box.type == b"moov" and box.is_whole for box in boxes):
        return None
    return next((box for box in boxes if box.type == b"mdat"), None)


def later_files(boxes: list[Box], end: int) -> list[range]:
    """Where files were joined, the extent of each but the first."""
    starts = [box.extent.start for box in boxes[1:] if box.type == b"ftyp"]
    if not starts or not any(box.type == b"moov" and box.start < starts[0] for box in boxes):
        return []
    return [range(start, stop) for start, stop in pairwise([*starts, end])]


def find_index(file: StoredFile) -> range | None:
    """A whole moov box near the end, wherever the sizes of the boxes before it lead."""
    for position in file.find(_INDEX, max(file.start, file.end - MAX_INDEX_SEARCH_BYTES), file.end):
        start = position - 4
        if _HEADER_BYTES < (size := int.from_bytes(file.read(start, 4))) <= file.end - start:
            return range(start, start + size)
    return None


def with_index_last(file: StoredFile, index: range) -> tuple[bytes | range, ...]:
    """The parts of a sound file with the same offsets, and room for samples that the index places beyond the end."""
    size = 2 * file.end + _LARGE_HEADER_BYTES
    return b"\0\0\0\1mdat" + size.to_bytes(8), range(_LARGE_HEADER_BYTES, size), index


def _walk(file: BinaryIO, position: int, end: int) -> Iterator[Box]:
    for _ in range(_MAX_BOXES):
        file.seek(position)
        if not has_box_header(header := file.read(_LARGE_HEADER_BYTES)):
            return
        size, header_bytes = int.from_bytes(header[:4]) or end - position, _HEADER_BYTES
        if size == 1:
            size, header_bytes = int.from_bytes(header[_HEADER_BYTES:]), _LARGE_HEADER_BYTES
        yield Box(
            header[4:_HEADER_BYTES],
            position + header_bytes,
            position + size <= end,
            range(position, position + min(size, 1 << 62)),
        )
        if size < header_bytes or (position := position + size) >= end:
            return
