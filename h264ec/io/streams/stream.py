"""An opened H.264 stream, whatever its wrapping: its units, and its frames."""

from __future__ import annotations

import io
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache, partial
from itertools import chain
from typing import TYPE_CHECKING, Any

from h264ec.errors import InputError, Missing, OptionError
from h264ec.io.files import naming
from h264ec.io.lifetime import Lifetime
from h264ec.io.orientation import oriented
from h264ec.io.recognition import has_first_macroblock
from h264ec.io.streams.layout import Layout
from h264ec.limits import Limits
from h264ec.syntax.nal import NalType, UnitSplitter, annex_b, read_units
from h264ec.syntax.units import Unit, is_slice, unit_type

if TYPE_CHECKING:
    from h264ec.decoder import Decoder
    from h264ec.frames.frame import DecodedFrame
    from h264ec.headers.access_units import SentUnit
    from h264ec.io.picture_clock import PictureClock
    from h264ec.io.rtp.packets import Datagram
    from h264ec.io.rtp.receive.figures import ReceiverFigures
    from h264ec.io.rtp.receive.receiver import Receiver
    from h264ec.io.rtp.receive.reorder import RtpStatistics
    from h264ec.io.rtp.transport.listener import Listener
    from h264ec.io.streams.containers import ContainerReader
    from h264ec.syntax.video_format import VideoFormat

_CHUNK_BYTES = 1 << 16
_LOOK_AHEAD_UNITS = 256  # Several pictures, even at a slice for each row of 1080p.
_CLEAN_LINK_WAIT = 1.0  # Seconds. Where nothing gets lost, a silence is a stall, which must not harm a recording.
_OUT_OF_BAND_HINT = "if they were sent out of band, give them with --parameter-sets"


@dataclass
class Stream(ABC):
    """It can be read once, by one of `units`, `sent_units`, `frames` and `read`."""

    _path: str
    _parameter_sets: tuple[bytes, ...]
    _limits: Limits
    is_live: bool = field(default=False, init=False)
    """Whether it comes from a socket or a pipe, so that its frames should not wait."""
    _lifetime: Lifetime = field(default_factory=lambda: Lifetime("stream"), init=False)
    _stop: Callable[[], None] | None = field(default=None, init=False)
    _other_tracks: Collection[str] = field(default=(), init=False)
    _layout: Layout = field(default_factory=Layout, init=False)
    _model: VideoFormat | None = field(default=None, init=False)
    """How a recording of the same source is presented, where this one does not say."""

    def stop(self) -> None:
        """End a live stream after what has come. Safe in a signal handler or another thread."""
        if self._stop:
            self._stop()

    @property
    def other_tracks(self) -> list[str]:
        """What the wrapping has shown so far besides this video, such as "audio (aac)"."""
        return list(self._other_tracks)

    @property
    def has_clock(self) -> bool:
        """Whether its timestamps, if it has any, tell the time."""
        return True

    @property
    def fps(self) -> Fraction | None:
        """The frame rate as the wrapping gives it."""
        return self._model.fps if self._model else None

    @property
    def packets(self) -> RtpStatistics | None:
        """Counts so far, if the stream is RTP."""
        return None

    @property
    def hidden_timestamps(self) -> Collection[int | None]:
        """Of the pictures read so far that an edit list cuts out."""
        return ()

    def presented(self, format: VideoFormat) -> VideoFormat:
        """An SPS's format with what the wrapping says of timing and shape, which wins as it does in players."""
        if not (model := self._model):
            return format
        fps, aspect = model.fps or format.fps, model.sample_aspect or format.sample_aspect
        return replace(format, fps=fps, sample_aspect=aspect, rotation=model.rotation, mirrored=model.mirrored)

    def units(self) -> Iterator[Unit]:
        with naming(self._path):
            yield from (unit for unit in self._lifetime.guard(self._all_units()) if not unit.is_late)

    def frames(self, **options: Any) -> Iterator[DecodedFrame]:
        """Decode lazily, with the options of `Decoder`. The wrapping's frame rate stands in where the SPS has none."""
        from h264ec.decoder import Decoder

        with naming(self._path):
            decoder = Decoder(**{"limits": self._limits, "live": self.is_live, **options})
            for frame in self._lifetime.guard(self._decode(decoder)):
                if self._model:
                    frame.format = self.presented(frame.format)
                if frame.format.fps is None and self.fps:
                    frame.format = replace(frame.format, fps=self.fps)
                yield frame

    def read(self) -> bytes:
        """The whole stream as Annex B."""
        with naming(self._path):
            return b"".join(self._chunks())

    def sent_units(self) -> Iterator[SentUnit]:
        """The bytes of `read`, unit by unit, each with the number of its picture."""
        from h264ec.headers.access_units import read_sent_units

        with naming(self._path):
            yield from read_sent_units(self._lifetime.guard(self._chunks()))

    def _chunks(self) -> Iterator[bytes]:
        return (annex_b([unit.data]) for unit in self._all_units() if unit.data and not unit.is_late)

    @abstractmethod
    def _own_units(self) -> Iterator[Unit]: ...

    def _all_units(self) -> Iterator[Unit]:
        self._lifetime.check()
        return chain(map(Unit, self._parameter_sets), self._own_units())

    def _decode(self, decoder: Decoder) -> Iterator[DecodedFrame]:
        types: set[int] = set()

        def noted_units() -> Iterator[Unit]:
            for unit in self._all_units():
                types.add(unit_type(unit.data))
                yield unit

        try:
            yield from decoder.decode_units(noted_units())
        except InputError as error:
            if error.missing:
                raise InputError(_why_no_picture(types), missing=error.missing) from None
            raise


def _why_no_picture(types: set[int]) -> str:
    if not {NalType.SLICE, NalType.IDR} & types:
        return "it holds no H.264 slices"
    if not {NalType.SPS, NalType.PPS} <= types:
        return f"it has slices but no parameter sets (SPS and PPS); {_OUT_OF_BAND_HINT}"
    return "none of its pictures could be decoded"


@dataclass
class AnnexBStream(Stream):
    _file: io.BufferedReader

    def _chunks(self) -> Iterator[bytes]:
        self._lifetime.check()
        return chain([annex_b(self._parameter_sets)], iter(partial(self._file.read, _CHUNK_BYTES), b""))

    def _own_units(self) -> Iterator[Unit]:
        if not self.is_live:
            yield from map(Unit, read_units(self._file, self._limits.max_unit_bytes))
            return
        splitter, has_slice = UnitSplitter(self._limits.max_unit_bytes), False
        while chunk := self._file.read1(_CHUNK_BYTES):
            units = splitter.feed(chunk)
            yield from map(Unit, units)
            has_slice |= any(map(is_slice, units))
            # The first bytes of a picture show that the one before has ended, long before its own slice has.
            if has_slice and has_first_macroblock(splitter.next_start):
                has_slice = False
                yield Unit(b"", is_marked=True)
        yield from map(Unit, splitter.flush())

    def _decode(self, decoder: Decoder) -> Iterator[DecodedFrame]:
        units = chain(self._parameter_sets, read_units(self._file, decoder.limits.max_unit_bytes))
        try:
            yield from decoder.decode_units(units)
        except InputError as error:
            if error.missing is Missing.PARAMETER_SETS:
                raise InputError(f"{error}; {_OUT_OF_BAND_HINT}", missing=error.missing) from error
            raise


@dataclass
class ContainerStream(Stream):
    _demuxer: ContainerReader

    @property
    def fps(self) -> Fraction | None:
        return self._demuxer.fps

    @property
    def hidden_timestamps(self) -> Collection[int | None]:
        return self._demuxer.hidden_timestamps

    def presented(self, format: VideoFormat) -> VideoFormat:
        self._lifetime.check()
        demuxer = self._demuxer
        fps, aspect = demuxer.fps or format.fps, demuxer.sample_aspect or format.sample_aspect
        return oriented(replace(format, fps=fps, sample_aspect=aspect), demuxer.display_matrix)

    def _own_units(self) -> Iterator[Unit]:
        return self._demuxer.units()

    def _decode(self, decoder: Decoder) -> Iterator[DecodedFrame]:
        presented = lru_cache(1)(self.presented)
        for frame in super()._decode(decoder):
            if frame.timestamp not in self.hidden_timestamps:
                frame.format = presented(frame.format)
                yield frame


@dataclass
class LengthPrefixedStream(Stream):
    _units: Iterator[Unit]

    def _own_units(self) -> Iterator[Unit]:
        return self._units


@dataclass
class TransportStream(Stream):
    _units: Iterator[Unit]
    _clock: PictureClock

    @property
    def fps(self) -> Fraction | None:
        return self._clock.fps

    def _own_units(self) -> Iterator[Unit]:
        return _reading_ahead(self._units, lambda: not (self.is_live and self.fps))

    def presented(self, format: VideoFormat) -> VideoFormat:
        return replace(format, fps=self.fps or format.fps)

    def _decode(self, decoder: Decoder) -> Iterator[DecodedFrame]:
        for frame in super()._decode(decoder):
            frame.format = self.presented(frame.format)
            yield frame


@dataclass
class RtpStream(Stream):
    _receiver: Receiver
    _datagrams: Iterable[Datagram]
    listener: Listener | None
    """The socket, if the stream is live."""
    _announced_fps: Fraction | None
    _has_real_clock: bool
    _record: Callable[[bytes], object] | None = field(default=None, init=False)

    def record(self, write: Callable[[bytes], object]) -> None:
        """Gives `write` the stream as Annex B while it is read."""
        self._record = write

    def figures(self) -> ReceiverFigures:
        """Those of a live link. Any thread may ask."""
        return self._receiver.meter.figures(time.monotonic())

    @property
    def fps(self) -> Fraction | None:
        return self._announced_fps or (self._receiver.clock.fps if self._has_real_clock else None)

    @property
    def has_clock(self) -> bool:
        return self._has_real_clock

    @property
    def other_tracks(self) -> list[str]:
        return [*self._other_tracks, *self._receiver.other_tracks]

    @property
    def packets(self) -> RtpStatistics | None:
        return None if self._receiver.is_plain_udp else self._receiver.statistics

    def _own_units(self) -> Iterator[Unit]:
        return _reading_ahead(self._receiver.units(self._datagrams), lambda: not self.is_live)

    def _all_units(self) -> Iterator[Unit]:
        for unit in super()._all_units():
            if self._record and unit.data and not unit.is_late:
                self._record(annex_b([unit.data]))
            yield unit

    def frames(self, *, steady: float | None = None, **options: Any) -> Generator[DecodedFrame, None, None]:
        """With `steady`, the most seconds to wait for jitter, a live link gives one frame in each picture period."""
        frames = self._decoded_frames(options)
        if steady is not None:
            from h264ec.io.rtp.receive.screen import Screen, in_real_time

            if self.listener is None:
                raise OptionError("a steady screen needs a live link")
            self.listener.usual_timeout = math.inf
            frames = in_real_time(frames, Screen(steady), self.stop)
        with closing(frames):
            for frame in frames:
                if self.listener:
                    self._receiver.meter.add_frame(time.monotonic(), frame)
                yield frame

    def _decoded_frames(self, options: dict[str, Any]) -> Generator[DecodedFrame, None, None]:
        if self.is_live:
            self._receiver.keep_time(_CLEAN_LINK_WAIT)
        for frame in super().frames(**{"late_units": True, **options}):
            self._receiver.note_frame(bool(frame.causes))
            yield frame


def _reading_ahead(units: Iterator[Unit], is_wanted: Callable[[], bool]) -> Iterator[Unit]:
    """Lets the first frame have the rate that the timestamps show."""
    ahead: list[Unit] = []
    try:
        while len(ahead) < _LOOK_AHEAD_UNITS and is_wanted() and (unit := next(units, None)):
            ahead.append(unit)
    except InputError:
        yield from ahead
        raise
    yield from chain(ahead, units)
