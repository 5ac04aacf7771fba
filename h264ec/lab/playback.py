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
Received = bytes | list[Unit]
"""Of one picture: a byte stream, or units from a transport that tells of cut units and lost pictures."""


class Playback:
    """A receiver that knows where each picture's packets end, as RTP's timestamps would tell it.

    The last frame that a picture's slices bring out is that picture, so an error in the decoder's count cannot shift
    the frames after it. Where the decoder has no frame for a picture, the display freezes.
    """

    def __init__(self, format: VideoFormat, **decoder_options: Any) -> None:
        self.detections: list[Detection] = []
        self.frozen_frames = 0
        self.extra_frames = 0
        self.error: str | None = None
        """Why the decoder gave up, if it did."""
        self.seconds = 0.0
        self._decoder = Decoder(max_reorder=0, **decoder_options)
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


def grey_frame(format: VideoFormat) -> Frame:
    y, u, v = (np.full(shape, 128, np.uint8) for shape in plane_shapes(format))
    return Frame(y, u, v, format)
