"""Writes frames as a video that any player shows: coded again by our encoder, in a container."""

from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction

from h264ec.encoder import Encoder
from h264ec.frames.frame import Frame
from h264ec.io.files import PathName
from h264ec.io.formats import DEFAULT_FPS
from h264ec.io.output_times import OutputClock
from h264ec.io.recording import Recording
from h264ec.io.streams.writing import StreamWriter, open_stream_writer
from h264ec.io.video.one_size import OneSize
from h264ec.syntax.units import CLOCK_RATE

_QP = 16
"""Its error is below 1% of the range of a sample, so the damage that a viewer sees is the link's."""
_KEY_FRAME_SECONDS = 2
"""Players seek to key frames."""


class CodedWriter:
    """The first frame sets the format. `stack` ends the file."""

    def __init__(self, path: PathName, stack: ExitStack, recording: Recording | None) -> None:
        self._path, self._stack, self._recording = path, stack, recording
        self._size = OneSize("this container")
        self._coding: tuple[Encoder, StreamWriter, OutputClock] | None = None
        self._start: Fraction | None = None
        self._last_time: Fraction | None = None

    def write(self, frame: Frame, timestamp: int | None) -> None:
        encoder, output, clock = self._coding = self._coding or self._open(frame)
        access_unit = encoder.encode(self._size.fit(frame))
        time = self._place(clock.time_of(timestamp, may_be_reordered=False), encoder.format.fps or DEFAULT_FPS)
        output.write(access_unit, time)

    def _place(self, time: int | None, fps: Fraction) -> int:
        """From 0, and rising, though frames without a time may have taken more room than there was."""
        last, interval = self._last_time, CLOCK_RATE / fps
        placed = Fraction(0) if last is None else last + interval
        if time is not None:
            self._start = time - placed if self._start is None else self._start
            placed = time - self._start if last is None or time - self._start > last else last + interval / 2
        self._last_time = placed
        return round(placed)

    def _open(self, frame: Frame) -> tuple[Encoder, StreamWriter, OutputClock]:
        fps = frame.format.fps or DEFAULT_FPS
        format, keyint = replace(frame.format, fps=fps), max(round(_KEY_FRAME_SECONDS * fps), 1)
        encoder = Encoder(frame.width, frame.height, format=format, qp=_QP, preset="fast", parity="off", keyint=keyint)
        output = self._stack.enter_context(open_stream_writer(self._path, format, recording=self._recording))
        return encoder, output, OutputClock(fps)
