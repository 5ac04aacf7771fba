"""`h264ec.decode`: Annex B goes straight to the decoder, and a container or a capture through `h264ec.io`."""

import io
import os
from collections.abc import Generator, Iterator
from typing import Any, BinaryIO, cast

from h264ec import decoder
from h264ec.concealment import ConcealFunction
from h264ec.frame import DecodedFrame
from h264ec.syntax.nal import START_CODE

_HEAD_BYTES = 4


def decode(
    source: str | os.PathLike[str] | decoder.Bytes | BinaryIO, conceal: str | ConcealFunction = "auto", **options: Any
) -> Iterator[DecodedFrame]:
    """The frames of a path, bytes or a binary file, decoded lazily. Options are those of `Decoder`.

    The source is Annex B or, unless it is a pipe, also MP4, Matroska, MPEG-TS, pcap, pcapng or a JM RTP file.
    """
    as_annex_b = decoder.decode(source, conceal, **options)  # Checks the arguments now, and reads nothing yet.
    return _frames(source, as_annex_b, {"conceal": conceal, **options})


def _frames(source: Any, as_annex_b: Iterator[DecodedFrame], options: dict[str, Any]) -> Iterator[DecodedFrame]:
    if isinstance(source, str | os.PathLike) and os.path.isfile(source):
        with open(source, "rb") as file:
            was_wrapped = yield from _unwrapped_frames(file, options)
    else:
        data = io.BytesIO(bytes(source)) if isinstance(source, bytes | bytearray | memoryview) else source
        was_wrapped = _is_seekable(data) and (yield from _unwrapped_frames(data, options))
    if not was_wrapped:
        yield from as_annex_b


def _is_seekable(file: Any) -> bool:
    return hasattr(file, "seekable") and not isinstance(file, io.TextIOBase) and bool(file.seekable())


def _unwrapped_frames(file: BinaryIO, options: dict[str, Any]) -> Generator[DecodedFrame, None, bool]:
    """Returns False, with the file where it was, when it is no container or capture."""
    start = file.tell()
    head = file.read(_HEAD_BYTES)
    file.seek(start)
    if head == b"\0" + START_CODE:
        return False
    from h264ec.io.stream_input import unwrap

    with unwrap(cast(io.BufferedReader, file), options.get("limits")) as stream:
        if stream:
            yield from stream.frames(**options)
        return stream is not None
