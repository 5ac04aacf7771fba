"""`h264ec.decode`: Annex B goes straight to the decoder, and any other wrapping through `h264ec.io`."""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, BinaryIO, cast

from h264ec.common.system import is_seekable
from h264ec.common.validation import as_bytes
from h264ec.concealment import ConcealFunction
from h264ec.decoder import Bytes, Decoder
from h264ec.frames.frame import DecodedFrame
from h264ec.syntax.nal import START_CODE, read_units

# A start code and an SPS or a delimiter. A wrapping that is cut anywhere can start so too, but seldom does.
_ANNEX_B_HEADS = tuple(b"\0" + START_CODE + bytes([header]) for header in (0x67, 0x47, 0x27, 0x09))


def decode(
    source: str | os.PathLike[str] | Bytes | BinaryIO,
    conceal: str | ConcealFunction = "auto",
    *,
    parameter_sets: str | os.PathLike[str] | bytes | None = None,
    port: int | None = None,
    ssrc: int | None = None,
    look_ahead: int = 0,
    **options: Any,
) -> Iterator[DecodedFrame]:
    """The frames of a path, a URL, bytes or a binary file, decoded lazily. Other options are those of `Decoder`.

    The source is Annex B or, unless it is a pipe, any wrapping that `h264ec.io.open_stream` reads from a file.
    `parameter_sets`, `port` and `ssrc` are as they are there. With `look_ahead`, a damaged frame waits for a clean one
    up to so many frames later, and is concealed from that too.
    """
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        source = io.BytesIO(as_bytes(source))
    options.setdefault("live", _is_live(source))
    decoder = Decoder(conceal, **options)  # Checks the options now, before anything is read.
    choices = {"parameter_sets": parameter_sets, "port": port, "ssrc": ssrc}
    return with_look_ahead(_frames(source, decoder, {"conceal": conceal, **options}, choices), look_ahead)


def with_look_ahead(frames: Iterator[DecodedFrame], distance: int) -> Iterator[DecodedFrame]:
    if distance == 0:
        return frames
    from h264ec.mending.look_ahead import checked_distance, looking_ahead  # Slow to load.

    return looking_ahead(frames, checked_distance(distance))


def _frames(source: Any, decoder: Decoder, options: dict[str, Any], choices: dict[str, Any]) -> Iterator[DecodedFrame]:
    with ExitStack() as stack:
        if isinstance(source, str) and "://" in source and not os.path.exists(source):
            from h264ec.io import open_stream

            yield from stack.enter_context(open_stream(source, limits=decoder.limits, **choices)).frames(**options)
            return
        file = stack.enter_context(open(source, "rb")) if isinstance(source, str | os.PathLike) else source
        if _may_be_wrapped(file) or any(choice is not None for choice in choices.values()):
            from h264ec.io.streams.reading import unwrap  # Slow to load, and plain Annex B does without it.

            with unwrap(cast(io.BufferedReader, file), decoder.limits, **choices) as stream:
                yield from stream.frames(**options)
        else:
            yield from decoder.decode_units(read_units(file, decoder.limits.max_unit_bytes))


def _is_live(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        return not os.path.isfile(source)
    return not is_seekable(source)


def _may_be_wrapped(file: Any) -> bool:
    """Leaves the file where it was."""
    if isinstance(file, io.TextIOBase) or not is_seekable(file):
        return False
    start = file.tell()
    head = file.read(len(_ANNEX_B_HEADS[0]))
    file.seek(start)
    return head not in _ANNEX_B_HEADS
