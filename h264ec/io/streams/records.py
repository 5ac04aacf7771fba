"""The AVCDecoderConfigurationRecord (ISO/IEC 14496-15), in which a container keeps parameter sets."""

import io
import re
from collections.abc import Iterator

from h264ec.io.recognition import looks_like_sps
from h264ec.io.streams.stored import StoredFile
from h264ec.syntax.nal import START_CODES

_RECORD = re.compile(rb"\x01...[\xfc-\xff][\xe1-\xff][\x00-\x0f].[\x27\x47\x67]", re.DOTALL)
_MAX_RECORD_BYTES = 1 << 16


def is_record(configuration: bytes) -> bool:
    return len(configuration) > 6 and configuration[0] == 1


def holds_sets(configuration: bytes) -> bool:
    """Some muxers put Annex B in a record's place."""
    return is_record(configuration) or configuration.startswith(START_CODES)


def length_bytes(record: bytes) -> int:
    return (record[4] & 3) + 1


def parameter_sets(record: bytes) -> Iterator[bytes]:
    file = io.BytesIO(record[5:])
    for count_mask in (31, 255):
        for _ in range(int.from_bytes(file.read(1)) & count_mask):
            if unit := file.read(int.from_bytes(file.read(2))):
                yield unit


def find_record(file: StoredFile, start: int, end: int) -> bytes:
    """The first in this range, by its own syntax, with whatever follows it. Empty if there is none."""
    records = (file.read(position, _MAX_RECORD_BYTES) for position in file.find(_RECORD, start, end))
    return next((record for record in records if looks_like_sps(next(parameter_sets(record), b""))), b"")
