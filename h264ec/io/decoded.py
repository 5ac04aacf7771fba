"""Opens any video so that h264ec decodes it if it can, since FFmpeg would conceal its damage in another way."""

import io
import os
import re
import shutil
import tempfile
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, islice

from h264ec.errors import ForeignCodecError, InputError, UnsupportedError
from h264ec.io.files import STANDARD_STREAM, input_name, is_url, open_input, peek, suffix_of
from h264ec.io.formats import RAW_SUFFIXES, Y4M_MAGIC
from h264ec.io.orientation import upright
from h264ec.io.streams.reading import open_stream, unwrap
from h264ec.io.streams.stream import AnnexBStream
from h264ec.io.video import Video, open_video, png

_STREAM_SUFFIXES = (".264", ".h264", ".avc", ".jsv", ".jvt", ".26l")
_HEAD_BYTES = 1 << 20  # Reaches the next parameter sets of most streams that start part-way.
# The start of an SPS: its header, and a profile of Annex A.
_SEQUENCE_SET = re.compile(rb"\x00\x00\x01[\x27\x47\x67][\x42\x4d\x58\x64\x6e\x7a\xf4\x2c]")
_MPEG2_START = b"\0\0\1\xb3"  # Its slices can look like an SPS.


@contextmanager
def open_decoded(
    path: str, size: str | tuple[int, int] | None, frames: int | None, parameter_sets: str | None = None
) -> Iterator[Video]:
    """Upright frames of H.264 in any wrapping, or of whatever `open_video` reads. `size` is for raw video."""
    with ExitStack() as stack:
        if is_url(path):
            yield _decode(stack, path, frames, parameter_sets)
            return
        if suffix_of(path) in RAW_SUFFIXES or (png.FRAME_NUMBER.search(path) and not os.path.exists(path)):
            yield stack.enter_context(open_video(path, size, frames=frames))
            return
        head, file = peek(stack.enter_context(open_input(path)), len(Y4M_MAGIC))
        if head != Y4M_MAGIC:
            head, file = peek(file, _HEAD_BYTES)
        if head.startswith(b"v=0") and file.seekable():
            yield _decode(stack, path, frames, parameter_sets)
        elif head != Y4M_MAGIC and (parameter_sets or suffix_of(path) in _STREAM_SUFFIXES or _may_be_h264(head)):
            copy = path if file.seekable() and path != STANDARD_STREAM else stack.enter_context(_stored(file, path))
            if _is_refused(copy, input_name(path), frames, parameter_sets):
                yield stack.enter_context(open_video(copy, frames=frames))
            else:
                yield _decode(stack, copy, frames, parameter_sets)
        else:
            yield stack.enter_context(open_video(path, size, frames=frames, file=file))


def _may_be_h264(head: bytes) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"), unwrap(io.BufferedReader(io.BytesIO(head)), None) as stream:
            is_wrapped = not isinstance(stream, AnnexBStream)
            return is_wrapped or (bool(_SEQUENCE_SET.search(head)) and not head.startswith(_MPEG2_START))
    except InputError:
        return True  # A wrapping that its head alone does not explain.


@contextmanager
def _stored(pipe: io.BufferedReader, path: str) -> Iterator[str]:
    """A file that can be read twice. Errors go on naming the pipe."""
    with tempfile.TemporaryDirectory(prefix="h264ec-") as folder:
        with open(os.path.join(folder, "input"), "wb") as file:
            shutil.copyfileobj(pipe, file)
        try:
            yield file.name
        except InputError as error:
            error.args = tuple(str(part).replace(file.name, input_name(path)) for part in error.args)
            raise


def _is_refused(path: str, name: str, frames: int | None, parameter_sets: str | None) -> bool:
    """Parses the stream first, because a tool that h264ec lacks may turn up in any picture."""
    try:
        with warnings.catch_warnings(action="ignore"), open_stream(path, parameter_sets=parameter_sets) as stream:
            deque(islice(stream.frames(parse_only=True), frames), 0)
    except (UnsupportedError, ForeignCodecError) as error:
        cause = f"uses {error.tool}" if isinstance(error, UnsupportedError) else "is not H.264"
        warnings.warn(f"{name} {cause}, so FFmpeg's libraries decode it instead of h264ec", stacklevel=1)
        return True
    return False


def _decode(stack: ExitStack, path: str, frames: int | None, parameter_sets: str | None) -> Video:
    stream = stack.enter_context(open_stream(path, parameter_sets=parameter_sets))
    shown = map(upright, islice(stream.frames(), frames))
    first = next(shown, None)
    if first is None:
        raise InputError(f"{path}: it holds no frames")
    return Video(first.format, None, chain([first], shown))
