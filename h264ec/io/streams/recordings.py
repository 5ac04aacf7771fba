"""Opens a container with the reader that its state calls for. FFmpeg's libraries describe it, where they can."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

from h264ec.errors import ForeignCodecError, InputError
from h264ec.io import libav
from h264ec.io.mpegts.program_stream import ProgramDemuxer
from h264ec.io.picture_clock import PictureClock
from h264ec.io.recognition import SliceContext, holds_sps
from h264ec.io.streams import boxes, flv, fragments, matroska, records, unindexed
from h264ec.io.streams.containers import ContainerReader
from h264ec.io.streams.layout import Layout
from h264ec.io.streams.length_prefixed import MP4_PREFIX, UnitScanner, holds_h265
from h264ec.io.streams.sample_table import Entry, SampleTable
from h264ec.io.streams.samples import Sample, SampleReader
from h264ec.io.streams.stored import StoredFile
from h264ec.io.streams.stream import ContainerStream, LengthPrefixedStream, Stream
from h264ec.limits import Limits
from h264ec.syntax.units import Unit

_HEAD_BYTES = 1 << 22  # Searched for what is left of the headers, and for the codec.
_PROOF_BYTES, _CHUNK_BYTES = 1 << 20, 1 << 16


class _Described(NamedTuple):
    container: Any
    track: Any
    demuxer: ContainerReader
    stream: ContainerStream

    @property
    def is_only_video(self) -> bool:
        """Cover art is listed as video too."""
        return sum(getattr(s.codec_context, "name", "") == "h264" for s in self.container.streams.video) <= 1


class _Index:
    """An MP4's, as FFmpeg's libraries read it. They pass over an entry that makes no sense, or stop there."""

    def __init__(self, described: _Described, is_fragmented: bool) -> None:
        self._described, self._is_fragmented, self._end = described, is_fragmented, 0
        self.problems: list[str] = []
        # FFmpeg's stand-ins for a track header that is lost. The edit list then cuts at the wrong places.
        self._has_clock = described.track.duration is not None and described.track.time_base != 1

    def entries(self) -> Iterator[Entry]:
        container, track, demuxer, _ = self._described
        last, step = None, 0
        try:
            for packet in libav.packets(container, track, when_short=self.problems.append):
                if packet.pos is None or packet.dts is None:
                    continue
                elapsed = 0 if last is None else packet.dts - last
                follows_pause = not packet.is_keyframe if last is None else 2 * elapsed > 3 * step
                sample = demuxer.describe(packet)
                if self._is_fragmented and (packet.pts or 0) >= 0:
                    demuxer.hidden_timestamps.discard(sample.timestamp)  # FFmpeg hides a clock that steps back.
                elif not self._has_clock and demuxer.hidden_timestamps:
                    warnings.warn("the MP4's time scale is lost, so its edit list is ignored", stacklevel=1)
                    demuxer.hidden_timestamps.clear()
                yield Entry(packet.pos, packet.size, sample, follows_pause)
                last, step = packet.dts, min(filter(None, (elapsed, packet.duration)), default=0)
                self._end = max(self._end, (packet.pts or 0) + (packet.duration or 0) + step // 2)
        except InputError as error:
            self.problems.append(str(error))

    def ends_early(self) -> bool:
        """An edit list leaves pictures out too, but shortens the duration with them."""
        track = self._described.track
        declared = (track.start_time or 0) + (track.duration or 0)
        return bool(self.problems) or not self._end or self._end < declared or not self._has_clock


@dataclass
class RecordingOpener:
    stack: ExitStack
    path: str
    parameter_sets: tuple[bytes, ...]
    limits: Limits

    def __post_init__(self) -> None:
        self._reader = SampleReader(self.parameter_sets)
        self.layout = Layout(faults=self._reader.faults)

    def open(self, file: io.BufferedReader, head: bytes) -> Stream:
        """Any container but MP4. A pipe, which cannot be searched, is left to FFmpeg's libraries."""
        if file.seekable() and head.startswith(matroska.SIGNATURE):
            return self._open_matroska(file)
        if file.seekable() and head.startswith(flv.SIGNATURE) and flv.holds_video(StoredFile(file)):
            return self._open_flv(file)
        return self._describe(file, None).stream

    def open_program_stream(self, file: io.BufferedReader) -> Stream:
        """Its packets seldom start with a picture, so their timestamps are not taken."""
        if not file.seekable():
            return self._describe(file, "mpeg").stream
        stored = StoredFile(file)
        try:
            described = self._describe(file, "mpeg")
        except ForeignCodecError:
            raise
        except InputError:
            return LengthPrefixedStream(self.path, self.parameter_sets, self.limits, self._program_units(stored, None))
        described.demuxer.replace_units(self._program_units(stored, described.track.id & 0xFF))
        return described.stream

    def open_mp4(self, file: io.BufferedReader, found: list[boxes.Box]) -> Stream:
        data = boxes.unindexed_data(found)
        if not file.seekable():
            # The index may yet come, but too late to be of use.
            if data is None or not self.parameter_sets:
                return self._describe(file, "mp4").stream
            file.read(data.start)
            return self._scan(file, self.parameter_sets, is_h265=False)
        stored = StoredFile(file)
        index = next((box.extent for box in found if box.type == b"moov" and box.is_whole), None)
        is_fragmented = any(box.type == b"moof" for box in found)
        is_fragmented |= index is not None and b"mvex" in stored.read(index.start, len(index[:_PROOF_BYTES]))
        if index is None and (index := boxes.find_index(stored)):
            warnings.warn(f"the MP4's boxes are broken; its index was found at byte {index.start}", stacklevel=1)
            file = self._with_index_last(stored, index)
        elif index and not is_fragmented and not all(box.is_whole for box in found):
            file = self._with_index_last(stored, index)
        elif index and is_fragmented and (parts := fragments.realigned(stored, index.stop)):
            self._reader.report("the MP4's boxes are broken, so its fragments are searched for")
            self.layout.parts, self.layout.is_realigned = parts, True
            stored = StoredFile(file := stored.joined(*parts))
        if index:
            try:
                if is_fragmented or not (later := boxes.later_files(found, stored.end)):
                    return self._open_indexed(file, stored, is_fragmented)
                first = stored.joined(range(stored.start, later[0].start))
                return self._open_indexed(first, StoredFile(first), False, self._joined_samples(stored, later))
            except InputError:
                if not self._holds_pictures(stored):
                    raise
        return self._open_unindexed(stored, data.start if data else stored.start)

    def open_without_start(self, file: io.BufferedReader) -> Stream | None:
        """A seekable file with no signature, if what follows shows it to be a container."""
        stored = StoredFile(file)
        if index := boxes.find_index(stored):
            warnings.warn(f"the MP4's start is overwritten; its index was found at byte {index.start}", stacklevel=1)
            with suppress(InputError):
                return self._open_indexed(self._with_index_last(stored, index), stored, is_fragmented=False)
        if flv.holds_video(stored):
            return self._undescribed(stored, flv.read_samples(stored, self._reader))
        if matroska.holds_video(stored):
            return self._undescribed(stored, matroska.BlockReader(stored, self._reader, None, False).samples())
        if index or self._holds_pictures(stored):
            return self._open_unindexed(stored, stored.start)
        if not self.parameter_sets:
            _refuse_h265(stored)
        return None

    def _with_index_last(self, stored: StoredFile, index: range) -> io.BufferedReader:
        self.layout.parts = boxes.with_index_last(stored, index)
        return stored.joined(*self.layout.parts)

    def _describe(self, file: io.BufferedReader, format: str | None) -> _Described:
        container, track = self.stack.enter_context(libav.open_container(file, "H.264 in a container", format))
        demuxer = ContainerReader(container, track, self.limits.max_unit_bytes, self._reader)
        stream = ContainerStream(self.path, self.parameter_sets, self.limits, demuxer)
        stream._other_tracks = libav.other_tracks(container, track)
        return _Described(container, track, demuxer, stream)

    def _undescribed(self, stored: StoredFile, samples: Iterator[Sample]) -> Stream:
        first = Sample(record=records.find_record(stored, stored.start, stored.start + _HEAD_BYTES))
        self._reader.report("the container's headers are broken, so only its video is read")
        units = self._reader.units(chain([first], samples))
        return LengthPrefixedStream(self.path, self.parameter_sets, self.limits, units)

    def _program_units(self, stored: StoredFile, stream_id: int | None) -> Iterator[Unit]:
        context = SliceContext(self.parameter_sets)
        demuxer = ProgramDemuxer(self.limits.max_unit_bytes, context, PictureClock(), stream_id)
        chunks = ((stored.read(start, _CHUNK_BYTES), 0) for start in range(stored.start, stored.end, _CHUNK_BYTES))
        return (Unit(unit.data, truncated=unit.truncated) for unit in demuxer.units(chunks))

    def _open_flv(self, file: io.BufferedReader) -> Stream:
        stored = StoredFile(file)
        samples = flv.read_samples(stored, self._reader)
        try:
            described = self._describe(file, None)
        except InputError:
            return self._undescribed(stored, samples)
        described.demuxer.record = b""  # It comes among the samples.
        described.demuxer.replace_samples(samples)
        return described.stream

    def _open_matroska(self, file: io.BufferedReader) -> Stream:
        stored = StoredFile(file)
        try:
            described = self._describe(file, None)
        except InputError as error:
            if not matroska.holds_video(stored):
                if not isinstance(error, ForeignCodecError):
                    _refuse_h265(stored)
                raise
            return self._undescribed(stored, matroska.BlockReader(stored, self._reader, None, False).samples())
        demuxer, track = described.demuxer, None
        with suppress(InputError):
            packets = libav.packets(described.container, described.track, when_short=lambda _: None)
            if (first := next(packets, None)) and first.size:
                if stored.read((first.pos or 0) + 4, first.size) != bytes(first):
                    # The blocks are compressed or laced, which FFmpeg's libraries undo.
                    file.seek(stored.start)
                    return self._describe(file, None).stream
                track = stored.read(first.pos, 1)
        if not records.holds_sets(demuxer.record):
            demuxer.record = records.find_record(stored, stored.start, stored.start + _HEAD_BYTES)
        demuxer.replace_samples(matroska.BlockReader(stored, self._reader, track, described.is_only_video).samples())
        return described.stream

    def _open_indexed(
        self, file: io.BufferedReader, stored: StoredFile, is_fragmented: bool, joined: Iterable[Sample] = ()
    ) -> Stream:
        described = self._describe(file, "mp4")
        demuxer = described.demuxer
        if not records.holds_sets(demuxer.record):
            demuxer.record = self._surviving_record(stored)
        demuxer.replace_samples(chain(self._indexed_samples(described, stored, is_fragmented), joined))
        return described.stream

    def _indexed_samples(self, described: _Described, stored: StoredFile, is_fragmented: bool) -> Iterator[Sample]:
        index = _Index(described, is_fragmented)
        table = SampleTable(stored, self._reader, index.entries(), described.is_only_video, is_fragmented)
        self.layout.shifts = table.shifts
        yield from table.samples(index.ends_early)
        if not table.has_unlisted and (index.problems or table.is_cut_short):
            self._reader.report([*index.problems, "the file is cut short: its index lists more"][0])

    def _joined_samples(self, stored: StoredFile, files: list[range]) -> Iterator[Sample]:
        for extent in files:
            self._reader.report("another MP4 follows the first; its video is searched for", f"byte {extent.start}")
            yield Sample(record=self._surviving_record(StoredFile(stored.joined(extent))))
            places = self._reader.search(stored, extent.start, extent.stop)
            yield from (Sample(stored.read(place.start, len(place))) for place in places)

    def _surviving_record(self, stored: StoredFile) -> bytes:
        """It stands near the start of the index, so it may be left of one that is broken or cut short."""
        head = records.find_record(stored, stored.start, stored.start + _HEAD_BYTES)
        return head or records.find_record(stored, max(stored.end - _HEAD_BYTES, stored.start), stored.end)

    def _usable_sets(self, stored: StoredFile) -> tuple[bytes, ...]:
        return self.parameter_sets + tuple(records.parameter_sets(self._surviving_record(stored)))

    def _holds_pictures(self, stored: StoredFile) -> bool:
        """Whether two, with lengths before their units, stand near its start."""
        sets = self._usable_sets(stored)
        pictures = SampleReader(sets).search(stored, stored.start, stored.start + _HEAD_BYTES)
        return bool(sets) and len(list(islice(pictures, 2))) == 2

    def _open_unindexed(self, stored: StoredFile, start: int) -> Stream:
        self.layout.unindexed = range(start, stored.end)
        is_h265 = holds_h265(stored.read(start, _HEAD_BYTES))
        return self._scan(stored.joined(range(start, stored.end)), self._usable_sets(stored), is_h265)

    def _scan(self, file: io.BufferedReader, sets: tuple[bytes, ...], is_h265: bool) -> Stream:
        context = SliceContext(sets)
        units = UnitScanner(file, MP4_PREFIX, context, is_interleaved=True).units()
        units = unindexed.main_track(unindexed.explaining_lost_index(units, context, is_h265), sets)
        return LengthPrefixedStream(self.path, sets, self.limits, units)


def _refuse_h265(stored: StoredFile) -> None:
    head = stored.read(stored.start, _HEAD_BYTES)
    if not holds_sps(head) and holds_h265(head):
        raise ForeignCodecError("it is H.265 with broken headers, not H.264")
