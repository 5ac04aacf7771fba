"""The blocks of Matroska (RFC 9559). FFmpeg's demuxer skips the rest of a cluster after a broken one, in silence."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from h264ec.io.streams import records
from h264ec.io.streams.samples import MAX_SAMPLE_BYTES, Sample, SampleReader
from h264ec.io.streams.stored import StoredFile
from h264ec.syntax.units import CLOCK_RATE, MAX_REORDER

SIGNATURE = b"\x1a\x45\xdf\xa3"
_SEGMENT, _INFO, _CLUSTER, _BLOCK_GROUP = 0x18538067, 0x1549A966, 0x1F43B675, 0xA0
_TRACKS, _TIMESTAMP_SCALE, _TIMESTAMP = 0x1654AE6B, 0x2AD7B1, 0xE7
_BLOCKS = (0xA3, 0xA1)
_ENTERED = (_SEGMENT, _CLUSTER, _BLOCK_GROUP)  # Their sizes are not needed, so wrong ones do no harm.
# EBML, SeekHead, Tracks, Cues, Chapters, Tags and Attachments
_TOP_LEVEL = (0x1A45DFA3, 0x114D9B74, _TRACKS, 0x1C53BB6B, 0x1043A770, 0x1254C367, 0x1941A469)
# Void, CRC-32, and the other children of Cluster and BlockGroup
_SMALL = (0xEC, 0xBF, 0xA7, 0xAB, 0x5854, 0x9B, 0xFA, 0xFB, 0xFD, 0xA4, 0x75A1, 0x75A2, 0x8E)
_KNOWN = frozenset((*_ENTERED, *_BLOCKS, *_TOP_LEVEL, *_SMALL, _INFO, _TIMESTAMP))
_SIZE = rb"(?:[\x80-\xff]|[\x40-\x7f].|[\x20-\x3f].{2}|[\x10-\x1f].{3}|\x01.{7})"
_CLUSTER_START = rb"\x1f\x43\xb6\x75" + _SIZE + rb"[\xe7\xbf]"
_BLOCK_START = rb"[\xa3\xa1]" + _SIZE + rb"[\x81-\xff]..[\x00\x01\x80\x81]\x00"
_RESUMPTION = re.compile(b"(?=" + _CLUSTER_START + b"|" + _BLOCK_START + b")", re.DOTALL)
_TIMED_CLUSTER = re.compile(rb"\x1f\x43\xb6\x75" + _SIZE + rb"(?:\xbf\x84....)?\xe7", re.DOTALL)
_MAX_CLUSTER_BYTES = 1 << 26
_MAX_HEADER_BYTES, _MAX_INFO_BYTES, _MAX_SIGNATURE_BYTES = 12, 1 << 12, 1 << 18
_BLOCK_HEADER_BYTES = 4  # With a track number below 127.
_BROKEN = "an element of the Matroska file is broken, so the video around it is searched for"


class _Element(NamedTuple):
    id: int
    start: int
    """Of its contents."""
    end: int
    has_size: bool


class Block(NamedTuple):
    time: int
    """From its cluster's."""
    data: range


def blocks_of_track(file: StoredFile, track: bytes, place: range) -> Iterator[Block]:
    """Those without lacing that other elements follow, wherever they stand."""
    pattern = re.compile(rb"[\xa3\xa1](?=" + _SIZE + re.escape(track) + rb"..[\x00\x80])", re.DOTALL)
    for position in file.find(pattern, place.start, place.stop):
        element = _element_at(file, position)
        if element and element.start + _BLOCK_HEADER_BYTES < element.end <= place.stop and _is_followed(file, element):
            time = int.from_bytes(file.read(element.start + 1, 2), signed=True)
            yield Block(time, range(element.start + _BLOCK_HEADER_BYTES, element.end))


def holds_video(file: StoredFile) -> bool:
    """Whether two whole blocks of H.264 stand near its start."""
    blocks, reader = 0, SampleReader()
    for position in file.find(_RESUMPTION, file.start, file.start + _MAX_SIGNATURE_BYTES):
        if (element := _element_at(file, position)) and element.id in _BLOCKS:
            blocks += _is_followed(file, element) and reader.is_video(_payload(file, element))
            if blocks == 2:
                return True
    return False


class BlockReader:
    def __init__(self, file: StoredFile, reader: SampleReader, track: bytes | None, is_only_video: bool) -> None:
        """`track` is the video's number as a block has it. Without one, the first track that proves itself is taken."""
        self._file, self._reader, self._track, self._is_only_video = file, reader, track, is_only_video
        self._nanoseconds = 1_000_000
        self._cluster_time: int | None = None
        self._cluster_end, self._has_clusters = file.end, False
        self._timed_until = 0
        self._latest_time = 0  # Of the blocks so far, from their cluster's.

    def samples(self) -> Iterator[Sample]:
        file, position, declared_end = self._file, self._file.start, 0
        while position < file.end:
            element = _element_at(file, position)
            if element and element.id in _ENTERED:
                if element.id == _CLUSTER:
                    self._cluster_time, self._cluster_end = None, element.end if element.has_size else file.end
                    self._has_clusters = True
                elif element.id == _SEGMENT and element.has_size:
                    declared_end = element.end
                position = element.start
            elif element and self._is_sound(element):
                yield from self._take(element)
                position = element.end
            else:
                end = next((at for at in file.find(_RESUMPTION, position + 1, file.end) if self._resumes(at)), file.end)
                if element and end == file.end < element.end:
                    declared_end = element.end
                else:
                    self._reader.report(_BROKEN, f"byte {position}")
                is_ours = element and element.id in _BLOCKS and file.read(element.start, 1) == self._track
                claimed = range(element.start + _BLOCK_HEADER_BYTES, element.end) if element and is_ours else range(0)
                yield from self._reader.samples_among(file, range(position, end), claimed, self._timestamp_before)
                self._time_lost_cluster(position := end)
        if declared_end > file.end:
            self._reader.report("the file is cut short", f"byte {file.end}")

    def _is_sound(self, element: _Element) -> bool:
        if element.end > self._file.end:
            return False
        if element.id in _BLOCKS and self._file.read(element.start, 1) == self._track:
            if not _is_followed(self._file, element):
                return False
            # A size that is too large may end at a later element, with other blocks inside.
            inside = self._file.find(_RESUMPTION, element.start, element.end)
            return self._reader.is_framed(_payload(self._file, element)) or not any(map(self._resumes, inside))
        if element.id == _TIMESTAMP:
            return element.end - element.start <= 8
        is_in_cluster = self._cluster_time is not None and element.start < self._cluster_end
        return _is_followed(self._file, element) and not (is_in_cluster and element.end > self._cluster_end)

    def _resumes(self, position: int) -> bool:
        element = _element_at(self._file, position)
        if element is None or element.id == _CLUSTER:
            return element is not None
        if self._track not in (None, self._file.read(element.start, 1)) or element.end > self._file.end:
            return False
        # In a known track the lengths are proof enough, so that a picture with some damage is kept.
        return (self._reader.is_framed if self._track else self._reader.is_video)(_payload(self._file, element))

    def _take(self, element: _Element) -> Iterator[Sample]:
        if element.id == _TIMESTAMP:
            self._cluster_time, self._latest_time = self._number(element), 0
        elif element.id == _INFO:
            info = self._file.read(element.start, min(element.end - element.start, _MAX_INFO_BYTES))
            found = info.find(_TIMESTAMP_SCALE.to_bytes(3))
            if found >= 0 and (scale := _read_element(self._file, element.start + found)):
                self._nanoseconds = self._number(scale) or self._nanoseconds
        elif element.id == _TRACKS and self._has_clusters:
            self._reader.report("another track list stands between the clusters", f"byte {element.start}")
            yield Sample(record=records.find_record(self._file, element.start, element.end))
        elif element.id in _BLOCKS + _SMALL:  # A block's id may have become another.
            track, data = self._file.read(element.start, 1), _payload(self._file, element)
            if track != self._track or element.id in _SMALL:
                if not (self._is_only_video or self._track is None) or not self._reader.is_video(data):
                    return
                if self._track:
                    self._reader.report(_BROKEN, f"byte {element.start}")
                self._track = self._track or track
            time = int.from_bytes(self._file.read(element.start + 1, 2), signed=True)
            self._latest_time = max(self._latest_time, time)
            yield Sample(data, self._timestamp_before(element.start + _BLOCK_HEADER_BYTES))

    def _time_lost_cluster(self, position: int) -> None:
        """Where a break took a cluster's header, the blocks that are left are timed back from the next cluster."""
        file, is_lost = self._file, self._cluster_time is None or position >= self._cluster_end
        # Where bytes are missing, these blocks only seem to be within the last cluster.
        if not self._track or position < self._timed_until or not (is_lost or _leads_to_cluster(file, position)):
            return
        self._timed_until = position + _MAX_CLUSTER_BYTES
        self._timed_until = end = next(file.find(_TIMED_CLUSTER, position, self._timed_until), self._timed_until)
        header = _TIMED_CLUSTER.match(file.read(end, 3 * _MAX_HEADER_BYTES))
        stamp = header and _element_at(file, end + header.end() - 1)
        if not stamp or end == self._cluster_end:
            return
        own = sorted({block.time for block in blocks_of_track(file, self._track, range(position, end))})
        stop = next(file.find(_TIMED_CLUSTER, stamp.end, end + _MAX_CLUSTER_BYTES), end + _MAX_CLUSTER_BYTES)
        # In an open group, B pictures are shown before the first.
        later = [block.time for block in islice(blocks_of_track(file, self._track, range(end, stop)), MAX_REORDER)]
        if len(own) > 1 and later:
            step = min(b - a for a, b in pairwise(own))
            time = self._number(stamp) + min(later) - step - own[-1]
            # Another cluster would start after the blocks so far. Foreign bytes only push the last one's end out.
            if self._cluster_time is None or time > self._cluster_time + max(self._latest_time, 2 * step):
                self._cluster_time, self._latest_time = time, 0
            self._cluster_end = end

    def _number(self, element: _Element) -> int:
        return int.from_bytes(self._file.read(element.start, min(element.end - element.start, 8)))

    def _timestamp_before(self, position: int) -> int | None:
        """Of the block whose data starts here, if its header and that of its cluster are left."""
        head = self._file.read(position - _BLOCK_HEADER_BYTES, _BLOCK_HEADER_BYTES)
        if self._cluster_time is None or position > self._cluster_end or head[:1] != self._track:
            return None
        nanoseconds = (self._cluster_time + int.from_bytes(head[1:3], signed=True)) * self._nanoseconds
        timestamp = round(nanoseconds * CLOCK_RATE / 10**9)
        return timestamp if abs(timestamp) < 1 << 62 else None


def _read_element(file: StoredFile, position: int) -> _Element | None:
    head = file.read(position, _MAX_HEADER_BYTES)
    id_bytes = 9 - int.from_bytes(head[:1]).bit_length()
    size_bytes = 9 - int.from_bytes(head[id_bytes : id_bytes + 1]).bit_length()
    if id_bytes > 4 or size_bytes > 8 or id_bytes + size_bytes > len(head):
        return None
    start, unknown = position + id_bytes + size_bytes, (1 << 7 * size_bytes) - 1
    size = int.from_bytes(head[id_bytes : id_bytes + size_bytes]) & unknown
    return _Element(int.from_bytes(head[:id_bytes]), start, start + size, size != unknown)


def _element_at(file: StoredFile, position: int) -> _Element | None:
    element = _read_element(file, position)
    return element if element and element.id in _KNOWN else None


def _is_followed(file: StoredFile, element: _Element) -> bool:
    """By two more, since one byte in twenty passes for an id."""
    for _ in range(2):
        if element.end >= file.end or element.id in _ENTERED:
            return element.id in _ENTERED or element.end == file.end
        if (following := _element_at(file, element.end)) is None:
            return False
        element = following
    return True


def _leads_to_cluster(file: StoredFile, position: int) -> bool:
    while (element := _element_at(file, position)) and element.id != _CLUSTER:
        position = element.end
    return element is not None


def _payload(file: StoredFile, block: _Element) -> bytes:
    start = block.start + _BLOCK_HEADER_BYTES
    return file.read(start, min(block.end - start, MAX_SAMPLE_BYTES))
