"""Containers and their packets, from FFmpeg's libraries through PyAV. Video and H.264 streams both come this way."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import islice
from typing import Any

from h264ec.common.optional import require
from h264ec.errors import InputError
from h264ec.io.files import peek

NO_INDEX = "the MP4 has no readable index (moov box), as when a recording or a copy is cut short"
# A whole file may end this much before its declared duration, which muxers round and may take from the audio.
_SLACK_FRAMES, _SLACK_SECONDS = 2, 0.1
_MAX_REFUSED_PACKETS = 4096  # At the usual 2 kB a pack, more than any picture takes.


def load_av(purpose: str) -> Any:
    return require("av", extra="av", purpose=purpose)


@contextmanager
def open_container(
    source: io.BufferedReader | str, purpose: str, format: str | None = None, advice: str = ""
) -> Iterator[tuple[Any, Any]]:
    """The container and its video stream. A playlist in it cannot reach the network."""
    av = load_av(purpose)
    problem = f"it is not a video file that FFmpeg's libraries can read{advice}"
    if not isinstance(source, str):
        head, source = peek(source, 8)
        if head[4:] == b"ftyp":
            problem = NO_INDEX
    with translating_errors(av, problem):
        container = av.open(source, "r", format, options={"protocol_whitelist": "file"}, metadata_errors="replace")
    with container:
        stream = container.streams.best("video")
        if stream is None or stream.codec_context is None:
            raise InputError("it holds no video")
        yield container, stream


@contextmanager
def translating_errors(av: Any, problem: str) -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise InputError(f"{problem} ({error.strerror})") from error


def packets(container: Any, stream: Any, when_short: Callable[[str], None] = warnings.warn) -> Iterator[Any]:
    """The stream's packets. FFmpeg ends a file that is cut short as it ends a whole one, so this warns."""
    is_mp4 = "mp4" in container.format.name
    end, step, tick = 0.0, 0.0, float(stream.time_base or 0)
    hint = (
        "; an MP4 whose index is at its end cannot come through a pipe" if is_mp4 and (container.size or 0) <= 0 else ""
    )
    with translating_errors(load_av("this input"), f"the container is corrupt or cut short{hint}"):
        for packet in _demux(container, stream):
            if packet.pts is not None:
                step = (packet.duration or 0) * tick
                end = max(end, packet.pts * tick + step)
            yield packet
    if end + _SLACK_FRAMES * step + _SLACK_SECONDS < (declared := _declared_end(stream, is_mp4)):
        when_short(f"the file is cut short: its video ends at {end:.2f} s of {declared:.2f} s")


def new_configuration(packet: Any) -> bytes:
    """What replaces the stream's extradata from this packet on: another sample entry, or a sequence header of FLV."""
    return bytes(packet.get_sidedata("new_extradata")) if packet.has_sidedata("new_extradata") else b""


def _demux(container: Any, stream: Any) -> Iterator[Any]:
    """A bit error in MPEG-TS can invent a stream, which PyAV may fail to look up after our last packet."""
    with suppress(IndexError):
        if container.format.name == "mpeg":
            yield from _first_readable_packet(container, stream)
        yield from container.demux(stream)


def _first_readable_packet(container: Any, stream: Any) -> list[Any]:
    """FFmpeg refuses each packet of a program stream that starts inside a unit, until a start code comes."""
    for _ in range(_MAX_REFUSED_PACKETS):
        with suppress(load_av("this input").InvalidDataError):
            return list(islice(container.demux(stream), 1))
    return []


def _declared_end(stream: Any, is_mp4: bool) -> float:
    if is_mp4:
        return float(((stream.start_time or 0) + (stream.duration or 0)) * stream.time_base)
    tag = re.fullmatch(r"([0-9]{1,6}):([0-9]{2}):([0-9]{2}\.[0-9]{1,9})", stream.metadata.get("DURATION", ""))
    return 3600 * int(tag[1]) + 60 * int(tag[2]) + float(tag[3]) if tag else 0.0


def other_tracks(container: Any, stream: Any) -> list[str]:
    """Their kinds, such as "audio (aac)"."""
    others = [other for other in container.streams if other.index != stream.index]
    contexts = (getattr(other, "codec_context", None) for other in others)
    codecs = (f" ({context.codec.canonical_name})" if context else "" for context in contexts)
    return [f"{other.type}{codec}" for other, codec in zip(others, codecs, strict=True)]


def stream_rate(stream: Any) -> Fraction | None:
    rate = stream.guessed_rate or stream.average_rate
    return Fraction(rate.numerator, rate.denominator) if rate else None


def stream_aspect(stream: Any) -> Fraction | None:
    aspect = stream.sample_aspect_ratio
    return Fraction(aspect.numerator, aspect.denominator) if aspect else None
