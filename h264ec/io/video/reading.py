"""Opens video for reading. Its content tells the format."""

import io
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice

from h264ec.common.passwords import hide_password
from h264ec.common.validation import whole_number
from h264ec.errors import InputError, OptionError
from h264ec.frames.frame import Frame
from h264ec.io import libav
from h264ec.io.files import PathName, is_url, naming, open_input, peek, remaining_bytes, suffix_of, unread
from h264ec.io.formats import RAW_SUFFIXES, Y4M_MAGIC
from h264ec.io.lifetime import Lifetime
from h264ec.io.video import png, pyav, raw, y4m
from h264ec.io.video.geometry import Geometry
from h264ec.syntax.video_format import VideoFormat


@dataclass
class Video:
    """Frames that can be iterated once."""

    format: VideoFormat
    frame_count: int | None
    """None where it is not known before reading."""
    _frames: Iterator[Frame]
    other_tracks: Sequence[str] = ()
    """What its file holds besides, such as "audio (aac)"."""

    def __iter__(self) -> Iterator[Frame]:
        return self._frames


@contextmanager
def open_video(
    path: PathName,
    size: str | tuple[int, int] | None = None,
    fps: str | float | Fraction | None = None,
    frames: int | None = None,
    *,
    crop: str | None = None,
    scale: str | None = None,
    file: io.BufferedReader | None = None,
) -> Iterator[Video]:
    """Read Y4M, raw I420 or, through PyAV, any other video.

    `size` is for raw video whose name does not give it. `fps` replaces the file's rate. `frames` stops early.
    `crop` ("WxH" or "WxH+LEFT+TOP") comes before `scale` ("WxH", "Wx" or "xH"). An odd size is padded, with a warning.
    `file` is the path already opened, for a caller that has looked into a pipe.
    """
    dimensions = None if size is None else raw.parse_size(size)
    rate = None if fps is None else raw.parse_rate(fps)
    frames = None if frames is None else whole_number("frames", frames, 0, allow_bool=True)
    with ExitStack() as stack, Lifetime("video") as lifetime:
        with naming(path):
            video = _open_by_content(stack, os.fspath(path), dimensions, frames, file)
        if dimensions and dimensions != (video.format.width, video.format.height):
            raise OptionError(
                f"{path} is {video.format.width}x{video.format.height}; --size does not scale video, but --scale does"
            )
        geometry = Geometry(replace(video.format, fps=rate or video.format.fps), crop, scale)
        count = video.frame_count if frames is None or video.frame_count is None else min(frames, video.frame_count)
        delivered = _deliver(map(geometry.apply, islice(video, frames)), geometry.format, path)
        yield Video(geometry.format, count, lifetime.guard(delivered), video.other_tracks)


def _deliver(frames: Iterator[Frame], format: VideoFormat, path: PathName) -> Iterator[Frame]:
    with naming(path):
        frame = None
        for frame in frames:
            frame.format = format
            yield frame
        if frame is None:
            raise InputError("it holds no frames")


def _open_by_content(
    stack: ExitStack, path: str, size: tuple[int, int] | None, wanted: int | None, file: io.BufferedReader | None
) -> Video:
    if is_url(path):
        url = hide_password(path)
        raise OptionError(f"video is read from a file or a pipe; try: ffmpeg -i {url} -f yuv4mpegpipe - | h264ec ...")
    if png.FRAME_NUMBER.search(path) and not os.path.exists(path):
        return _open_other(stack, f"file:{path}", "reading numbered images")
    head, file = peek(file or stack.enter_context(open_input(path)), len(Y4M_MAGIC))
    if not head:
        raise InputError("it is empty")
    if head == Y4M_MAGIC:
        return _open_y4m(stack, file)
    if suffix_of(path) == ".y4m":
        raise InputError("it is not Y4M: it does not start with YUV4MPEG2")
    if suffix_of(path) in RAW_SUFFIXES or (size and not _is_compressed(path, head)):
        format = VideoFormat(*(size or raw.size_in_name(path)), fps=raw.rate_in_name(path))
        raw.frame_bytes(format)
        length = remaining_bytes(file)
        count = None if length is None else raw.count_frames(format, length, wanted)
        return Video(format, count, raw.read_frames(file, format))
    return _open_other(stack, file, "video other than Y4M or raw I420 (which takes --size)")


def _is_compressed(path: str, head: bytes) -> bool:
    """Keeps --size from turning a compressed file into noise."""
    suffixes = (".264", ".h264", ".265", ".hevc", ".ts", ".mpg", ".mov", ".flv", ".ivf", ".gif", ".jpg", ".png")
    return suffix_of(path) in suffixes or head[4:8] == b"ftyp" or head[:4] in (b"\x1a\x45\xdf\xa3", b"RIFF")


def _open_y4m(stack: ExitStack, file: io.BufferedReader) -> Video:
    header, line = y4m.read_header(file)
    if header.interlaced:
        warnings.warn("the video is interlaced, and its frames are taken as progressive", stacklevel=2)
    if not header.is_i420:
        return _open_other(stack, unread(file, line), f"converting C{header.sampling} Y4M to 8-bit 4:2:0")
    count = y4m.count_frames(header.format, remaining_bytes(file))
    return Video(header.format, count, y4m.read_frames(file, header.format))


def _open_other(stack: ExitStack, source: io.BufferedReader | str, purpose: str) -> Video:
    opened = libav.open_container(source, purpose, advice="; raw I420 needs --size")
    container, stream = stack.enter_context(opened)
    format, frames = pyav.read_video(container, stream)
    return Video(format, None, frames, libav.other_tracks(container, stream))
