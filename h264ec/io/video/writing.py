"""Opens video for writing. Its suffix picks the format."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from h264ec.common.validation import real_number
from h264ec.errors import OptionError
from h264ec.frames.colour import as_frame
from h264ec.frames.frame import Frame, checked_planes
from h264ec.io.files import PathName, is_url, suffix_of
from h264ec.io.formats import RAW_SUFFIXES
from h264ec.io.libav import load_av
from h264ec.io.lifetime import Lifetime
from h264ec.io.recording import Recording, open_output
from h264ec.io.streams.muxer import MUXERS
from h264ec.io.video import png, raw, y4m


class FrameWriter:
    def __init__(self, write: Callable[[Frame, int | None], None], lifetime: Lifetime) -> None:
        self._write, self._lifetime = write, lifetime

    def write(self, frame: Frame, timestamp: int | None = None) -> None:
        """A container keeps `timestamp`, which counts at 90 kHz from any start. By default frames follow the rate."""
        self._lifetime.check()
        if isinstance(frame, Frame):
            frame = Frame(*checked_planes(frame), frame.format)
        self._write(as_frame(frame), None if timestamp is None else round(real_number("timestamp", timestamp)))


@contextmanager
def open_writer(
    path: PathName,
    kind: str | None = None,
    *,
    protected: Iterable[PathName | None] = (),
    recording: Recording | None = None,
) -> Iterator[FrameWriter]:
    """Write frames as `kind`: "y4m", "yuv" or "png". By default the suffix decides, and no suffix means Y4M.

    With the suffix of a container, such as .mp4, the frames are coded at high quality. No PNG file takes the place of
    a `protected` path.
    """
    with ExitStack() as stack, Lifetime("writer") as lifetime:
        write: Callable[[Frame, int | None], None]
        if kind is None and suffix_of(path) in MUXERS and not is_url(path):
            from h264ec.io.video.coded import CodedWriter  # It loads the encoder.

            load_av("writing a container")
            write = CodedWriter(path, stack, recording).write
        elif (kind := kind or _kind_of(path)) == "png":
            write = _untimed(png.PngWriter(os.fspath(path), protected).write)
        elif kind in ("y4m", "yuv"):
            file = stack.enter_context(open_output(path, recording))
            write = y4m.Y4mWriter(file).write if kind == "y4m" else _untimed(raw.RawWriter(file).write)
        else:
            raise OptionError(f"video is written as y4m, yuv or png, not {kind!r}")
        yield FrameWriter(write, lifetime)


def _untimed(write: Callable[[Frame], None]) -> Callable[[Frame, int | None], None]:
    return lambda frame, _timestamp: write(frame)


def _kind_of(path: PathName) -> str:
    suffix = suffix_of(path)
    if suffix in RAW_SUFFIXES:
        return "yuv"
    if suffix == ".png":
        return "png"
    if suffix in ("", ".y4m") or (os.path.exists(path) and not os.path.isfile(path)):
        return "y4m"
    raise OptionError(
        f"{path}: decoded video is written as .y4m, .yuv, .png, .mp4, .mov, .mkv or .ts, "
        f"not {'a URL' if is_url(path) else suffix}"
    )
