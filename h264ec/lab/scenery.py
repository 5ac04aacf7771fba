"""A generated clip with what makes real video hard: fine texture, a moving camera, parallax, occlusion and noise."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from h264ec.frames.colour import as_frame
from h264ec.frames.frame import Frame
from h264ec.syntax.video_format import VideoFormat

FORMAT = VideoFormat(352, 288, fps=Fraction(25))
_WORLD = (720, 320)
_OVERSAMPLING = 3
_SENSOR_NOISE = 1.2
_BICUBIC_REACH = 4
_ROAD_TOP, _ROAD_BOTTOM = 228, 262

Field = NDArray[np.float64]
Colour = tuple[int, int, int]


class _Layer(NamedTuple):
    image: Image.Image
    nearness: float
    """How much of the camera's motion it shows."""
    pose: Callable[[int], tuple[float, float, float]] = lambda _: (_WORLD[0] / 2, _WORLD[1] / 2, 0)
    """Its centre and angle at a frame."""


def generate_clip(frames: int) -> Iterator[Frame]:
    """A country road, filmed by a panning hand-held camera."""
    random = np.random.default_rng(7)
    layers = _scene(random)
    visible = _visible_rows(layers)
    for index in range(frames):
        camera = (8 + 110 * (1 - math.cos(index / 30 + 0.5)), 16 + 3 * math.sin(index / 7) + math.sin(index / 2.3))
        picture = Image.new("RGB", (FORMAT.width, FORMAT.height))
        for layer, rows in zip(layers, visible, strict=True):
            x, y, angle = layer.pose(index)
            shown = range(rows.start - int(camera[1]), rows.stop - int(camera[1]))
            _paste(picture, layer.image, x - layer.nearness * camera[0], y - camera[1], angle, shown)
        noisy = np.asarray(picture) + random.normal(0.5, _SENSOR_NOISE, (FORMAT.height, FORMAT.width, 1))
        yield as_frame(noisy.clip(0, 255).astype(np.uint8), FORMAT)


def _scene(random: np.random.Generator) -> list[_Layer]:
    return [
        _Layer(_sky(random), 0.25),
        _Layer(_mountains(random), 0.4),
        _Layer(_balloon(), 0.5, lambda t: (235 + 0.5 * t, 96 - 0.45 * t, 0.04 * math.sin(t / 9))),
        _Layer(_hills(random), 0.7),
        _Layer(_rotor(), 0.7, lambda t: (150, 112, 0.07 * t)),
        _Layer(_village(random), 1.0),
        _Layer(_vehicle((235, 190, 40), 104, 5), 1.0, lambda t: ((470 - 1.6 * t) % _WORLD[0] - 70, 217, 0)),
        _Layer(_vehicle((200, 35, 40), 70, 2), 1.0, lambda t: ((140 + 4.7 * t) % _WORLD[0] - 70, 237, 0)),
        _Layer(_verge(random), 1.3),
    ]


def _visible_rows(layers: list[_Layer]) -> list[range]:
    """The rows of the world in which each layer can show. Drawing only these halves the time."""
    visible, hidden_from = [], _WORLD[1]
    for layer in reversed(layers):
        if layer.image.size == _WORLD:
            cover = np.asarray(layer.image)[..., 3]
            visible.append(range(int(cover.any(axis=1).argmax()) - _BICUBIC_REACH, hidden_from + _BICUBIC_REACH))
            hidden_from = min(hidden_from, int(np.flatnonzero(cover.min(axis=1) < 255).max(initial=0)) + 1)
        else:
            visible.append(range(_WORLD[1]))
    return visible[::-1]


def _paste(picture: Image.Image, image: Image.Image, x: float, y: float, angle: float, rows: range) -> None:
    """Draw an image turned about its centre, which lands between the samples, in `rows` of the picture."""
    reach = math.hypot(*image.size) / 2
    left, top = max(int(x - reach), 0), max(int(y - reach), rows.start, 0)
    size = (min(int(x + reach) + 1, picture.width) - left, min(int(y + reach) + 1, rows.stop, picture.height) - top)
    if min(size) > 0:
        cos, sin, dx, dy = math.cos(angle), math.sin(angle), left - x, top - y
        matrix = (cos, sin, cos * dx + sin * dy + image.width / 2, -sin, cos, cos * dy - sin * dx + image.height / 2)
        placed = image.transform(size, Image.Transform.AFFINE, matrix, Image.Resampling.BICUBIC)
        picture.paste(placed, (left, top), placed)


def _noise(random: np.random.Generator, slope: float, stretch: float = 1, size: tuple[int, int] = _WORLD) -> Field:
    """Unit noise whose amplitude falls with frequency to the power `slope`, as in natural images."""
    frequency = np.hypot(np.fft.fftfreq(size[1])[:, None], stretch * np.fft.rfftfreq(size[0]))
    spectrum = np.fft.rfft2(random.normal(size=size[::-1])) / np.maximum(frequency, 0.006) ** slope
    field = np.fft.irfft2(spectrum * np.exp(-((frequency / 0.4) ** 2)), size[::-1])
    return np.asarray((field - field.mean()) / field.std())


def _mix(first: Colour | Field, second: Colour | Field, share: Field) -> Field:
    weight = share.clip(0, 1)[..., None]
    return np.asarray(np.multiply(first, 1 - weight) + np.multiply(second, weight))


def _depth_below(line: Field | float) -> Field:
    return np.asarray(np.indices(_WORLD[::-1], float)[0] - line)


def _image(colour: Field, cover: Field) -> Image.Image:
    return Image.fromarray(np.dstack([colour, 255 * cover]).clip(0, 255).astype(np.uint8))


def _sky(random: np.random.Generator) -> Image.Image:
    height, clouds = _depth_below(0) / 170, _noise(random, 1.7, stretch=2.2)
    shaded = _mix((255, 253, 248), (176, 186, 205), 0.3 + 0.6 * (clouds - np.roll(clouds, 3, axis=0)))
    return _image(_mix(_mix((52, 112, 200), (190, 214, 235), height), shaded, 0.8 * clouds), np.ones_like(height))


def _mountains(random: np.random.Generator) -> Image.Image:
    relief = _noise(random, 1.9, stretch=0.7)
    depth, light = _depth_below(108 + 19 * _noise(random, 1.9)[0]), np.gradient(relief, axis=1)
    rock = _mix((84, 96, 118), (240, 243, 250), (122 - _depth_below(0)) / 9 + 1.3 * _noise(random, 1.0))
    lit = rock * (0.92 + 0.11 * light / light.std())[..., None]
    return _image(_mix(lit, (150, 174, 196), 0.1 + depth / 130), depth)


def _hills(random: np.random.Generator) -> Image.Image:
    fields = _mix((92, 138, 62), (176, 172, 84), 0.4 + 0.6 * _noise(random, 1.8, stretch=5))
    woods = _mix((24, 58, 38), (70, 110, 60), 0.5 + 0.35 * _noise(random, 0.3))
    land = _mix(fields, woods, 4 * _noise(random, 1.6, stretch=3) - 1)
    hills = _image(land, _depth_below(166 + 8 * _noise(random, 3)[0]))
    pen = _Pen(*_WORLD)
    pen.polygon((226, 229, 234), (148.6, 112), (151.4, 112), (153, 188), (147, 188))
    return Image.alpha_composite(hills, pen.finish())


def _village(random: np.random.Generator) -> Image.Image:
    grass = _mix((58, 106, 40), (132, 164, 66), 0.5 + 0.25 * _noise(random, 0.8, stretch=2))
    asphalt = _mix((66, 67, 72), (112, 111, 112), 0.5 + 0.2 * _noise(random, 0.7, stretch=3))
    on_road = np.minimum(_depth_below(_ROAD_TOP), -_depth_below(_ROAD_BOTTOM))
    village, pen = _image(_mix(grass, asphalt, on_road), _depth_below(204)), _Pen(*_WORLD)
    for x in range(0, _WORLD[0], 36):
        pen.box((232, 230, 220), x, 244, 18, 1.8)
    for x, wall in ((40, (232, 220, 196)), (222, (214, 160, 120)), (310, (236, 232, 224)), (470, (222, 196, 130))):
        _draw_house(pen, x, wall)
    trees = [(x, int(random.uniform(44, 62))) for x in (14, 128, 190, 292, 402, 440, 560)]
    for x, _ in trees:
        pen.box((70, 52, 38), x - 2, 190, 4, 32)
    village.alpha_composite(_weathered(pen.finish(), random))
    for x, side in trees:
        village.alpha_composite(_crown(random, side), (max(x - side // 2, 0), 210 - side))
    return village


def _draw_house(pen: "_Pen", x: int, wall: Colour) -> None:
    pen.box(wall, x, 186, 58, 34)
    pen.box((120, 76, 60), x + 42, 162, 6, 12)
    pen.polygon((158, 70, 48), (x - 4, 187), (x + 7, 168), (x + 51, 168), (x + 62, 187))
    for row in range(5):
        pen.box((112, 48, 36), x + 6 - 2.3 * row, 171 + 3.8 * row, 46 + 4.6 * row, 0.8)
    for left in (x + 6, x + 24, x + 42):
        pen.box((250, 250, 246), left - 1, 192, 12, 13)
        for pane in range(4):
            pen.box((40, 56, 78), left + 5.5 * (pane % 2), 193 + 6 * (pane // 2), 4.5, 5)


def _weathered(image: Image.Image, random: np.random.Generator) -> Image.Image:
    samples = np.asarray(image)
    return _image(samples[..., :3] * (0.96 + 0.05 * _noise(random, 0.9)[..., None]), samples[..., 3] / 255)


def _crown(random: np.random.Generator, side: int) -> Image.Image:
    y, x = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    leaves, clumps = _noise(random, 0.5, size=(side, side)), _noise(random, 1.4, size=(side, side))
    colour = _mix((14, 42, 20), (118, 160, 58), 0.42 + 0.2 * leaves - 0.22 * (x + y))
    return _image(colour, 10 * (0.8 - np.hypot(x, y) + 0.07 * clumps + 0.03 * leaves))


def _verge(random: np.random.Generator) -> Image.Image:
    blades = _noise(random, 0.6, stretch=0.4)
    grass = _mix((30, 72, 24), (146, 176, 70), 0.5 + 0.26 * blades)
    flowers = _mix(grass, (250, 226, 90), 3 * (_noise(random, 0.1) - 2.2))
    verge, pen = _image(flowers, _depth_below(266) / 2 + blades), _Pen(*_WORLD)
    for x in range(10, _WORLD[0], 52):
        pen.box((122, 92, 62), x, 262, 5, 36)
    for y in (270, 283):
        pen.box((160, 128, 90), 0, y, _WORLD[0], 3.5)
    return Image.alpha_composite(verge, _weathered(pen.finish(), random))


def _balloon() -> Image.Image:
    pen = _Pen(60, 84)
    pen.polygon((196, 52, 44), (9, 42), (51, 42), (35, 64), (25, 64))
    for stripe, half_width in enumerate((26, 21, 13, 5)):
        pen.oval((250, 206, 60) if stripe % 2 else (214, 56, 46), 30, 30, half_width, 27 + stripe / 3)
    for x in (26, 33):
        pen.box((60, 44, 30), x, 64, 0.7, 8)
    pen.box((110, 76, 42), 25, 71, 10, 7)
    return pen.finish()


def _rotor() -> Image.Image:
    pen = _Pen(90, 90)
    for blade in range(3):
        turn = np.exp(2j * math.pi * blade / 3)
        outline = [point * turn for point in (-1j, 9 - 3.5j, 42 - 0.5j, 42 + 0.5j, 1.5j)]
        pen.polygon((248, 249, 252), *((45 + point.real, 45 + point.imag) for point in outline))
    pen.oval((190, 196, 206), 45, 45, 2.6, 2.6)
    return pen.finish()


def _vehicle(paint: Colour, length: int, windows: int) -> Image.Image:
    pen, bonnet = _Pen(length + 8, 44), 13 if windows < 3 else 0
    left, right = 4 + bonnet * 0.6, length + 4 - bonnet
    pen.oval((36, 36, 40), length / 2 + 4, 38, length / 2 + 2, 3)
    pen.polygon(paint, (left, 22), (left + 3 + bonnet / 3, 8), (right - 3 - bonnet / 2, 8), (right, 22))
    pen.box(paint, 4, 21, length, 13)
    pen.box((244, 240, 232), 4, 25, length, 1.4)
    pitch = (right - left - 10 - bonnet / 2) / windows
    for window in range(windows):
        pen.box((44, 66, 88), left + 6 + bonnet / 5 + pitch * window, 11, pitch - 2.5, 9)
    for x in (18, length - 10):
        pen.oval((18, 18, 20), x, 33, 6.5, 6.5)
        pen.oval((186, 190, 196), x, 33, 3, 3)
    return pen.finish()


class _Pen:
    """Draws at a larger size, so that edges come out smooth."""

    def __init__(self, width: int, height: int) -> None:
        self._image = Image.new("RGBA", (width * _OVERSAMPLING, height * _OVERSAMPLING))
        self._draw = ImageDraw.Draw(self._image)

    def polygon(self, colour: Colour, *points: tuple[float, float]) -> None:
        self._draw.polygon([(x * _OVERSAMPLING, y * _OVERSAMPLING) for x, y in points], colour)

    def box(self, colour: Colour, x: float, y: float, width: float, height: float) -> None:
        self.polygon(colour, (x, y), (x + width, y), (x + width, y + height), (x, y + height))

    def oval(self, colour: Colour, x: float, y: float, half_width: float, half_height: float) -> None:
        bounds = (x - half_width, y - half_height, x + half_width, y + half_height)
        self._draw.ellipse([value * _OVERSAMPLING for value in bounds], colour)

    def finish(self) -> Image.Image:
        return self._image.reduce(_OVERSAMPLING)
