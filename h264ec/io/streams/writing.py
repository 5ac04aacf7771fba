"""Writes H.264 as Annex B, into a container, or as RTP. The name decides which."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from typing import TYPE_CHECKING, Protocol

from h264ec.common.validation import as_bytes, positive_ratio, real_number
from h264ec.errors import InputError, OptionError
from h264ec.io.files import PathName, is_url, suffix_of
from h264ec.io.formats import DEFAULT_FPS, OTHER_FORMATS, RAW_SUFFIXES
from h264ec.io.lifetime import Lifetime
from h264ec.io.recording import Recording, open_output
from h264ec.io.streams.muxer import MUXERS, ORIENTING_MUXERS, Muxer, open_muxer
from h264ec.io.streams.packets import Description, Packet, Track, TrackPacket, VideoPacket
from h264ec.syntax.nal import annex_b
from h264ec.syntax.units import CLOCK_RATE, units_of
from h264ec.syntax.video_format import VideoFormat

if TYPE_CHECKING:
    from h264ec.headers.access_units import AccessUnit
    from h264ec.io.rtp.send.retuning import Tunable
    from h264ec.io.rtp.send.sender import UdpSender
    from h264ec.io.rtp.send.source import FeedbackStatistics, SenderFigures

DEFAULT_PACKET_BYTES = 1400  # Leaves room for IP, UDP and a tunnel in an Ethernet frame.
_FOREIGN_SUFFIXES = (*RAW_SUFFIXES, *OTHER_FORMATS, ".y4m", ".png", ".pcap", ".pcapng", ".sdp")


class _PictureSink(Protocol):
    def write_picture(self, units: list[bytes], timestamp: int, decode_time: int) -> None: ...


class StreamWriter:
    """What `open_stream_writer` gives."""

    def __init__(
        self, sink: _PictureSink | Muxer | io.BufferedWriter, fps: Fraction, link: UdpSender | None, lifetime: Lifetime
    ) -> None:
        # Loaded late, since `decode` starts without them.
        from h264ec.headers.access_units import AccessUnitReader

        self._sink, self._interval, self._link, self._lifetime = sink, CLOCK_RATE / fps, link, lifetime
        self._reader = AccessUnitReader()
        self._next_time = Fraction(0)

    @property
    def feedback(self) -> FeedbackStatistics | None:
        """What an rtp:// receiver has said so far."""
        return self._link.source.statistics if self._link else None

    @property
    def target_bitrate(self) -> float | None:
        """The kbit/s that an rtp:// link leaves for another encoder, beside repair data. None if there is no limit."""
        return self._link.source.target_bitrate() if self._link else None

    def figures(self) -> SenderFigures:
        """Those of an rtp:// link. Any thread may ask."""
        if self._link is None:
            raise OptionError("only an rtp:// output has running figures")
        return self._link.source.figures()

    def steer(self, encoder: Tunable) -> bool:
        """Sets the rates of an `Encoder` or a `Protector` from any feedback. Returns `keyframe` for the next frame."""
        self._lifetime.check()
        return self._link is not None and self._link.source.steer(encoder)

    def write(
        self, access_unit: bytes, timestamp: int | None = None, decode_time: int | None = None, *, live: bool = False
    ) -> None:
        """Write one picture's Annex B bytes. `timestamp` counts at 90 kHz from 0; by default it follows the rate.

        A stream that reorders also needs a `decode_time`, which always rises and is never after `timestamp`.
        Several pictures follow each other at the rate, in the order of their picture order counts.
        A `live` picture leaves for rtp:// at once, where another waits for its time.
        """
        from h264ec.headers.display_order import ranks_of

        self._lifetime.check()
        start = self._next_time if timestamp is None else Fraction(real_number("timestamp", timestamp))
        decode_time = None if decode_time is None else round(real_number("decode_time", decode_time))
        if isinstance(self._sink, io.BufferedWriter):
            self._sink.write(as_bytes(access_unit))
            self._sink.flush()
            return
        pictures = self._split(access_unit, timestamp)
        ranks = ranks_of(picture.order for picture in pictures)
        if decode_time is None:
            delay = max((index - rank for index, rank in enumerate(ranks)), default=0)
            decode_time = round(start - delay * self._interval)
        for index, (picture, rank) in enumerate(zip(pictures, ranks, strict=True)):
            times = round(start + rank * self._interval), decode_time + round(index * self._interval)
            self.write_packet(VideoPacket(picture.units, *times), live=live)
        if pictures:
            self._next_time = start + len(pictures) * self._interval

    def write_packet(self, packet: Packet, *, live: bool = False) -> None:
        """Write what a `Demuxer` gave. The first packet is a picture."""
        self._lifetime.check()
        if isinstance(self._sink, Muxer):
            self._sink.write(packet)
        elif isinstance(packet, TrackPacket):
            raise OptionError(f"this output cannot hold {packet.track.description}")
        elif isinstance(self._sink, io.BufferedWriter):
            self._sink.write(annex_b(packet.units))
            self._sink.flush()
        else:
            if live and self._link:
                self._link.leave_at_once(packet.decode_time)
            self._sink.write_picture(packet.units, packet.timestamp, packet.decode_time)

    def _split(self, data: bytes, timestamp: int | None) -> list[AccessUnit]:
        """Parameter sets that come alone wait for their picture."""
        ended = [self._reader.push(unit, timestamp) for unit in units_of(data)]
        pictures = [picture for picture in (*ended, self._reader.flush()) if picture]
        if pictures and pictures[0].is_continued and timestamp is None:
            raise InputError("these slices continue the picture written before; each write takes whole pictures")
        return pictures


@contextmanager
def open_stream_writer(
    path: PathName,
    format: VideoFormat,
    *,
    packet_bytes: int | None = None,
    sdp: PathName | None = None,
    delay: float = 0.0,
    rtcp: str | None = None,
    rtcp_port: int | None = None,
    local_port: int | None = None,
    recording: Recording | None = None,
    tracks: Collection[Track] = (),
    description: Description | None = None,
) -> Iterator[StreamWriter]:
    """Write to rtp://HOST:PORT, .mp4, .mov, .mkv, .ts, .rtp (JM's format) or, under any other name, Annex B.

    RTP goes out in real time, in packets of at most `packet_bytes`, `delay` seconds after `sdp` is written. It
    leaves from `local_port`. `rtcp` is next, mux or off, and `rtcp_port` is the receiver's, if not the usual one.
    A container also takes the packets of `tracks`, and a `description`.
    """
    if not isinstance(format, VideoFormat):
        raise OptionError(f"format must be a VideoFormat, not {type(format).__name__}")
    fps, suffix = positive_ratio("fps", format.fps or None) or DEFAULT_FPS, suffix_of(path)
    delay = real_number("delay", delay, 0)
    if not is_url(path) and (sdp is not None or delay or packet_bytes is not None):
        raise OptionError("--sdp, --delay and --packet-bytes need an rtp:// output")
    if not is_url(path) and (rtcp, rtcp_port, local_port) != (None,) * 3:
        raise OptionError("--rtcp, --rtcp-port and --local-port need an rtp:// output")
    if tracks and (is_url(path) or suffix not in MUXERS):
        raise OptionError("only .mp4, .mov, .mkv and .ts hold other tracks")
    with ExitStack() as stack:
        sink: _PictureSink | Muxer | io.BufferedWriter
        link = None
        if is_url(path):
            from h264ec.io.rtp.send.sender import open_sender
            from h264ec.io.rtp.transport.routes import RtcpOptions

            size, control = packet_bytes or DEFAULT_PACKET_BYTES, RtcpOptions(rtcp or "next", rtcp_port)
            sender = open_sender(os.fspath(path), float(1 / fps), size, sdp, delay, control, local_port)
            sink = link = stack.enter_context(sender)
        elif suffix in MUXERS:
            muxer = open_muxer(path, MUXERS[suffix], format, fps, recording, tracks, description or Description())
            sink = stack.enter_context(muxer)
        elif suffix == ".rtp":
            from h264ec.io.captures.jm import FileSender

            sink = FileSender(stack.enter_context(open_output(path, recording)))
        elif suffix in _FOREIGN_SUFFIXES:
            raise OptionError(f"{path}: H.264 is written as .264, .mp4, .mov, .mkv, .ts or .rtp, not {suffix}")
        else:
            sink = stack.enter_context(open_output(path, recording))
        if (format.rotation or format.mirrored) and MUXERS.get(suffix) not in ORIENTING_MUXERS:
            warnings.warn("the video's rotation or mirroring is lost: only .mp4, .mov and .mkv hold it", stacklevel=1)
        yield StreamWriter(sink, fps, link, stack.enter_context(Lifetime("writer")))


def is_annex_b_name(path: PathName) -> bool:
    return not is_url(path) and suffix_of(path) not in (*MUXERS, *_FOREIGN_SUFFIXES, ".rtp")


def check_annex_b_name(path: PathName) -> None:
    """Refuse a name that promises another format."""
    if not is_annex_b_name(path):
        raise OptionError(f"this output is Annex B, so give it a name such as out.264; `h264ec copy` can write {path}")
