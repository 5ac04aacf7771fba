"""H.264 in MP4, Matroska and other containers. PyAV demuxes; it decodes nothing here."""

import io
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from h264ec.errors import ForeignCodecError
from h264ec.io import libav
from h264ec.io.orientation import matrix_of_stream
from h264ec.syntax.nal import UnitSplitter, split_units
from h264ec.syntax.units import CLOCK_RATE, Unit

PACK_START = b"\0\0\1\xba"
PROGRAM_STREAM_SEARCH_BYTES = 1 << 18  # A recorder may put a header first, and a pack may hold a whole picture.
# A pack header of MPEG-2 or MPEG-1 with its marker bits, and the start code after it (ISO/IEC 13818-1, 2.5.3.3).
_PACK = re.compile(
    rb"\x00\x00\x01\xba(?:[\x44-\x7f].{8,16}?|[\x21-\x2f].{7})\x00\x00\x01[\xbb-\xef]",
    re.DOTALL,
)


def has_signature(head: bytes) -> bool:
    """Matroska, AVI, FLV, NUT or ASF."""
    return head.startswith((b"\x1a\x45\xdf\xa3", b"RIFF", b"FLV\1", b"nut/multimedia", b"\x30\x26\xb2\x75"))


def is_program_stream(head: bytes) -> bool:
    return _PACK.search(head) is not None


class ContainerReader:
    def __init__(self, container: Any, stream: Any, max_unit_bytes: int) -> None:
        if (codec := stream.codec_context.codec.canonical_name) != "h264":
            raise ForeignCodecError.of(codec)
        self._container, self._stream, self._max_unit_bytes = container, stream, max_unit_bytes
        self.fps, self.sample_aspect = libav.stream_rate(stream), libav.stream_aspect(stream)
        self.hidden_timestamps: set[int | None] = set()
        """Pictures that an edit list cuts out. They are decoded, but not shown."""

    @cached_property
    def display_matrix(self) -> tuple[int, ...] | None:
        can_have_one = {"mp4", "matroska"} & set(self._container.format.name.split(","))
        return matrix_of_stream(self._stream) if can_have_one else None

    def units(self) -> Iterator[Unit]:
        configuration = bytes(self._stream.codec_context.extradata or b"")
        if _is_record(configuration):
            yield from self._length_prefixed_units(configuration)
        else:
            yield from map(Unit, split_units(configuration))
            yield from self._annex_b_units()

    def _length_prefixed_units(self, configuration: bytes) -> Iterator[Unit]:
        yield from map(Unit, configured_parameter_sets(configuration))
        for packet in libav.packets(self._container, self._stream):
            if _is_record(changed := libav.new_configuration(packet)):
                configuration = changed
                yield from map(Unit, configured_parameter_sets(configuration))
            length_bytes = (configuration[4] & 3) + 1
            timestamp = None if packet.pts is None else round(packet.pts * CLOCK_RATE * self._stream.time_base)
            if packet.is_discard:
                self.hidden_timestamps.add(timestamp)
            sample, end = bytes(packet), 0
            while (start := end + length_bytes) < len(sample):
                end = start + int.from_bytes(sample[end:start])
                if data := sample[start:end].rstrip(b"\0"):
                    yield Unit(data, timestamp, truncated=end > len(sample))

    def _annex_b_units(self) -> Iterator[Unit]:
        # FFmpeg cuts these packets with a parser that knows no slice groups, so they need not be pictures.
        splitter = UnitSplitter(self._max_unit_bytes)
        for packet in libav.packets(self._container, self._stream):
            yield from map(Unit, splitter.feed(bytes(packet)))
        yield from map(Unit, splitter.flush())


def _is_record(configuration: bytes) -> bool:
    return len(configuration) > 6 and configuration[0] == 1


def configured_parameter_sets(record: bytes) -> Iterator[bytes]:
    """The SPS and PPS lists of an AVCDecoderConfigurationRecord (ISO/IEC 14496-15)."""
    file = io.BytesIO(record[5:])
    for count_mask in (31, 255):
        for _ in range(int.from_bytes(file.read(1)) & count_mask):
            if unit := file.read(int.from_bytes(file.read(2))):
                yield unit
