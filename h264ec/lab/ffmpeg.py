"""FFmpeg's decoder, through PyAV, as a peer to measure ours against."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from h264ec.frames.frame import Detection, Frame
from h264ec.io.libav import load_av
from h264ec.lab.playback import Received, grey_frame, in_decoding_order
from h264ec.syntax.nal import annex_b
from h264ec.syntax.video_format import VideoFormat

FFMPEG_DECODER = {"ffmpeg": True}
FFMPEG_KEYS = ("favor_inter", "keep_cut")
_MOST_DELAY = 17
"""Pictures. A frame that is not out after a full decoded picture buffer never will be."""


def ffmpeg_version() -> str:
    return str(load_av("a decoder with ffmpeg = true").library_versions["libavcodec"])


class FfmpegPlayback:
    """Like `Playback`: each picture's packets arrive together, and the display freezes where no frame comes."""

    def __init__(self, format: VideoFormat, favor_inter: bool = False, keep_cut: bool = True) -> None:
        self.detections: list[Detection] = []
        self.frozen_frames = self.extra_frames = 0
        self.error: str | None = None
        self.seconds = 0.0
        self._av, self._format = load_av("a decoder with ffmpeg = true"), format
        self._codec = self._av.CodecContext.create("h264", "r")
        # As the ffmpeg program, it shows damaged frames. Its concealment varies from run to run with threads.
        self._codec.thread_count, self._codec.options = 1, {"flags": "+output_corrupt"}
        if favor_inter:
            self._codec.options["ec"] = "guess_mvs+deblock+favor_inter"
        self._keep_cut = keep_cut

    def play(self, received: Sequence[Received], places: Sequence[int] | None = None) -> Iterator[Frame]:
        """`places` are those of the pictures in output order, if that is another."""
        places = places or range(len(received))
        return in_decoding_order(self._in_output_order(received, places), places)

    def _in_output_order(self, received: Sequence[Received], places: Sequence[int]) -> Iterator[Frame]:
        shown, sent = grey_frame(self._format), 0
        ready: dict[int, Frame] = {}
        for picture in sorted(range(len(received)), key=places.__getitem__):
            while picture not in ready and sent <= min(picture + _MOST_DELAY, len(received)):
                ready |= self._decode(self._packet(received[sent]) if sent < len(received) else None, sent)
                sent += 1
            self.frozen_frames += picture not in ready
            yield (shown := ready.pop(picture, shown))

    def _packet(self, received: Received) -> bytes:
        if isinstance(received, bytes):
            return received
        return annex_b(unit.data for unit in received if self._keep_cut or not unit.truncated)

    def _decode(self, data: bytes | None, picture: int) -> dict[int, Frame]:
        """Frames by their picture. No data ends the stream."""
        if data == b"":
            return {}
        packet, outputs, start = None, [], time.thread_time()
        if data:
            packet = self._av.Packet(data)
            packet.pts = picture
        with suppress(self._av.FFmpegError):
            outputs = self._codec.decode(packet)
        self.seconds += time.thread_time() - start
        return {output.pts: self._frame(output) for output in outputs if self._fits(output)}

    def _fits(self, output: Any) -> bool:
        size = (self._format.width, self._format.height)
        return (output.width, output.height) == size and output.format.name in ("yuv420p", "yuvj420p")

    def _frame(self, output: Any) -> Frame:
        y, u, v = (np.frombuffer(p, np.uint8).reshape(p.height, -1)[:, : p.width] for p in output.planes)
        return Frame(y, u, v, self._format)
