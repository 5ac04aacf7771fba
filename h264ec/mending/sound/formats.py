"""Tells AAC and PCM from other bytes, and cuts them into packets. FFmpeg's libraries decode the AAC."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from h264ec.io import libav

AAC_SAMPLES = 1024
_AAC_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
_MAX_AAC_CHANNEL_BYTES = 768  # ISO/IEC 14496-3, 4.5.3.1
_LEAST_AAC_BYTES = 4
_ADTS_BYTES = 7
# A raw_data_block ends with ID_END, 111, and zeros up to a whole byte. The first of those bits may be a byte earlier.
_ENDINGS = bytes(byte for byte in range(1, 256) if byte // (byte & -byte) & 7 == 7 or byte in (0x80, 0xC0))
_ANY_END = re.compile(b"[" + re.escape(_ENDINGS) + b"]")
_PCM_PACKET_SAMPLES = 1024
_PCM_NAME = re.compile(r"pcm_([sf])(16|24|32)(le|be)")
_MAX_STEP = 48  # Of the top byte from sample to sample, in the mean. Random bytes have 64.


class Aac:
    packet_samples = AAC_SAMPLES

    def __init__(self, configuration: bytes, channels: int) -> None:
        self.channels, self._configuration = channels, configuration
        self._decoder: Any = None
        # The next block starts with its first channel element, or with the fill element of FFmpeg's encoder.
        start = rb"[\x20\x21\xdc\xde]" if channels == 2 else rb"[\x00\x01\xdc\xde]"
        self._likely_end = re.compile(_ANY_END.pattern + b"(?=" + start + rb"|\Z)")

    @classmethod
    def low_complexity(cls, rate: int, channels: int) -> "Aac":
        return cls((2 << 11 | _AAC_RATES.index(rate) << 7 | channels << 3).to_bytes(2), channels)

    def count_blocks(self, data: bytes) -> int:
        """0 unless all of it decodes."""
        av = libav.load_av("sound")
        if self._decoder is None:
            self._decoder = av.CodecContext.create("aac", "r")
            self._decoder.extradata = self._configuration
        with suppress(av.FFmpegError):
            return len(self._decoder.decode(av.Packet(data)))
        return 0

    def reset(self) -> None:
        """Damage may have changed the decoder's configuration."""
        self._decoder = None

    def packets(self, data: bytes, is_last: bool = False) -> Iterator[tuple[range, int]]:
        """Each with its samples. Nothing marks a block's length, so it is the shortest that decodes."""
        start, is_in_step = 0, True
        while start + _LEAST_AAC_BYTES <= len(data):
            end = self._end(data, start, self._likely_end) or (is_in_step and self._end(data, start, _ANY_END))
            if end:
                yield range(start, end), AAC_SAMPLES
                start, is_in_step = end, True
                continue
            self.reset()
            match = self._likely_end.search(data, start)
            start, is_in_step = match.end() if match else len(data), False

    def _end(self, data: bytes, start: int, pattern: re.Pattern[bytes]) -> int | None:
        stop = start + _MAX_AAC_CHANNEL_BYTES * self.channels + 1
        for match in pattern.finditer(data, start + _LEAST_AAC_BYTES - 1, stop):
            if count := self.count_blocks(data[start : match.end()]):
                return match.end() if count == 1 else None
        return None


class Pcm:
    packet_samples = _PCM_PACKET_SAMPLES

    def __init__(self, codec: str, channels: int) -> None:
        match = _PCM_NAME.fullmatch(codec)
        assert match
        self.codec, self.channels, self._sample_bytes = codec, channels, int(match[2]) // 8
        self._top = 0 if match[3] == "be" else self._sample_bytes - 1
        self._is_float, self.block_bytes = match[1] == "f", self._sample_bytes * channels

    def step(self, data: bytes) -> float:
        """How far the top byte moves from a sample to the next of its channel, in the mean."""
        top = np.frombuffer(data, np.uint8)[self._top :: self._sample_bytes]
        top = top << np.uint8(self._is_float)  # without the sign
        steps = (top[self.channels :] - top[: -self.channels]).view(np.int8)
        return float(np.abs(steps, dtype=np.int16).mean()) if steps.size else 0.0

    def packets(self, data: bytes, is_last: bool = False) -> Iterator[tuple[range, int]]:
        """Only the last chunk of a file may end inside a block."""
        blocks, rest = divmod(len(data), self.block_bytes)
        if (is_last or not rest) and self.step(data) < _MAX_STEP:
            for start in range(0, blocks, _PCM_PACKET_SAMPLES):
                count = min(blocks - start, _PCM_PACKET_SAMPLES)
                yield range(start * self.block_bytes, (start + count) * self.block_bytes), count


Format = Aac | Pcm


def format_of(stream: Any) -> Format | None:
    """Of a stream of PyAV."""
    context = stream.codec_context
    name = context.codec.canonical_name
    if name == "aac":
        return Aac(bytes(context.extradata or b""), context.layout.nb_channels)
    return Pcm(name, context.layout.nb_channels) if _PCM_NAME.fullmatch(name) else None


def with_header_of(frame: bytes, block: bytes) -> bytes:
    """An ADTS frame like this one that holds the block (ISO/IEC 14496-3, 1.A.2.2). Empty if it is none."""
    if len(frame) < _ADTS_BYTES or int.from_bytes(frame[:2]) >> 4 != 0xFFF:
        return b""
    fixed = int.from_bytes(frame[:4]) >> 4 | 1 << 12  # protection_absent
    return (fixed << 28 | (_ADTS_BYTES + len(block)) << 13 | 0x7FF << 2).to_bytes(_ADTS_BYTES) + block


class Silence:
    """In the format of a stream of PyAV."""

    def __init__(self, codec: str, rate: int, layout: Any) -> None:
        self._codec, self._rate, self._layout = codec, rate, layout

    @classmethod
    def like(cls, stream: Any) -> "Silence":
        context = stream.codec_context
        return cls(context.codec.canonical_name, context.sample_rate, context.layout)

    @cached_property
    def file(self) -> bytes:
        """A MOV that holds a moment of it."""
        av, file = libav.load_av("sound"), io.BytesIO()
        with av.open(file, "w", format="mov") as container:
            stream = container.add_stream(self._codec, self._rate, layout=self._layout)
            frame = av.AudioFrame("fltp", self._layout, AAC_SAMPLES)
            frame.sample_rate, frame.pts, frame.time_base = self._rate, 0, Fraction(1, self._rate)
            for plane in frame.planes:
                plane.update(bytes(plane.buffer_size))
            container.mux([*stream.encode(frame), *stream.encode(None)])
        return file.getvalue()

    @cached_property
    def packet(self) -> bytes:
        """Empty if FFmpeg's libraries cannot write the format."""
        av = libav.load_av("sound")
        with suppress(av.FFmpegError, ValueError), av.open(io.BytesIO(self.file)) as container:
            return [bytes(packet) for packet in container.demux() if packet.size][-1]
        return b""
