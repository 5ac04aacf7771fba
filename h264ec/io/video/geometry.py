"""Crops and scales video as it is read, and pads it to the even size that 4:2:0 H.264 needs."""

import re
import warnings
from dataclasses import replace
from fractions import Fraction

import numpy as np

from h264ec.errors import OptionError
from h264ec.frames.frame import Frame, Plane
from h264ec.io.video import raw
from h264ec.syntax.video_format import VideoFormat

_SAME_SHAPE = Fraction(1, 100)
"""A change of shape this small comes from rounding a size, and does not make samples oblong."""
_LARGEST_ASPECT_TERM = 255
"""Keeps both terms of any usual ratio within the 16 bits of sar_width and sar_height."""


class Geometry:
    def __init__(self, source: VideoFormat, crop: str | None, scale: str | None) -> None:
        whole = (0, 0, source.width, source.height)
        self._window = _crop_window(crop, source) if crop is not None else whole
        format = replace(source, width=self._window[2], height=self._window[3])
        format = _scaled(format, scale) if scale is not None else format
        self._size = format.width, format.height
        self.format = replace(format, width=format.width + format.width % 2, height=format.height + format.height % 2)
        raw.frame_bytes(self.format)
        self._changes_nothing = self._window == whole and self.format == format == source
        if self.format != format:
            warnings.warn(
                f"the size {format.width}x{format.height} is odd, and 4:2:0 H.264 needs an even one, so it is padded "
                f"to {self.format.width}x{self.format.height} by repeating its edge; --crop or --scale picks another",
                stacklevel=4,
            )

    def apply(self, frame: Frame) -> Frame:
        if self._changes_nothing:
            return frame
        y, u, v = (self._cut_and_scale(plane, step) for plane, step in ((frame.y, 1), (frame.u, 2), (frame.v, 2)))
        # The chroma of an odd size is rounded up, so it is whole already.
        return Frame(np.pad(y, [(0, side % 2) for side in y.shape], "edge"), u, v, self.format)

    def _cut_and_scale(self, plane: Plane, step: int) -> Plane:
        left, top, width, height, new_width, new_height = (-(-n // step) for n in (*self._window, *self._size))
        plane = plane[top : top + height, left : left + width]
        if (width, height) == (new_width, new_height):
            return plane
        from PIL import Image  # Slow to load, and most inputs do without it.

        return np.array(Image.fromarray(plane).resize((new_width, new_height), Image.Resampling.BICUBIC))


def _crop_window(text: str, source: VideoFormat) -> tuple[int, int, int, int]:
    """(left, top, width, height)"""
    match = re.fullmatch(r"([^+]*)(?:\+([0-9]{1,9})\+([0-9]{1,9}))?", text.strip())
    if not match or ":" in text:
        raise OptionError(f"a crop is WIDTHxHEIGHT, taken from the middle, or WIDTHxHEIGHT+LEFT+TOP, not {text!r}")
    width, height = raw.parse_size(match[1])
    middle = (source.width - width) // 4 * 2, (source.height - height) // 4 * 2
    left, top = (int(match[2]), int(match[3])) if match[2] else middle
    if not (0 <= left < left + width <= source.width and 0 <= top < top + height <= source.height):
        raise OptionError(f"the crop {text} is not a part of the {source.width}x{source.height} video")
    if left % 2 or top % 2:
        raise OptionError(f"a crop of 4:2:0 video starts at an even left and top, not at {left} and {top}")
    return left, top, width, height


def _scaled(format: VideoFormat, text: str) -> VideoFormat:
    """A side that is left out keeps the shape. Otherwise the sample aspect ratio does."""
    shape = Fraction(format.width, format.height)
    if match := re.fullmatch(r"([1-9][0-9]{0,8})x|x([1-9][0-9]{0,8})", text.strip().lower()):
        width = int(match[1]) if match[1] else max(round(int(match[2]) * shape / 2), 1) * 2
        height = int(match[2]) if match[2] else max(round(width / shape / 2), 1) * 2
        return replace(format, width=width, height=height)
    width, height = raw.parse_size(text)
    if not width or not height:
        raise OptionError(f"the size {text} holds no samples")
    stretch, aspect = shape / Fraction(width, height), format.sample_aspect
    if abs(stretch - 1) > _SAME_SHAPE:
        aspect = ((aspect or 1) * stretch).limit_denominator(_LARGEST_ASPECT_TERM) or None
    return replace(format, width=width, height=height, sample_aspect=aspect)
