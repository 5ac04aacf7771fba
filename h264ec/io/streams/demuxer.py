"""Timed packets from H.264 in any wrapping, for `StreamWriter.write_packet`."""

import warnings
from collections.abc import Collection, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain

from h264ec.errors import InputError
from h264ec.headers.access_units import AccessUnit, read_access_units
from h264ec.io.files import PathName, naming, suffix_of
from h264ec.io.formats import DEFAULT_FPS
from h264ec.io.streams.head import first_format, read_head, with_leading_sets
from h264ec.io.streams.muxer import MUXERS, is_mp4_name
from h264ec.io.streams.packets import Packet, Track, VideoPacket
from h264ec.io.streams.scheduler import WINDOW, Scheduler
from h264ec.io.streams.stream import Stream
from h264ec.io.streams.tracks import TrackReader
from h264ec.io.streams.writing import is_annex_b_name
from h264ec.syntax.units import Unit


class Demuxer:
    """It reads the start of the stream at once: of a live one, no more than it takes to tell the format.

    The name of the `output` says what must go into the stream because its wrapping cannot hold it. `fps` replaces the
    stream's timing, and `units` its own.
    """

    def __init__(
        self, stream: Stream, output: PathName, fps: Fraction | None = None, units: Iterator[Unit] | None = None
    ) -> None:
        self._stream, rest = stream, units or stream.units()
        head = read_head(rest, 2 if stream.is_live else WINDOW)
        with naming(stream._path):
            coded = first_format(head, needs_size=not is_annex_b_name(output))
            self.format = replace(stream.presented(coded), fps=fps or stream.fps or coded.fps)
        self._has_timestamps = any(unit.timestamp is not None for unit in head)
        # An iterator lets go of its list at the end.
        self._units: Iterator[Unit] = chain(
            iter(with_leading_sets(head) if suffix_of(output) in MUXERS else head), rest
        )
        # Only an MP4 has an aspect ratio of its own, and an edit list.
        is_mp4, aspect = is_mp4_name(output), self.format.sample_aspect
        if not is_mp4 and aspect and aspect != (coded.sample_aspect or 1):
            from h264ec.headers.aspect import with_sample_aspect

            if first_format(list(with_sample_aspect(head, aspect))) == coded:
                problem = "the container's aspect ratio cannot be written into this SPS; an .mp4 keeps it"
                warnings.warn(problem, stacklevel=1)
            self._units = with_sample_aspect(self._units, aspect)
        keeps_times = fps is None and stream.has_clock
        self._scheduler = Scheduler(self.format.fps or DEFAULT_FPS, keeps_times, stream.is_live, can_hide=is_mp4)

    def pictures(self) -> Iterator[VideoPacket]:
        """In decoding order."""
        yield from self._scheduler.packets(self._access_units(), self._stream.hidden_timestamps)
        if self._scheduler.hides_everything:
            with naming(self._stream._path):
                raise InputError("its edit list cuts out every picture")

    def _access_units(self) -> Iterator[AccessUnit]:
        return read_access_units(self._units)

    def packets(self, tracks: Collection[Track]) -> Iterator[Packet]:
        """The pictures, each followed by what is due of these `tracks`, which come from `open_tracks`."""
        others = TrackReader(tracks)
        for picture in self.pictures():
            yield picture
            yield from others.until(picture, self._scheduler.shift)
        yield from others.until(None, self._scheduler.shift)
