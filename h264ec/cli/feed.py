"""The loop of `h264ec encode`: frames in, access units out, and in real time if the input is live."""

import argparse
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing

from h264ec.encoder import Encoder
from h264ec.encoder.governor import Governor
from h264ec.frames.frame import Frame
from h264ec.io import StreamWriter
from h264ec.io.files import is_pipe, is_url
from h264ec.io.formats import DEFAULT_FPS
from h264ec.io.video.live import Arrival, read_ahead
from h264ec.syntax.units import CLOCK_RATE


class Feed:
    def __init__(self, encoder: Encoder, output: StreamWriter) -> None:
        self._encoder, self._output, self._governor = encoder, output, Governor(encoder)
        self._interval = 1 / (encoder.format.fps or DEFAULT_FPS)
        self.frames = self.size = 0

    @property
    def dropped(self) -> int:
        return self._governor.dropped

    def summary(self) -> dict[str, float]:
        fps = float(1 / self._interval)
        kbps = self.size * 8 * fps / max(self.frames, 1) / 1000
        totals = {"frames": self.frames, "bytes": self.size, "fps": fps, "kbps": kbps}
        return totals | {"dropped_frames": self.dropped} if self.dropped else totals

    def run(self, frames: Iterable[Frame], args: argparse.Namespace, reading: ExitStack) -> Iterator[bytes]:
        """Each access unit, once it is written. `reading` closes the input."""
        if args.live is False or not is_pipe(args.input) or not (args.live or is_url(args.output)):
            return self._encode(Arrival(frame, number, 0.0, True, False) for number, frame in enumerate(frames))
        arrivals = read_ahead(frames, float(self._interval), reading.pop_all().close, bool(args.live))
        return self._encode(reading.enter_context(closing(arrivals)))

    def _encode(self, arrivals: Iterable[Arrival]) -> Iterator[bytes]:
        for frame, number, wait, is_newest, is_live in arrivals:
            if is_live and not self._governor.admits(wait, is_newest):
                continue
            started = time.monotonic()
            access_unit = self._encoder.encode(frame, keyframe=self._output.steer(self._encoder))
            if is_live:
                self._governor.note_encoded(time.monotonic() - started)
            self._output.write(access_unit, round(number * self._interval * CLOCK_RATE), live=is_live)
            self.frames, self.size = self.frames + 1, self.size + len(access_unit)
            yield access_unit
