"""H.264 in MP4, Matroska and other containers. PyAV demuxes; it decodes nothing here."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Any

from h264ec.errors import ForeignCodecError
from h264ec.io import libav
from h264ec.io.orientation import matrix_of_stream
from h264ec.io.streams import records
from h264ec.io.streams.samples import Sample, SampleReader
from h264ec.syntax.nal import UnitSplitter, split_units
from h264ec.syntax.units import CLOCK_RATE, Unit


def has_signature(head: bytes) -> bool:
    """Matroska, AVI, FLV, NUT or ASF."""
    return head.startswith((b"\x1a\x45\xdf\xa3", b"RIFF", b"FLV\1", b"nut/multimedia", b"\x30\x26\xb2\x75"))


class ContainerReader:
    def __init__(self, container: Any, stream: Any, max_unit_bytes: int, reader: SampleReader) -> None:
        if (codec := stream.codec_context.codec.canonical_name) != "h264":
            raise ForeignCodecError.of(codec)
        self._container, self._stream, self._max_unit_bytes = container, stream, max_unit_bytes
        self._reader, self.record = reader, bytes(stream.codec_context.extradata or b"")
        self._samples: Iterator[Sample] | None = None
        self._units: Iterator[Unit] | None = None
        self.fps, self.sample_aspect = libav.stream_rate(stream), libav.stream_aspect(stream)
        self.hidden_timestamps: set[int | None] = set()
        """Pictures that an edit list cuts out. They are decoded, but not shown."""

    @cached_property
    def display_matrix(self) -> tuple[int, ...] | None:
        can_have_one = {"mp4", "matroska"} & set(self._container.format.name.split(","))
        return matrix_of_stream(self._stream) if can_have_one else None

    def units(self) -> Iterator[Unit]:
        if self._units:
            return self._units
        if self._samples is None and not records.is_record(self.record):
            return chain(map(Unit, split_units(self.record)), self._annex_b_units())
        return self._reader.units(chain([Sample(record=self.record)], self._samples or self._demuxed_samples()))

    def replace_samples(self, samples: Iterator[Sample]) -> None:
        """With those of a reader that does not take the container's structure on trust."""
        self._samples = samples

    def replace_units(self, units: Iterator[Unit]) -> None:
        self._units = units

    def describe(self, packet: Any) -> Sample:
        """All but its data."""
        timestamp = None if packet.pts is None else round(packet.pts * CLOCK_RATE * self._stream.time_base)
        if packet.is_discard:
            self.hidden_timestamps.add(timestamp)
        return Sample(b"", timestamp, libav.new_configuration(packet))

    def _demuxed_samples(self) -> Iterator[Sample]:
        return (self.describe(p)._replace(data=bytes(p)) for p in libav.packets(self._container, self._stream))

    def _annex_b_units(self) -> Iterator[Unit]:
        # FFmpeg cuts these packets with a parser that knows no slice groups, so they need not be pictures.
        splitter = UnitSplitter(self._max_unit_bytes)
        for packet in libav.packets(self._container, self._stream):
            yield from map(Unit, splitter.feed(bytes(packet)))
        yield from map(Unit, splitter.flush())
