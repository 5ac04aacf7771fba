"""Sets the boxes of a fragmented MP4 right (ISO/IEC 14496-12, 8.8). FFmpeg's demuxer stops at the first wrong one."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from h264ec.io.streams.boxes import has_box_header
from h264ec.io.streams.stored import StoredFile

MAX_BREAKS = 256
"""After so many, the rest is left as it is."""
MAX_LOST_BYTES = 1 << 28
"""In all."""
_MAX_HEADER_BYTES = 1 << 20  # Of a moof box.
_BOX_BYTES = 8
_FRAGMENT = re.compile(rb"moof\0\0\0\x10mfhd")
_OTHER_TYPES = (b"mdat", b"free", b"skip", b"styp", b"sidx", b"ssix", b"prft", b"emsg", b"uuid", b"mfra")
_HAS_BASE_OFFSET = 1  # tf_flags


class _Fragment(NamedTuple):
    start: int
    base: int | None
    """base_data_offset, which counts from the file's start and so tells where the fragment stood."""


def realigned(file: StoredFile, start: int) -> tuple[bytes | range, ...]:
    """Parts for `StoredFile.joined` in which each whole fragment after `start` is where the boxes before it lead.

    Zeros stand for bytes that are missing, and broken boxes become media data. Empty if nothing needs it.
    """
    parts: list[bytes | range] = []
    taken, added, first = file.start, 0, _fragment_at(file, start)
    if first and first.base not in (None, start):
        return ()  # The offsets do not tell where a fragment stood.
    for _ in range(MAX_BREAKS):
        last, end = _whole_boxes(file, start)
        if end == file.end or not (fragment := next(_fragments(file, last + _BOX_BYTES), None)):
            break
        if file.read(end + 4, 4) in (b"ftyp", b"moov"):
            break  # Another file is joined on.
        place = max(end, fragment.start)
        if fragment.base is not None and fragment.base - added <= place + MAX_LOST_BYTES:
            place = max(fragment.base - added, fragment.start)
        if added + place - fragment.start > MAX_LOST_BYTES or place - last >= 1 << 32:
            break
        header, zeros = (place - last).to_bytes(4) + b"mdat", range(file.end, file.end + place - fragment.start)
        parts += [range(taken, last), header, range(last + _BOX_BYTES, fragment.start), zeros]
        taken, start, added = fragment.start, fragment.start, added + place - fragment.start
    return (*parts, range(taken, file.end)) if parts else ()


def _whole_boxes(file: StoredFile, position: int) -> tuple[int, int]:
    """Where the box after a run's last sound moof starts, or else the run, and where the run claims to end."""
    last = position
    while has_box_header(head := file.read(position, 2 * _BOX_BYTES)):
        size = int.from_bytes(head[_BOX_BYTES:] if head.startswith(b"\0\0\0\1") else head[:4])
        if size < _BOX_BYTES or not (head[4:_BOX_BYTES] in _OTHER_TYPES or _fragment_at(file, position)):
            break
        position += size
        last = position if head[4:_BOX_BYTES] == b"moof" else last
    return last, position


def _fragments(file: StoredFile, start: int) -> Iterator[_Fragment]:
    return filter(None, (_fragment_at(file, place - 4) for place in file.find(_FRAGMENT, start + 4, file.end)))


def _fragment_at(file: StoredFile, start: int) -> _Fragment | None:
    """If a moof box stands there whose boxes add up, with its media data after it."""
    head = file.read(start, 2 * _BOX_BYTES)
    size = int.from_bytes(head[:4])
    if not _FRAGMENT.match(head, 4) or size > _MAX_HEADER_BYTES or file.read(start + size + 4, 4) != b"mdat":
        return None
    boxes = _children(file.read(start + _BOX_BYTES, size - _BOX_BYTES))
    tracks = [dict(_children(body)) for kind, body in boxes if kind == b"traf"]
    if not tracks or not all(len(track.get(b"tfhd", b"")) >= 8 for track in tracks):
        return None
    header = tracks[0][b"tfhd"]
    return _Fragment(start, int.from_bytes(header[8:16]) if header[3] & _HAS_BASE_OFFSET else None)


def _children(data: bytes) -> list[tuple[bytes, bytes]]:
    """Their types and contents. Empty unless they fill the data."""
    boxes, position = [], 0
    while position < len(data):
        size = int.from_bytes(data[position : position + 4])
        if not _BOX_BYTES <= size <= len(data) - position:
            return []
        boxes.append((data[position + 4 : position + _BOX_BYTES], data[position + _BOX_BYTES : position + size]))
        position += size
    return boxes
