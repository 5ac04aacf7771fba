"""The sound of an MP4 with no index, in step with its pictures.

A first pass notes on disk where each packet is. The recorder wrote sound and pictures as they came, so their counts
show the frame rate, and where sound is lost.
"""

import io
import struct
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from fractions import Fraction
from itertools import chain, islice
from typing import IO, Any, NamedTuple

from h264ec.io import libav
from h264ec.io.streams.packets import Track, TrackPacket
from h264ec.io.streams.stored import StoredFile
from h264ec.mending.sound.chunks import MAX_CHUNK_BYTES, Chunk
from h264ec.mending.sound.formats import AAC_SAMPLES, Aac, Format, Pcm, Silence, format_of
from h264ec.mending.sound.guessing import guess_format
from h264ec.syntax.units import CLOCK_RATE

_ENTRY = struct.Struct("qii")  # position, size, samples; a size of 0 is silence
_GUESSED_CHUNKS, _GUESSED_BYTES = 256, 1 << 21
_STRAY_BYTES = 32  # A timecode or padding, which is no damage.
_LEAST_CHUNKS = 4  # before their regularity is believed
_MAX_SILENCE = 1 << 22  # samples


class Model(NamedTuple):
    """What the sound is taken to be."""

    track: Track
    format: Format
    sample_seconds: Fraction
    """With SBR, a block of AAC lasts as long as twice its samples."""
    start: Fraction
    """In seconds from the first picture."""
    is_guess: bool = False


def model_like(track: Track) -> Model | None:
    """By a track of a whole recording."""
    stream = track.template
    if stream.type != "audio" or not (format := format_of(stream)):
        return None
    rate, video = stream.codec_context.sample_rate, stream.container.streams.best("video")
    times = [packet.pts * packet.time_base for packet in islice(stream.container.demux(stream), 2) if packet.size]
    has_sbr = isinstance(format, Aac) and stream.codec_context.profile in ("HE-AAC", "HE-AACv2")
    start = min(times, default=0) - (video.start_time or 0) * video.time_base
    return Model(track, format, Fraction(1 + has_sbr, rate), Fraction(start)) if rate else None


class FoundSound:
    def __init__(self, stack: ExitStack, file: StoredFile, chunks: Iterator[Chunk], model: Model | None) -> None:
        self._stack, self._file, self._chunks, self.model = stack, file, chunks, model
        self._entries: IO[bytes] = stack.enter_context(tempfile.TemporaryFile(prefix="h264ec-"))  # noqa: SIM115
        self._pace = _Pace()
        self.packets_found = self.packets_silenced = self.other_bytes = 0

    def search(self, fps: Fraction | None) -> None:
        """`fps` helps to guess the format, if there is no model."""
        head = _head(self._chunks)
        self.model = self.model or self._guessed(head, fps)
        for chunk in chain(head, self._chunks):
            if self.model:
                self._take(chunk, self.model.format)
            else:
                self.other_bytes += len(chunk.place)

    def frame_rate(self, stated: Fraction | None) -> Fraction | None:
        """The `stated` one, unless the sound would drift from it."""
        assert self.model
        return self._pace.frame_rate(self.model.sample_seconds, stated)

    def packets(self) -> Iterator[TrackPacket]:
        assert self.model
        track, format, seconds, start, _ = self.model
        silence, time = Silence.like(track.template), CLOCK_RATE * start
        self._entries.seek(0)
        while entry := self._entries.read(_ENTRY.size):
            position, size, samples = _ENTRY.unpack(entry)
            data, duration = self._file.read(position, size), CLOCK_RATE * seconds * samples
            if not size and isinstance(format, Pcm):
                data = bytes(samples * format.block_bytes)
            elif not size and track.template.codec_context.profile == "LC":
                data = silence.packet
            if data:
                yield TrackPacket(track, data, time, time, duration, True)
            time += duration

    def _guessed(self, head: list[Chunk], fps: Fraction | None) -> Model | None:
        chunks = [self._read(chunk) for chunk in head[:-1]] or [self._read(head[0])]
        if not (guess := guess_format(chunks, head[-1].pictures - head[0].pictures, fps)):
            return None
        format, rate = guess
        codec, layout = format.codec if isinstance(format, Pcm) else "aac", ("mono", "stereo")[format.channels - 1]
        file = io.BytesIO(Silence(codec, rate, layout).file)
        stream: Any = self._stack.enter_context(libav.load_av("sound").open(file)).streams[0]
        start = Fraction(-AAC_SAMPLES * isinstance(format, Aac), rate)  # An encoder's first block only primes it.
        return Model(Track(f"audio ({codec})", stream), format, Fraction(1, rate), start, is_guess=True)

    def _read(self, chunk: Chunk) -> bytes:
        return self._file.read(chunk.place.start, min(len(chunk.place), MAX_CHUNK_BYTES))

    def _take(self, chunk: Chunk, format: Format) -> None:
        data, is_last = self._read(chunk), chunk.place.stop == self._file.end
        found = list(format.packets(data, is_last))
        if isinstance(format, Pcm) and self._pace.is_too_long(sum(count for _, count in found)):
            found = []  # Zeroed pictures would pass for silence.
        other = len(chunk.place) - sum(len(place) for place, _ in found)
        self.other_bytes += other * (not is_last)
        lost = self._pace.lost_before(chunk.pictures) if found and other <= _STRAY_BYTES else 0
        while lost > (format.packet_samples // 2 if isinstance(format, Aac) else 0):
            count = format.packet_samples if isinstance(format, Aac) else min(lost, format.packet_samples)
            self._entries.write(_ENTRY.pack(0, 0, count))
            self._pace.samples, self.packets_silenced, lost = (
                self._pace.samples + count,
                self.packets_silenced + 1,
                lost - count,
            )
        self._pace.add(chunk.pictures, sum(count for _, count in found), is_whole=other <= _STRAY_BYTES)
        self._entries.writelines(_ENTRY.pack(chunk.place.start + at.start, len(at), count) for at, count in found)
        self.packets_found += len(found)


def _head(chunks: Iterable[Chunk]) -> list[Chunk]:
    head, size = [], 0
    for chunk in chunks:
        head.append(chunk)
        if (size := size + len(chunk.place)) > _GUESSED_BYTES or len(head) == _GUESSED_CHUNKS:
            break
    return head


class _Pace:
    """Samples against pictures, at the start of each chunk. A line is fitted to them by least squares."""

    def __init__(self) -> None:
        self.samples = 0
        self._count = self._x = self._y = self._xx = self._xy = self._yy = 0
        self._longest = self._pictures = 0
        self._follows_damage = False

    def add(self, pictures: int, samples: int, is_whole: bool) -> None:
        if not is_whole:
            self._follows_damage = True
        elif samples:
            x, y = pictures, self.samples
            self._count, self._x, self._y = self._count + 1, self._x + x, self._y + y
            self._xx, self._xy, self._yy = self._xx + x * x, self._xy + x * y, self._yy + y * y
            self._longest, self._pictures, self._follows_damage = max(self._longest, samples), pictures, False
        self.samples += samples

    def is_too_long(self, samples: int) -> bool:
        return self._count >= _LEAST_CHUNKS and samples > 3 * self._longest

    def lost_before(self, pictures: int) -> int:
        """The samples that a whole chunk after damage is early by, if that is more than chunks usually are."""
        if not self._follows_damage or self._count < _LEAST_CHUNKS or not (line := self._line()):
            return 0
        slope, scatter = line
        lost = (self._y + slope * (self._count * pictures - self._x)) / self._count - self.samples
        return min(round(lost), _MAX_SILENCE) if lost > 2 * scatter else 0

    def frame_rate(self, sample_seconds: Fraction, stated: Fraction | None) -> Fraction | None:
        if self._count < _LEAST_CHUNKS or not (line := self._line()):
            return stated
        slope, scatter = line
        measured = 1 / (slope * sample_seconds)
        whole = Fraction(round(measured))
        # A drift that the chunks' own scatter explains is none.
        for rate in filter(None, (stated, whole, whole * 1000 / 1001)):
            if abs(1 / (rate * sample_seconds) - slope) * self._pictures <= max(4 * scatter, AAC_SAMPLES):
                return rate
        return measured.limit_denominator(10000)

    def _line(self) -> tuple[Fraction, float] | None:
        """Its slope, and the root of the mean squared distance from it."""
        count = self._count
        xx, xy, yy = count * self._xx - self._x**2, count * self._xy - self._x * self._y, count * self._yy - self._y**2
        return (Fraction(xy, xx), (yy - Fraction(xy * xy, xx)) ** 0.5 / count) if xx and xy > 0 else None
