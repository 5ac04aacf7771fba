"""All that a recording holds besides its video."""

import heapq
import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from operator import attrgetter

from h264ec.errors import InputError
from h264ec.io.files import PathName, suffix_of
from h264ec.io.streams import Stream
from h264ec.io.streams.demuxer import Demuxer
from h264ec.io.streams.muxer import MUXERS, ORIENTING_MUXERS, can_hold, needs_key_list
from h264ec.io.streams.packets import Description, Packet, Track, VideoPacket
from h264ec.io.streams.stored import StoredFile
from h264ec.io.streams.stream import AnnexBStream, RtpStream, TransportStream
from h264ec.io.streams.tracks import describe, is_cover, open_tracks
from h264ec.mending.findings import Findings
from h264ec.mending.sound.checking import TrackCheck
from h264ec.mending.sound.chunks import chunks_between
from h264ec.mending.sound.finding import FoundSound, model_like
from h264ec.syntax.nal import NalType
from h264ec.syntax.sps import Sps
from h264ec.syntax.units import unit_type
from h264ec.syntax.video_format import VideoFormat

_NOTED_BYTES = 1 << 12  # Less than this between the samples is no track.


class OtherContents:
    """They are read apart from the video, which takes a file. Found sound may set the stream's frame rate."""

    def __init__(self, stack: ExitStack, stream: Stream, output: PathName, model: PathName | None) -> None:
        """`model` is a whole recording of the same source."""
        self._stack, self._stream, self._output = stack, stream, output
        self.tracks: list[Track] = []
        self.description = Description()
        self._muxer = MUXERS.get(suffix_of(output))
        self._names: list[str] = []
        self._covers: list[str] = []
        self._check: TrackCheck | None = None
        self._found: FoundSound | None = None
        if isinstance(stream, AnnexBStream | RtpStream) or not os.path.isfile(stream._path):
            return
        file, layout = StoredFile(stack.enter_context(open(stream._path, "rb"))), stream._layout  # noqa: SIM115
        if layout.unindexed:
            self._find_sound(file, layout.unindexed, model)
            return
        with suppress(InputError):  # The video was found without the container's help.
            tracks = stack.enter_context(open_tracks(stream._path, layout.parts))
            self.description = describe(stream._path, layout.parts)
            self.tracks = list(filter(self._can_carry, tracks))
            self._covers = [track.description for track in tracks if is_cover(track.template)]
        file = StoredFile(file.joined(*layout.parts)) if layout.is_realigned else file
        self._check = TrackCheck(self.tracks, file, layout, isinstance(stream, TransportStream))

    def packets(self, demuxer: Demuxer) -> Iterator[Packet]:
        """Theirs and the pictures, of which one comes first."""
        if self._found and self.tracks:
            pictures = demuxer.pictures()
            yield from islice(pictures, 1)
            both: list[Iterator[Packet]] = [pictures, self._found.packets()]
            yield from heapq.merge(*both, key=attrgetter("decode_time"))
            return
        for packet in demuxer.packets(self.tracks):
            if isinstance(packet, VideoPacket):
                yield packet
            elif self._check:
                yield from self._check.checked(packet)
        yield from self._check.rest() if self._check else ()

    def report(self, findings: Findings) -> None:
        findings.tracks = [track.description for track in self.tracks]
        if self._muxer == "matroska":
            findings.tracks += self._covers + ["attachment"] * (len(self.description.attachments) - len(self._covers))
        findings.left_out = _without(self._stream.other_tracks + self._names, findings.tracks)
        # An MP4 keeps each of these in a data track.
        described = {"chapters": self.description.chapters, "timecode": self.description.video_tags.get("timecode")}
        for name in filter(described.get, described):
            findings.left_out = _without(findings.left_out, ["data"]) + [name] * (self._muxer not in ORIENTING_MUXERS)
        findings.silenced_packets = self._check.silenced if self._check else 0
        if not (found := self._found):
            return
        findings.silenced_packets = found.packets_silenced
        if found.other_bytes > _NOTED_BYTES:
            findings.left_out.append(f"{found.other_bytes} bytes between the pictures, of damage or of unknown tracks")
        if self.tracks and found.model and found.model.is_guess:
            context = found.model.track.template.codec_context
            words = context.codec.canonical_name, f"{context.sample_rate} Hz", context.layout.name
            findings.guesses.append(f"the sound's format ({', '.join(words)})")

    def _can_carry(self, track: Track) -> bool:
        """As a track. Matroska takes a cover picture as an attachment."""
        if is_cover(track.template) and (self._muxer != "mp4" or needs_key_list(self.description)):
            return False
        return can_hold(self._output, track)

    def _find_sound(self, file: StoredFile, data: range, recording: PathName | None) -> None:
        stream, model = self._stream, None
        with suppress(InputError):
            tracks = self._stack.enter_context(open_tracks(recording)) if recording else []
            self._names = [track.description for track in tracks]
            model = next(filter(None, map(model_like, tracks)), None)
            self.description = Description(colour=describe(recording).colour if recording else {})
        self._found = found = FoundSound(self._stack, file, chunks_between(file, data, stream._parameter_sets), model)
        stated = stream.fps or _coded_rate(stream._parameter_sets)
        found.search(stated)
        if not found.model or not found.packets_found:
            return
        stream._model = replace(stream._model or VideoFormat(0, 0), fps=found.frame_rate(stated))
        self._names = self._names if model else [*self._names, found.model.track.description]
        self.tracks = [found.model.track] if can_hold(self._output, found.model.track) else []


def _without(names: list[str], others: list[str]) -> list[str]:
    """MPEG-TS names a track by its PID and FFmpeg by its codec, so without its own name, one of its kind goes."""
    rest = list(names)
    for other in others:
        alike = (name for name in rest if name.split()[0] == other.split()[0])
        if match := other if other in rest else next(alike, None):
            rest.remove(match)
    return rest


def _coded_rate(sets: tuple[bytes, ...]) -> Fraction | None:
    with suppress(InputError):
        return next((Sps.parse(unit).format.fps for unit in sets if unit_type(unit) == NalType.SPS), None)
    return None
