"""The tracks of a container file besides its video. They are read apart from it, so any interleaving will do."""

import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import islice
from typing import Any

from h264ec.io import libav
from h264ec.io.files import PathName
from h264ec.io.mpegts.pes import TIMESTAMP_BITS
from h264ec.io.streams.packets import Attachment, Description, Track, TrackPacket, VideoPacket
from h264ec.io.streams.stored import StoredFile
from h264ec.syntax.units import CLOCK_RATE

_CLOCK_PERIOD = 1 << TIMESTAMP_BITS
_COLOUR_ATTRIBUTES = ("color_range", "color_primaries", "color_trc", "colorspace")
_MUXER_TAGS = ("major_brand", "minor_version", "compatible_brands", "duration")


@contextmanager
def _open_container(path: PathName, parts: Sequence[bytes | range]) -> Iterator[tuple[Any, Any]]:
    with open(path, "rb") as file:
        source = StoredFile(file).joined(*parts) if parts else file
        with libav.open_container(source, "other tracks", "mp4" if parts else None) as opened:
            yield opened


@contextmanager
def open_tracks(path: PathName, parts: Sequence[bytes | range] = ()) -> Iterator[list[Track]]:
    """Those whose codec FFmpeg's libraries know. `parts` are those of a `Layout`."""
    with _open_container(path, parts) as (container, video):
        others = [stream for stream in container.streams if stream.index != video.index]
        described = zip(libav.other_tracks(container, video), others, strict=True)
        yield [Track(name, stream) for name, stream in described if getattr(stream, "codec_context", None)]


def describe(path: PathName, parts: Sequence[bytes | range] = ()) -> Description:
    with _open_container(path, parts) as (container, video):
        colour = {name: getattr(video.codec_context, name) for name in _COLOUR_ATTRIBUTES}
        tags = {name: text for name, text in own_tags(container).items() if name != "timecode"}  # The video has it.
        return Description((), tags, own_tags(video), colour, container.chapters(), list(_attachments(container)))


def is_cover(stream: Any) -> bool:
    """FFmpeg lists a cover picture as a video stream."""
    return bool(stream.disposition & libav.load_av("other tracks").stream.Disposition.attached_pic)


def _attachments(container: Any) -> Iterator[Attachment]:
    for stream in container.streams.attachments:
        yield Attachment(stream.name or "attachment", stream.mimetype or "application/octet-stream", stream.data)
    covers = list(filter(is_cover, container.streams.video))
    for packet in islice(container.demux(covers), len(covers)):
        codec = packet.stream.codec_context.codec.canonical_name.replace("mjpeg", "jpeg")
        yield Attachment(packet.stream.metadata.get("filename", f"cover.{codec}"), f"image/{codec}", bytes(packet))


def own_tags(owner: Any) -> dict[str, str]:
    """Of a container or a stream, without those that each muxer writes for itself."""
    return {name: text for name, text in owner.metadata.items() if name.lower() not in _MUXER_TAGS}


class TrackReader:
    """Gives their packets in step with the video's."""

    def __init__(self, tracks: Collection[Track]) -> None:
        self._packets = _packets(tracks)
        self._next = next(self._packets, None)
        self._shift: Fraction | None = None
        self._last_times: dict[Track, Fraction] = {}

    def until(self, picture: VideoPacket | None, shift: Fraction | None) -> Iterator[TrackPacket]:
        """Those due by this picture, or all that are left. `shift` is what was added to the video's timestamps."""
        if shift is None:
            if picture is None:
                self._end("the video has no timestamps")
            return
        self._shift = shift if self._shift is None else self._shift
        while packet := self._next:
            # FFmpeg may count from another turn of MPEG-TS's clock.
            near = self._last_times.get(packet.track, picture.decode_time if picture else 0)
            offset = shift - round((packet.decode_time + shift - near) / _CLOCK_PERIOD) * _CLOCK_PERIOD
            time = packet.decode_time + offset
            if shift != self._shift or time < self._last_times.get(packet.track, time):
                self._end("the input's clock steps")
            elif picture and time > picture.decode_time:
                return
            else:
                self._last_times[packet.track], self._next = time, next(self._packets, None)
                yield packet._replace(timestamp=packet.timestamp + offset, decode_time=time)

    def _end(self, reason: str) -> None:
        if self._next:
            self._next = None
            warnings.warn(f"the rest of the other tracks is left out, since {reason}", stacklevel=1)


def _packets(tracks: Collection[Track]) -> Iterator[TrackPacket]:
    """With the input's own times. A packet that has none follows on from the one before."""
    by_index = {track.template.index: track for track in tracks}
    if not by_index:
        return
    container: Any = next(iter(tracks)).template.container
    ends = dict.fromkeys(tracks, Fraction(0))
    av = libav.load_av("other tracks")
    # Damage can invent a stream, which PyAV fails to look up after the last packet.
    with suppress(IndexError), libav.translating_errors(av, "another track is corrupt or cut short"):
        for packet in container.demux([track.template for track in tracks]):
            if packet.size:
                track, tick = by_index[packet.stream.index], CLOCK_RATE * Fraction(packet.time_base)
                timestamp = ends[track] if packet.pts is None else packet.pts * tick
                decode_time = timestamp if packet.dts is None else packet.dts * tick
                duration = (packet.duration or 0) * tick
                ends[track] = timestamp + duration
                times = timestamp, decode_time, duration
                yield TrackPacket(track, bytes(packet), *times, packet.is_keyframe, packet.pos)
