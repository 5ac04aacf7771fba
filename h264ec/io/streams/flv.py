"""The video tags of FLV (Adobe's specification 10.1, Annex E). FFmpeg's demuxer gives up at a broken one."""

import re
from collections.abc import Iterator

from h264ec.io.streams.samples import Sample, SampleReader
from h264ec.io.streams.stored import StoredFile
from h264ec.syntax.units import CLOCK_RATE

SIGNATURE = b"FLV\1"
_FILE_HEADER_BYTES, _TAG_HEADER_BYTES, _VIDEO_HEADER_BYTES, _SIZE_BYTES = 13, 11, 5, 4
_HEADERS_BYTES = _TAG_HEADER_BYTES + _VIDEO_HEADER_BYTES
_VIDEO = 9  # TagType
_SEQUENCE_HEADER, _UNITS = 0, 1  # AVCPacketType
_TAG = re.compile(rb"[\x08\x09\x12](?=.{7}\x00\x00\x00)", re.DOTALL)
_AVC_TAG = re.compile(rb"\x09(?=.{7}\x00\x00\x00[\x17\x27\x37\x47][\x00-\x02])", re.DOTALL)
_MAX_SIGNATURE_BYTES = 1 << 22
_BROKEN = "a tag of the FLV is broken, so the video around it is searched for"


def holds_video(file: StoredFile) -> bool:
    """Whether a whole tag of H.264 stands near its start."""
    return any(_tag_end(file, start) for start in file.find(_AVC_TAG, file.start, file.start + _MAX_SIGNATURE_BYTES))


def read_samples(file: StoredFile, reader: SampleReader) -> Iterator[Sample]:
    position, has_record = file.start, False
    position += _FILE_HEADER_BYTES if file.read(position, len(SIGNATURE)) == SIGNATURE else 0
    while position < file.end:
        head = file.read(position, _HEADERS_BYTES)
        size, is_avc = int.from_bytes(head[1:4]), _AVC_TAG.match(head) is not None
        data = file.read(position + _HEADERS_BYTES, size - _VIDEO_HEADER_BYTES)
        end = _tag_end(file, position)
        if not end:
            end = next((at for at in file.find(_TAG, position + 1, file.end) if _tag_end(file, at)), file.end)
            if _TAG.match(head) and end == file.end < position + _TAG_HEADER_BYTES + size + _SIZE_BYTES:
                reader.report("the file is cut short", f"byte {position}")
            else:
                reader.report(_BROKEN, f"byte {position}")
            # The size that follows a tag is often wrong, and the tag right.
            if not is_avc or position + _TAG_HEADER_BYTES + size + _SIZE_BYTES != end:
                yield from _searched(file, reader, position, end)
                position = end
                continue
        if is_avc and head[12] == _SEQUENCE_HEADER and not reader.is_video(data):
            has_record = True
            yield Sample(record=data)
        elif is_avc and head[12] == _UNITS:
            if not has_record:
                reader.report("the FLV has no sequence header before its video", f"byte {position}")
            yield Sample(data, _timestamp(head))
        elif reader.is_video(data):
            reader.report(_BROKEN, f"byte {position}")
            yield Sample(data, _timestamp(head))
        elif head[0] == _VIDEO and size > _HEADERS_BYTES:
            reader.report(_BROKEN, f"byte {position}")
            yield from _searched(file, reader, position, end)
        position = end


def _tag_end(file: StoredFile, start: int) -> int | None:
    """If the size that follows the tag agrees with it."""
    head = file.read(start, _TAG_HEADER_BYTES)
    size = int.from_bytes(head[1:4])
    end = start + _TAG_HEADER_BYTES + size
    # Some muxers leave the header out of that size.
    is_right = size > 0 and int.from_bytes(file.read(end, _SIZE_BYTES)) in (size + _TAG_HEADER_BYTES, size)
    return end + _SIZE_BYTES if is_right and _TAG.match(head) else None


def _searched(file: StoredFile, reader: SampleReader, start: int, end: int) -> Iterator[Sample]:
    def timestamp_before(position: int) -> int | None:
        own = file.read(position - _HEADERS_BYTES, _HEADERS_BYTES)
        return _timestamp(own) if _AVC_TAG.match(own) else None

    head = file.read(start, _HEADERS_BYTES)
    is_picture = _AVC_TAG.match(head) and head[12] == _UNITS
    claimed = range(start + _HEADERS_BYTES, start + _TAG_HEADER_BYTES + int.from_bytes(head[1:4]))
    return reader.samples_among(file, range(start, end), claimed if is_picture else range(0), timestamp_before)


def _timestamp(head: bytes) -> int:
    milliseconds = int.from_bytes(head[7:8] + head[4:7]) + int.from_bytes(head[13:16], signed=True)
    return milliseconds * CLOCK_RATE // 1000
