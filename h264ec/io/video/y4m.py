"""YUV4MPEG2. The format has no tag for a colour description, so ours goes in XCICP, which other tools skip."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import count

from h264ec.common.validation import positive_ratio
from h264ec.errors import InputError
from h264ec.frames.frame import Frame
from h264ec.io.formats import DEFAULT_FPS, Y4M_MAGIC
from h264ec.io.output_times import RateCheck
from h264ec.io.video import raw
from h264ec.io.video.one_size import OneSize
from h264ec.syntax.video_format import UNSPECIFIED_COLOUR, VideoFormat

_FRAME_MARKER = b"FRAME\n"
_MAX_LINE_BYTES = 4096
_CHROMA_LOCATIONS = {"420jpeg": 1, "420": 1, "420mpeg2": 0, "420paldv": 2}
_SITING_TAGS = {0: "420mpeg2", 1: "420jpeg", 2: "420paldv"}


@dataclass(frozen=True)
class Header:
    format: VideoFormat
    sampling: str
    interlaced: bool

    @property
    def is_i420(self) -> bool:
        return self.sampling in _CHROMA_LOCATIONS


def read_header(file: io.BufferedReader) -> tuple[Header, bytes]:
    """The header, and the line that it came from."""
    line = file.readline(_MAX_LINE_BYTES)
    if not line.endswith(b"\n"):
        raise InputError(f"the Y4M header is cut short or longer than {_MAX_LINE_BYTES} bytes")
    words = line.decode("latin-1").split()[1:]
    tags = {word[0]: word[1:] for word in words}
    extensions = dict(word[1:].upper().partition("=")[::2] for word in words if word[0] == "X")
    sampling = tags.get("C", extensions.get("YSCSS", "420jpeg")).lower()
    primaries, transfer, matrix = _colour_description(extensions.get("CICP"))
    format = VideoFormat(
        _dimension(tags, "W", "width"),
        _dimension(tags, "H", "height"),
        fps=_ratio(tags, "F", "frame rate"),
        sample_aspect=_ratio(tags, "A", "aspect ratio"),
        full_range=extensions.get("COLORRANGE") == "FULL",
        colour_primaries=primaries,
        transfer_characteristics=transfer,
        matrix_coefficients=matrix,
        chroma_location=_CHROMA_LOCATIONS.get(sampling, 0),
    )
    return Header(format, sampling, tags.get("I") in ("t", "b", "m")), line


def count_frames(format: VideoFormat, length: int | None) -> int | None:
    """The number of frames in `length` bytes; None where frame parameters or a short frame make it uncertain."""
    whole, rest = divmod(length or 0, raw.frame_bytes(format) + len(_FRAME_MARKER))
    return None if rest or length is None else whole


def read_frames(file: io.BufferedReader, format: VideoFormat) -> Iterator[Frame]:
    for index in count():
        line = file.readline(_MAX_LINE_BYTES)
        if not line.strip() and not file.peek(1):
            return
        is_marker = line.startswith(b"FRAME") and line[5:6].isspace() and line.endswith(b"\n")
        if not is_marker and (file.peek(1) or not b"FRAME".startswith(line[:5])):
            raise InputError(
                f"frame {index} does not start with a FRAME line: the data is corrupt, "
                f"or is not {format.width}x{format.height} 4:2:0 as the Y4M header says"
            )
        if (frame := raw.read_frame(file, format, index)) is None:
            return
        yield frame


class Y4mWriter:
    """The first frame sets the header. Y4M has one size, so frames of another size are scaled to it."""

    def __init__(self, file: io.BufferedWriter) -> None:
        self._file = file
        self._frames = raw.RawWriter(file, _FRAME_MARKER)
        self._size = OneSize("Y4M")
        self._timing = RateCheck("Y4M")
        self._fps: Fraction | None = None

    def write(self, frame: Frame, timestamp: int | None = None) -> None:
        if self._fps is None:
            self._fps = positive_ratio("fps", frame.format.fps or None) or DEFAULT_FPS
            self._file.write(_header_line(frame.format, self._fps))
        self._frames.write(self._size.fit(frame))
        self._timing.take(timestamp, self._fps)


def _header_line(format: VideoFormat, fps: Fraction) -> bytes:
    aspect = positive_ratio("sample_aspect", format.sample_aspect or None)
    words = [
        f"W{format.width} H{format.height} F{_ratio_text(fps)} Ip A{_ratio_text(aspect) if aspect else '0:0'}",
        f"C{_SITING_TAGS.get(format.chroma_location, '420mpeg2')}",
        f"XCOLORRANGE={'FULL' if format.full_range else 'LIMITED'}",
    ]
    colour = format.colour_primaries, format.transfer_characteristics, format.matrix_coefficients
    if set(colour) != {UNSPECIFIED_COLOUR}:
        words.append("XCICP={},{},{}".format(*colour))
    return Y4M_MAGIC + f" {' '.join(words)}\n".encode()


def _ratio_text(ratio: Fraction) -> str:
    return f"{ratio.numerator}:{ratio.denominator}"


def _dimension(tags: dict[str, str], tag: str, meaning: str) -> int:
    if tag not in tags:
        raise InputError(f"the Y4M header gives no {meaning} ({tag})")
    if not re.fullmatch(r"[0-9]{1,9}", tags[tag]):
        raise InputError(f"the Y4M header's {meaning}, {tag + tags[tag]!r}, is not a whole number")
    return int(tags[tag])


def _ratio(tags: dict[str, str], tag: str, meaning: str) -> Fraction | None:
    match = re.fullmatch(r"([0-9]{1,10}(?:\.[0-9]{1,9})?)(?::([0-9]{1,10}))?", tags.get(tag, "0:0"))
    if not match:
        raise InputError(f"the Y4M header's {meaning}, {tag + tags[tag]!r}, is not a ratio such as {tag}30:1")
    numerator, denominator = Fraction(match[1]), int(match[2] or 1)
    return numerator / denominator if numerator and denominator else None


def _colour_description(text: str | None) -> tuple[int, ...]:
    if text is None:
        return (UNSPECIFIED_COLOUR,) * 3
    match = re.fullmatch(r"([0-9]{1,3}),([0-9]{1,3}),([0-9]{1,3})", text)
    if not match or max(codes := tuple(map(int, match.groups()))) > 255:
        raise InputError(f"the Y4M header's XCICP, {text!r}, is not three colour codes from 0 to 255")
    return codes
