"""Puts H.264 into MP4, Matroska and MPEG-TS. PyAV muxes; it codes nothing here."""

import io
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import Any

from h264ec.common.validation import INT32_MAX, whole_number
from h264ec.errors import OptionError
from h264ec.io import libav
from h264ec.io.files import PathName, is_url, suffix_of
from h264ec.io.recording import Recording, open_output
from h264ec.io.streams.packets import Description, Packet, Track, TrackPacket, VideoPacket
from h264ec.io.streams.tracks import own_tags
from h264ec.syntax import sei
from h264ec.syntax.nal import NalType, annex_b
from h264ec.syntax.units import CLOCK_RATE, is_parameter_set, unit_type
from h264ec.syntax.video_format import VideoFormat
from h264ec.syntax.vui import fitted_ratio

MUXERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska", ".ts": "mpegts", ".m2ts": "mpegts"}
ORIENTING_MUXERS = ("mp4", "mov", "matroska")
_MP4_MUXERS = ("mp4", "mov")
_LEAST_PCR_LEAD = 0.2  # Seconds: twice the longest time between two PCRs.
# FFmpeg puts any other codec into MPEG-TS too, as private data that no player knows.
_TRANSPORT_CODECS = ("aac", "aac_latm", "ac3", "eac3", "mp2", "mp3", "opus", "dts", "dvb_subtitle", "h264", "hevc")
# An MP4 has boxes of their own for these. Any other tag needs QuickTime's list of keys, which then takes them all.
_MP4_TAGS = {"title", "artist", "album", "comment", "date", "genre", "copyright", "description", "location"}
_MP4_TAGS |= {"location-eng", "encoder", "creation_time"}


def is_mp4_name(path: PathName) -> bool:
    return not is_url(path) and MUXERS.get(suffix_of(path)) in _MP4_MUXERS


def needs_key_list(description: Description) -> bool:
    """An MP4 that has one holds no cover picture."""
    return any(name.lower() not in _MP4_TAGS for name in description.tags)


def can_hold(path: PathName, track: Track) -> bool:
    """Whether an output of this name can take the track, which is tried in memory."""
    muxer = None if is_url(path) else MUXERS.get(suffix_of(path))
    if muxer is None or (
        muxer == "mpegts" and track.template.codec_context.codec.canonical_name not in _TRANSPORT_CODECS
    ):
        return False
    av = libav.load_av("this output")
    with suppress(av.FFmpegError, ValueError), av.open(io.BytesIO(), "w", format=muxer) as container:
        container.add_stream_from_template(track.template, opaque=True)
        container.start_encoding()
        return True
    return False


class Muxer:
    def __init__(
        self, container: Any, format: VideoFormat, fps: Fraction, tracks: Collection[Track], description: Description
    ) -> None:
        self._description = description
        container.metadata.update(description.tags)
        if description.chapters:
            container.set_chapters(list(description.chapters))
        self._av = libav.load_av("this output")
        self._container, self._format, self._fps, self._tracks = container, format, fps, tracks
        self._stream: Any = None
        self._track_streams: dict[Track, Any] = {}

    def write(self, packet: Packet) -> None:
        with libav.translating_errors(self._av, "the stream cannot be put in this container"):
            self._container.mux(self._picture(packet) if isinstance(packet, VideoPacket) else self._other(packet))

    def _picture(self, picture: VideoPacket) -> Any:
        if self._stream is None:
            sets = self._description.parameter_sets or filter(is_parameter_set, picture.units)
            self._stream = self._add_stream(annex_b(sets))
            self._stream.metadata.update(self._description.video_tags)
            self._track_streams = {track: self._add_track(track) for track in self._tracks}
            for attachment in self._description.attachments if self._container.format.name == "matroska" else ():
                self._container.add_attachment(*attachment)
        packet = self._av.Packet(annex_b(picture.units))
        packet.stream, packet.time_base = self._stream, Fraction(1, CLOCK_RATE)
        packet.pts, packet.dts = picture.timestamp, picture.decode_time
        packet.duration = picture.duration or round(CLOCK_RATE / self._fps)
        packet.is_keyframe = any(map(_starts_decoding, picture.units))
        return packet

    def _other(self, other: TrackPacket) -> Any:
        if other.track not in self._track_streams:
            raise OptionError(f"{other.track.description} must be among the writer's tracks, and follow a picture")
        packet = self._av.Packet(other.data)
        packet.stream, packet.time_base = self._track_streams[other.track], other.track.template.time_base
        tick = CLOCK_RATE * Fraction(packet.time_base)
        times = (other.timestamp, other.decode_time, other.duration)
        packet.pts, packet.dts, packet.duration = (round(time / tick) for time in times)
        packet.is_keyframe = other.is_key
        return packet

    def _add_track(self, track: Track) -> Any:
        try:
            stream = self._container.add_stream_from_template(track.template, opaque=True)
        except ValueError as error:
            raise OptionError(f"this container cannot hold {track.description}") from error
        stream.metadata.update(own_tags(track.template))
        stream.disposition = track.template.disposition
        return stream

    def _add_stream(self, parameter_sets: bytes) -> Any:
        format = self._format
        size = {name: whole_number(name, getattr(format, name), 0, INT32_MAX) for name in ("width", "height")}
        details = {**size, "time_base": Fraction(1, CLOCK_RATE)}
        has_shape = format.rotation or format.mirrored or format.sample_aspect
        if not parameter_sets or not (has_shape or self._description.parameter_sets):
            return self._container.add_mux_stream("h264", self._fps, **details)
        # PyAV takes a shape only for a stream with a codec, which a template gives without opening an encoder.
        with self._av.open(io.BytesIO(parameter_sets), format="h264") as source:
            stream = self._container.add_stream_from_template(source.streams[0], opaque=True, **details)
        context = stream.codec_context
        context.extradata, context.framerate = parameter_sets, self._fps
        context.sample_aspect_ratio = fitted_ratio(format.sample_aspect or Fraction(1), 16)
        for name, value in self._description.colour.items():
            setattr(context, name, value)
        if format.rotation or format.mirrored:
            stream.set_display_rotation(format.rotation, hflip=format.mirrored)
        return stream


@contextmanager
def open_muxer(
    path: PathName,
    muxer: str,
    format: VideoFormat,
    fps: Fraction,
    recording: Recording | None,
    tracks: Collection[Track],
    description: Description,
) -> Iterator[Muxer]:
    av = libav.load_av("writing a container")
    with open_output(path, recording) as file:
        options = _options(muxer, file.seekable(), recording)
        if muxer == "mpegts":
            # The PCR runs this far behind the DTS, so that a picture has arrived when it is due.
            options["max_delay"] = str(round(1e6 * max(_LEAST_PCR_LEAD, 2 / float(fps))))
        if muxer in _MP4_MUXERS and needs_key_list(description):
            options["movflags"] = options.get("movflags", "") + "+use_metadata_tags"
        container = av.open(file, "w", format=muxer, container_options=options)
        try:
            yield Muxer(container, format, fps, tracks, description)
        except BaseException:
            with suppress(Exception):
                container.close()
            raise
        with libav.translating_errors(av, "the container cannot be finished"):
            container.close()


def _options(muxer: str, can_seek: bool, recording: Recording | None) -> dict[str, str]:
    """A recording's pictures leave the muxer as they come, and what has left plays without an index."""
    if recording is None:
        # MP4 in a pipe cannot go back to write its index.
        return {"movflags": "frag_keyframe+delay_moov"} if muxer in _MP4_MUXERS and not can_seek else {}
    options = {"flush_packets": "1"}
    # A fragment costs over 100 bytes, which is too much for each picture of what may be no live input.
    milliseconds = round(1000 * recording.kept_after / 2)
    if muxer == "matroska":
        options["cluster_time_limit"] = str(milliseconds)
    elif muxer in _MP4_MUXERS:
        # A hybrid file is fragmented while it grows, and an ordinary one once it is closed.
        options["movflags"] = "delay_moov" + "+hybrid_fragmented" * can_seek
        options["frag_duration"] = str(max(1000 * milliseconds, 1))
    return options


def _starts_decoding(unit: bytes) -> bool:
    if unit_type(unit) == NalType.SEI:
        return any(message.payload_type == sei.RECOVERY_POINT for message in sei.read_messages(unit))
    return unit_type(unit) == NalType.IDR
