"""Draws a decoded frame's macroblock maps on its picture."""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import groupby

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from h264ec.errors import InputError, OptionError
from h264ec.frames.frame import Damage, DecodedFrame, Frame, MbType, Status
from h264ec.frames.pixel_formats import halved, rgb_to_yuv, to_samples

__all__ = ["OVERLAYS", "check_overlays", "draw_overlay"]

Colour = tuple[int, int, int]

_RED, _GREEN, _BLUE = (255, 48, 48), (0, 192, 96), (32, 144, 255)
INHERITED_COLOUR = (255, 208, 0)
_MB = 16
_TINT = 64
"""Opacity out of 255 of a colour that must leave the picture readable."""
_QP_COLOURS = {10: (0, 64, 255), 22: (0, 224, 224), 34: (255, 255, 0), 46: (255, 0, 255)}
"""One scale for all frames, with no red or green, which mark status."""
_SHORTEST_VECTOR = 4
"""In quarter samples. A shorter one would be drawn as a dot."""


def draw_overlay(frame: DecodedFrame, maps: str | Iterable[str] = "status") -> Frame:
    """A new frame with `maps` drawn on it: names from `OVERLAYS`, as a list or with commas between them."""
    names = check_overlays(maps)
    if not isinstance(frame, DecodedFrame):
        raise InputError(f"only a frame from the decoder has maps to draw, not a {type(frame).__name__}")
    rows, columns = frame.status.shape
    layer = Image.new("RGBA", (_MB * columns, _MB * rows))
    for name in names:
        _PAINTERS[name](layer, frame)
    left, top = frame.crop_origin
    return _blended(frame, layer.crop((left, top, left + frame.width, top + frame.height)))


def check_overlays(maps: str | Iterable[str]) -> list[str]:
    """The names, in the order in which they are drawn."""
    names = [name.strip().lower() for name in maps.split(",")] if isinstance(maps, str) else list(maps)
    for name in names:
        if name not in OVERLAYS:
            raise OptionError(f"there is no overlay {name!r}; choose from {', '.join(OVERLAYS)}")
    return [name for name in OVERLAYS if name in names]


def status_colour(status: int) -> Colour:
    """Red where samples were guessed, blue for a coarser copy, and green where the slice itself was restored."""
    return _RED if status == Status.CONCEALED else _BLUE if status == Status.REDUNDANT else _GREEN


def _paint_qp(layer: Image.Image, frame: DecodedFrame) -> None:
    qp, is_coded = frame.qp, frame.mb_type != MbType.NONE
    channels = [np.interp(qp, list(_QP_COLOURS), levels) for levels in zip(*_QP_COLOURS.values(), strict=True)]
    tint = Image.fromarray(to_samples(np.dstack([*channels, _TINT * is_coded])))
    layer.alpha_composite(tint.resize(layer.size, Image.Resampling.NEAREST))
    shown = np.where(is_coded, qp.astype(int), -1)
    for row, column in np.argwhere(is_coded & (np.diff(shown, prepend=-1) != 0)).tolist():
        layer.alpha_composite(_numeral(int(qp[row, column])), (_MB * column, _MB * row))


@cache
def _numeral(value: int) -> Image.Image:
    image = Image.new("RGBA", (_MB, _MB))
    ImageDraw.Draw(image).text(
        (2, 2), str(value), "white", ImageFont.load_default(10), stroke_width=1, stroke_fill="black"
    )
    return image


def _paint_status(layer: Image.Image, frame: DecodedFrame) -> None:
    """Runs are outlined and not filled, so that the concealment inside stays visible."""
    draw = ImageDraw.Draw(layer)
    for row, statuses in enumerate(frame.status.tolist()):
        right = 0
        for status, run in groupby(statuses):
            left, right = right, right + _MB * len(list(run))
            if status != Status.INTACT:
                draw.rectangle((left, _MB * row, right - 1, _MB * (row + 1) - 1), None, status_colour(status), 2)


def _paint_inherited(layer: Image.Image, frame: DecodedFrame) -> None:
    draw = ImageDraw.Draw(layer)
    for y, x in (_MB * np.argwhere(frame.damaged == Damage.INHERITED) + _MB // 2).tolist():
        draw.rectangle((x - 2, y - 2, x + 1, y + 1), INHERITED_COLOUR)


def _paint_motion(layer: Image.Image, frame: DecodedFrame) -> None:
    """A line from the middle of a macroblock, or of each 8x8 block where these differ, along its vector."""
    draw, has_l0 = ImageDraw.Draw(layer), (frame.reference >= 0)[..., np.newaxis]
    vectors = np.where(has_l0, frame.motion[::2, ::2], frame.motion_l1[::2, ::2]).astype(int)
    quarters = vectors.reshape(len(vectors) // 2, 2, -1, 2, 2)
    is_whole = (quarters == quarters[:, :1, :, :1]).all(axis=(1, 3, 4))
    for side, grid, wanted in (
        (_MB, vectors[::2, ::2], is_whole),
        (_MB // 2, vectors, ~is_whole.repeat(2, 0).repeat(2, 1)),
    ):
        moves = wanted & (np.abs(grid).max(axis=2) >= _SHORTEST_VECTOR)
        starts = side * np.argwhere(moves)[:, ::-1] + side // 2
        for (x, y), (dx, dy) in zip(starts.tolist(), np.rint(grid[moves] / 4).tolist(), strict=True):
            draw.line((x + 1, y + 1, x + 1 + dx, y + 1 + dy), "black")
            draw.line((x, y, x + dx, y + dy), "white")
            draw.rectangle((x - 1, y - 1, x, y), "white")


def _blended(frame: Frame, layer: Image.Image) -> Frame:
    """Blends in the frame's own colours, so that samples under no mark stay exact."""
    matrix, offset = rgb_to_yuv(frame.format)
    marks = np.asarray(layer, np.float32)
    opacity = marks[..., 3] / 255
    y, u, v = ((marks[..., :3] @ row + zero) * opacity for row, zero in zip(matrix, offset, strict=True))
    clear = 1 - halved(opacity)
    return Frame(
        to_samples(frame.y * (1 - opacity) + y),
        to_samples(frame.u * clear + halved(u)),
        to_samples(frame.v * clear + halved(v)),
        frame.format,
    )


_PAINTERS: dict[str, Callable[[Image.Image, DecodedFrame], None]] = {
    "qp": _paint_qp,
    "inherited": _paint_inherited,
    "status": _paint_status,
    "motion": _paint_motion,
}
OVERLAYS = tuple(_PAINTERS)
