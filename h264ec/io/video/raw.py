"""Raw I420, and the frame reading and writing that Y4M shares with it."""

import io
import os
import re
import warnings
from collections.abc import Iterator
from fractions import Fraction
from itertools import count

import numpy as np

from h264ec.errors import InputError, LimitError, OptionError
from h264ec.frames.frame import Frame, Plane
from h264ec.limits import Limits
from h264ec.syntax.video_format import VideoFormat

NAMED_SIZES = {
    "sqcif": (128, 96),
    "qcif": (176, 144),
    "cif": (352, 288),
    "4cif": (704, 576),
    "qvga": (320, 240),
    "vga": (640, 480),
    "720p": (1280, 720),
    "1080p": (1920, 1080),
    "2160p": (3840, 2160),
}
_NTSC_TOLERANCE = 0.005  # Rates such as 30000/1001 are written to two decimals.
_DIMENSIONS = r"(\d{1,9}) ?[x\u00d7] ?(\d{1,9})"
_SIZE_NAME = rf"(?<![a-z0-9])({'|'.join(NAMED_SIZES)})(?![a-z])"
# Words in a file name that rule out 8-bit I420. Several of these layouts have a length that would fit it.
_OTHER_LAYOUT = r"(?<![a-z0-9])(nv12|nv21|yv12|yuyv|yuy2|uyvy|p010|1[026]-?bits?|(?:yuv|[pi])?4(?:22|44)p?|yuv420p1\d)"


def parse_size(size: str | tuple[int, int]) -> tuple[int, int]:
    if not isinstance(size, str):
        return size
    text = size.strip().lower()
    if match := re.fullmatch(_DIMENSIONS, text):
        return int(match[1]), int(match[2])
    if text not in NAMED_SIZES:
        raise OptionError(f"a size is WIDTHxHEIGHT or one of {', '.join(NAMED_SIZES)}, not {size!r}")
    return NAMED_SIZES[text]


def parse_rate(fps: str | float | Fraction) -> Fraction:
    """A frame rate such as 25, 30000/1001 or 29.97, which is short for the former."""
    match = re.fullmatch(r"\d{1,10}([/:]0*[1-9]\d{0,9}|\.\d{0,20})?", str(fps).strip())
    if not match or not (rate := Fraction(match[0].replace(":", "/"))):
        raise OptionError(f"a frame rate is a positive number or a ratio such as 30000/1001, not {str(fps)!r}")
    if "." not in match[0] or rate.denominator == 1:
        return rate
    ntsc = Fraction(round(rate) * 1000, 1001)
    return ntsc if abs(rate - ntsc) < _NTSC_TOLERANCE else rate.limit_denominator(100_000)


def size_in_name(name: str) -> tuple[int, int]:
    """The size that a name such as foreman_qcif.yuv or clip_352x288.yuv gives."""
    base = os.path.basename(name).lower()
    if layout := re.search(_OTHER_LAYOUT + r"(?![x0-9])", base):
        raise InputError(f"the name says '{layout[1]}', but raw input is 8-bit I420; if it is that, give --size")
    sizes = {(int(width), int(height)) for width, height in re.findall(_DIMENSIONS, base)}
    sizes = sizes or {NAMED_SIZES[word] for word in re.findall(_SIZE_NAME, base)}
    if len(sizes) != 1:
        problem = "more than one size" if sizes else "no size"
        raise OptionError(f"{name} is raw video and its name gives {problem}; add --size WxH")
    return sizes.pop()


def rate_in_name(name: str) -> Fraction | None:
    match = re.search(r"(?<![\d.])([1-9]\d{0,2}(?:\.\d{1,3})?) ?(?:fps|hz)", os.path.basename(name).lower())
    return parse_rate(match[1]) if match else None


def frame_bytes(format: VideoFormat) -> int:
    """The size of one frame, after checking that H.264 can code it. The chroma of an odd size is rounded up."""
    if format.width <= 0 or format.height <= 0:
        raise InputError(f"the size {format.width}x{format.height} holds no samples")
    if -(-format.width // 16) * -(-format.height // 16) > Limits.max_macroblocks:
        raise LimitError(f"the size {format.width}x{format.height} is beyond the largest H.264 level (8192x4352)")
    return format.width * format.height + 2 * -(-format.width // 2) * -(-format.height // 2)


def count_frames(format: VideoFormat, length: int, wanted: int | None) -> int:
    size = frame_bytes(format)
    whole, rest = divmod(length, size)
    if rest and (wanted is None or wanted > whole):
        raise InputError(
            f"its length of {length} bytes does not fit the size {format.width}x{format.height}: that is {whole} "
            f"frames of {size} bytes and {rest} bytes over. The size is wrong or the last frame is short{_hint(whole)}"
        )
    return whole


def read_frames(file: io.BufferedReader, format: VideoFormat) -> Iterator[Frame]:
    for index in count():
        if not file.peek(1) or (frame := read_frame(file, format, index)) is None:
            return
        yield frame


def read_frame(file: io.BufferedReader, format: VideoFormat, index: int) -> Frame | None:
    """The next frame's samples. A pipe cannot be read again, so its short last frame gives a warning and None."""
    samples = np.empty(frame_bytes(format), np.uint8)
    got = file.readinto(samples.data)
    if got == samples.size:
        return Frame(*_split_planes(samples, format.width, format.height), format)
    problem = f"the last frame is short: frame {index} has {got} of its {samples.size} bytes"
    if file.seekable() or index == 0:
        raise InputError(problem + _hint(index))
    warnings.warn(f"{problem}, and is left out", stacklevel=2)
    return None


class RawWriter:
    """Writes each frame at its own size, in one system call."""

    def __init__(self, file: io.BufferedWriter, prefix: bytes = b"") -> None:
        self._file, self._prefix = file, prefix
        self._shape: tuple[int, ...] = ()

    def write(self, frame: Frame) -> None:
        if frame.y.shape != self._shape:
            height, width = self._shape = frame.y.shape
            self._buffer = bytearray(self._prefix) + bytes(width * height * 3 // 2)
            self._planes = _split_planes(np.frombuffer(self._buffer, np.uint8)[len(self._prefix) :], width, height)
        y, u, v = self._planes
        y[:], u[:], v[:] = frame.y, frame.u, frame.v
        self._file.write(self._buffer)
        self._file.flush()


def _split_planes(samples: Plane, width: int, height: int) -> tuple[Plane, Plane, Plane]:
    chroma = samples[width * height :].reshape(2, -(-height // 2), -(-width // 2))
    return samples[: width * height].reshape(height, width), chroma[0], chroma[1]


def _hint(whole_frames: int) -> str:
    return f"; --frames {whole_frames} takes the whole frames" if whole_frames else ""
