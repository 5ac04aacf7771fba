"""The encoder's public interface."""

from __future__ import annotations

import threading
import warnings
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from h264ec.common.validation import positive_ratio, real_number, whole_number
from h264ec.encoder.header_values import HeaderValues
from h264ec.encoder.options import EncoderOptions
from h264ec.encoder.parameter_sets import ParameterSets
from h264ec.encoder.pipeline import Pipeline
from h264ec.encoder.report import PictureReport
from h264ec.encoder.settings import DEFAULT_FPS, SHORT_PERIOD, resolve
from h264ec.errors import H264Error, OptionError
from h264ec.frames.colour import as_frame, check_size
from h264ec.frames.frame import Frame
from h264ec.syntax.video_format import VideoFormat

if TYPE_CHECKING:
    from h264ec._kernels.picture.buffer import PictureBuffer

REFRESH_SECONDS = 2.0
_CODE_LIMITS = {"colour_primaries": 255, "transfer_characteristics": 255, "matrix_coefficients": 255}


class Encoder:
    """Encodes frames one at a time, with no delay.

    `options` are the fields of `h264ec.encoder.options.EncoderOptions`, named as on the command line. `format` adds
    aspect and colour, and `fps` overrides its rate. An encoder releases the GIL, and serves one thread at a time.
    """

    def __init__(
        self,
        width: int,
        height: int,
        *,
        fps: Fraction | float | str | None = None,
        format: VideoFormat | None = None,
        **options: Any,
    ) -> None:
        self._options = self._applied_options = EncoderOptions.from_mapping(options)
        self._format = _checked_format(width, height, fps, format)
        if self._options.bitrate and not self._format.fps:
            self._format = replace(self._format, fps=DEFAULT_FPS)
        settings = resolve(self._options, self._format)
        self._pipeline = Pipeline(settings, ParameterSets.of(settings))
        self._encoding, self._changing = threading.Lock(), threading.Lock()
        self._count = self._last_key = 0
        self._needs_idr = True
        self._longest_buffer: float | None = None
        self._values = HeaderValues()
        self._bits = memoryview(b"")
        self._last: tuple[PictureBuffer, PictureReport] | None = None

    def encode(self, frame: Any, keyframe: bool = False, *, format: str | None = None) -> bytes:
        """The access unit, in Annex B form, for a `Frame`, (y, u, v) planes or an array in the pixel `format`."""
        checked = as_frame(frame, self._format, format)
        if self._encoding.locked():
            raise H264Error("this encoder is in use by another thread; give each thread its own")
        with self._encoding:
            if self._options is not self._applied_options:
                self._apply(self._options)
            # If this picture is interrupted the receiver never gets it, so the next must stand alone.
            force_idr, self._needs_idr = self._needs_idr or bool(keyframe), True
            bits = bytes(self._bits[: self._pipeline.settings.width_mbs * self._pipeline.settings.height_mbs])
            data, picture, report = self._pipeline.encode(checked, self._count, self._values, force_idr, bits)
            self._bits = self._bits[report.hidden_bits :]
            self._values = self._values.following(self._pipeline.parameter_sets.sps, report.is_idr)
            self._last_key = self._count if report.is_key else self._last_key
            self._last, self._count, self._needs_idr = (picture, report), self._count + 1, False
        settings = self._pipeline.settings
        has_overflowed = (report.buffer_bits or 0) > settings.buffer_pictures * settings.picture_bits + 1
        if has_overflowed and self._longest_buffer is None:
            warnings.warn("the rate buffer overflowed at QP 51: raise the bitrate or the buffer", stacklevel=2)
        return data

    def hide(self, bits: ArrayLike) -> None:
        """Has the next pictures carry these zeros and ones in their vectors, in place of any that still wait.

        They take the place of `parity="mvd"`: the default parity becomes "off", with a key frame if that is a change.
        """
        values = np.asarray(bits)
        if values.ndim != 1 or not ((values == 0) | (values == 1)).all():
            raise OptionError("bits are a sequence of 0 and 1; h264ec.payload.pack makes them from bytes")
        if self._options.parity == "mvd":
            raise OptionError("hidden bits and parity mvd both need the vectors' parity; choose another parity")
        if self._options.parity is None:
            self._change(parity="off")
        self._bits = memoryview(values.astype(np.uint8).tobytes())

    @property
    def waiting_bits(self) -> int:
        """How many of the bits given to `hide` no picture has taken yet."""
        return len(self._bits)

    def flush(self) -> bytes:
        """Ends the stream. Always empty, since no picture is held back."""
        return b""

    @property
    def format(self) -> VideoFormat:
        return self._format

    @property
    def reconstruction(self) -> Frame:
        """The last picture as every decoder will show it: read-only, and valid for as long as it is held."""
        y, u, v = self._last_picture()[0].cropped_planes()
        return Frame(y, u, v, self._format)

    @property
    def report(self) -> PictureReport:
        """The last picture's statistics and decisions."""
        return self._last_picture()[1]

    @property
    def longest_join(self) -> float | None:
        """The seconds that a receiver which joins late may wait for an exact picture; None if it never gets one."""
        settings = self._pipeline.settings
        pictures = settings.keyint + settings.sweep_length
        return float(pictures / (self._format.fps or DEFAULT_FPS)) if settings.keyint else None

    @property
    def refreshes(self) -> bool:
        """Whether a link without feedback should add key frames: the stream is protected, and no option places them."""
        settings = self._pipeline.settings
        is_open = self._options.keyint is None and not self._options.intra_refresh
        return is_open and (settings.is_lossy or settings.has_fec)

    @property
    def is_refresh_due(self) -> bool:
        """Whether it `refreshes`, and its last key frame was REFRESH_SECONDS ago."""
        return self.refreshes and self._count - self._last_key >= REFRESH_SECONDS * (self._format.fps or DEFAULT_FPS)

    @property
    def bitrate(self) -> float | None:
        """In kbit/s. It can be set from any thread, and holds from the next frame on."""
        return self._options.bitrate

    @bitrate.setter
    def bitrate(self, value: float) -> None:
        self._change(bitrate=value, qp=None)

    @property
    def loss_rate(self) -> float | None:
        """It can be set from any thread, and holds from the next frame on."""
        return self._options.loss_rate

    @loss_rate.setter
    def loss_rate(self, value: float) -> None:
        self._change(loss_rate=value)

    @property
    def preset(self) -> str:
        """It can be set from any thread, and holds from the next frame on, with no key frame."""
        return self._options.preset

    @preset.setter
    def preset(self, value: str) -> None:
        self._change(preset=value)

    def limit_buffer(self, seconds: float | None) -> None:
        """Shortens the rate buffer from the next frame on, for a link with no room for bursts. None undoes that."""
        if seconds != self._longest_buffer:
            self._longest_buffer = None if seconds is None else real_number("seconds", seconds, 0)
            self._change()

    def _change(self, **changes: Any) -> None:
        with self._changing:
            options = replace(self._options, **changes)
            resolve(options, self._format)
            self._options = options

    def _apply(self, options: EncoderOptions) -> None:
        wanted = resolve(options, self._format)
        if (seconds := self._longest_buffer) is not None:
            # Two groups must fit, or there would be no bits for a base picture.
            groups = 2 * max(wanted.longest_period, SHORT_PERIOD)
            pictures = max(seconds * float(self._format.fps or DEFAULT_FPS), groups)
            wanted = replace(wanted, buffer_pictures=min(wanted.buffer_pictures, pictures))
        keeps_parity = options.parity in (None, self._pipeline.settings.parity)
        if keeps_parity and (settings := self._pipeline.settings.retuned(wanted)):
            self._pipeline.retune(settings)
        else:
            self._pipeline, self._needs_idr = Pipeline(wanted, ParameterSets.of(wanted)), True
        self._applied_options = options

    def _last_picture(self) -> tuple[PictureBuffer, PictureReport]:
        if self._last is None:
            raise H264Error("no frame has been encoded yet")
        return self._last


def _checked_format(width: int, height: int, fps: object, format: VideoFormat | None) -> VideoFormat:
    width, height = whole_number("width", width), whole_number("height", height)
    check_size(width, height)
    if format is None:
        format = VideoFormat(width, height)
    if not isinstance(format, VideoFormat):
        raise OptionError(f"format must be a VideoFormat, not {type(format).__name__}")
    if (format.width, format.height) != (width, height):
        raise OptionError(f"format is {format.width}x{format.height}, but the encoder is {width}x{height}")
    for name, limit in (*_CODE_LIMITS.items(), ("chroma_location", 5)):
        if getattr(format, name) not in range(limit + 1):
            raise OptionError(f"{name} must be a whole number from 0 to {limit}, not {getattr(format, name)!r}")
    return replace(
        format,
        fps=positive_ratio("fps", format.fps if fps is None else fps),
        sample_aspect=positive_ratio("sample_aspect", format.sample_aspect),
    )
