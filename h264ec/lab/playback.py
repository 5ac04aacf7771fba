"""Decodes what a channel delivered into exactly one frame for each picture sent."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from h264ec.decoder import Decoder
from h264ec.errors import ConcealmentError, InputError
from h264ec.frames.colour import plane_shapes
from h264ec.frames.frame import DecodedFrame, Detection, Frame
from h264ec.syntax.nal import split_units
from h264ec.syntax.units import Unit, is_slice
from h264ec.syntax.video_format import VideoFormat

NAIVE_DECODER = {"conceal": "zero", "repair": False}
_TICKS = 3000
Received = bytes | list[Unit]
"""Of one picture: a byte stream, or units from a transport that tells of cut units and lost pictures."""


class Playback:
    """A receiver that knows where each picture's packets end, as RTP's timestamps would tell it.

    The last frame that a picture's slices bring out is that picture, so an error in the decoder's count cannot shift
    the frames after it. Where the decoder has no frame for a picture, the display freezes.
    """

    _MAX_REORDER: int | None = 0

    def __init__(self, format: VideoFormat, **decoder_options: Any) -> None:
        self.detections: list[Detection] = []
        self.frozen_frames = 0
        self.extra_frames = 0
        self.error: str | None = None
        """Why the decoder gave up, if it did."""
        self.seconds = 0.0
        self._decoder = Decoder(max_reorder=self._MAX_REORDER, **decoder_options)
        self._shown = grey_frame(format)

    def play(self, received: Sequence[Received]) -> Iterator[Frame]:
        """A `DecodedFrame` for each picture, or a plain `Frame` where the display froze."""
        owed = 0
        for picture, data in enumerate(received):
            units = split_units(data) if isinstance(data, bytes) else data
            has_slices = any(is_slice(unit if isinstance(unit, bytes) else unit.data) for unit in units)
            is_known_lost = not has_slices and not isinstance(data, bytes)
            frames = self._decode(units, is_known_lost, is_last=picture == len(received) - 1)
            owed += 1
            if frames and has_slices:
                yield from self._show(frames[:-1], owed - 1)
                yield from self._show(frames[-1:], 1)
                owed = 0
            else:
                count = min(len(frames), owed)
                yield from self._show(frames, count)
                owed -= count
        yield from self._show([], owed)

    def _decode(self, units: Sequence[Unit | bytes], is_known_lost: bool, is_last: bool) -> list[DecodedFrame]:
        frames: list[DecodedFrame] = []
        start = time.thread_time()
        try:
            if self.error is None:
                frames += self._decoder.decode_units(units, final=False)
                if is_known_lost:  # Unless repair data brings it back.
                    frames += self._decoder.end_picture()
                    frames = frames or self._decoder.lose_pictures(1)
                frames += self._decoder.flush() if is_last else self._decoder.end_picture()
        except ConcealmentError:
            raise
        except InputError as error:
            self.error = str(error)
        self.seconds += time.thread_time() - start
        for frame in frames:
            self.detections += frame.detections
        return frames

    def _show(self, frames: list[DecodedFrame], count: int) -> Iterator[Frame]:
        self.extra_frames += max(len(frames) - count, 0)
        for index in range(count):
            if index < len(frames) and frames[index].y.shape == self._shown.y.shape:
                self._shown = frames[index]
            else:
                self._shown = Frame(self._shown.y, self._shown.u, self._shown.v, self._shown.format)
                self.frozen_frames += 1
            yield self._shown


class ReorderedPlayback(Playback):
    """For a stream with B pictures. The receiver gets each picture's time, and shows the frames in output order."""

    _MAX_REORDER = None

    def __init__(self, format: VideoFormat, places: Sequence[int], **decoder_options: Any) -> None:
        """`places` are those of the pictures in output order."""
        super().__init__(format, **decoder_options)
        self._places = places

    def play(self, received: Sequence[Received]) -> Iterator[Frame]:
        return in_decoding_order(self._in_output_order(received), self._places)

    def _in_output_order(self, received: Sequence[Received]) -> Iterator[Frame]:
        due = 0
        for picture, data in enumerate(received):
            units = [Unit(unit) for unit in split_units(data)] if isinstance(data, bytes) else data
            timed = [unit._replace(timestamp=_TICKS * self._places[picture]) for unit in units]
            is_known_lost = not (isinstance(data, bytes) or any(is_slice(unit.data) for unit in units))
            for frame in self._decode(timed, is_known_lost, is_last=picture == len(received) - 1):
                place = due if frame.timestamp is None else round(frame.timestamp / _TICKS)
                if not due <= place < len(received):
                    self.extra_frames += 1
                    continue
                yield from self._show([], place - due)
                yield from self._show([frame], 1)
                due = place + 1
        yield from self._show([], len(received) - due)


def in_decoding_order(frames: Iterator[Frame], places: Sequence[int]) -> Iterator[Frame]:
    numbered = enumerate(frames)
    ready: dict[int, Frame] = {}
    for place in places:
        while place not in ready:
            ready.update([next(numbered)])
        yield ready.pop(place)


def grey_frame(format: VideoFormat) -> Frame:
    y, u, v = (np.full(shape, 128, np.uint8) for shape in plane_shapes(format))
    return Frame(y, u, v, format)
