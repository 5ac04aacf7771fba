"""Splits the bytes of an RTSP connection (RFC 2326) into messages and interleaved packets."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from h264ec.io.rtp.packets import HEADER

_MAX_HEADER_BYTES, _MAX_BODY_BYTES = 1 << 14, 1 << 16
_FRAME_HEADER_BYTES = 4  # "$", the channel and the length (section 10.12)
_FRAME_START = re.compile(rb"\$...[\x80-\xbf]", re.DOTALL)  # with RTP's version
_MESSAGE_START = re.compile(rb"RTSP/\d\.\d")  # It starts a reply, and ends the first line of a request.
_ANY_START = re.compile(_FRAME_START.pattern + b"|" + _MESSAGE_START.pattern, re.DOTALL)
_START_BYTES = len(b"RTSP/1.0")
_REQUEST = re.compile(rb"[A-Z_]{4,13} ")
_METHOD = re.compile(rb"([A-Z_]{4,13}) [^ ]+ \Z")
_MAX_REQUEST_LINE_BYTES = 1024
END_OF_HEADER = re.compile(rb"\r?\n\r?\n")
_CONTENT_LENGTH = re.compile(rb"^content-length:[ \t]*(\d{1,9})", re.IGNORECASE | re.MULTILINE)


@dataclass
class Item:
    """A message, or an interleaved packet."""

    channel: int | None
    data: bytes
    truncated: bool = False
    method: str = ""
    """Of a request, whose data starts at the version."""


class RtspSplitter:
    """Splits one direction of a connection. It finds its way back after a gap, or when it starts in the middle."""

    def __init__(self) -> None:
        self.has_media = False
        self._held = self._skipped = b""
        self._is_in_step = False
        self._sources: dict[int, bytes] = {}  # The SSRC on each channel.

    def feed(self, data: bytes, follows_gap: bool) -> Iterator[Item]:
        if follows_gap:
            yield from self.flush()
        self._held += data
        yield from self._split(is_last=False)

    def flush(self) -> Iterator[Item]:
        yield from self._split(is_last=True)
        self._held, self._is_in_step = b"", False

    def _split(self, is_last: bool) -> Iterator[Item]:
        data, position = self._held, 0
        while match := _ANY_START.search(data, position):
            start = match.start()
            self._is_in_step &= start == position
            self._skip(data[position:start])
            is_frame = data.startswith(b"$", start)
            end = self._frame_end(data, start, is_last) if is_frame else _message_end(data, start)
            if end is not None and end > len(data) and not is_last:
                self._held = data[start:]
                return
            if end is None or (end > len(data) and not is_frame):
                position, self._is_in_step = start + 1, False
                continue
            if is_frame:
                self.has_media, self._sources[data[start + 1]] = True, _ssrc_of(data, start)
                yield Item(data[start + 1], data[start + _FRAME_HEADER_BYTES : end], end > len(data))
            else:
                request = _METHOD.search(self._skipped)
                yield Item(None, data[start:end], method=request[1].decode() if request else "")
            position, self._is_in_step, self._skipped = end, True, b""
        self._is_in_step &= len(data) - position <= _START_BYTES
        kept = max(position, len(data) - _START_BYTES)
        self._skip(data[position:kept])
        self._held = data[kept:]

    def _skip(self, data: bytes) -> None:
        self._skipped = (self._skipped + data)[-_MAX_REQUEST_LINE_BYTES:]

    def _frame_end(self, data: bytes, start: int, is_last: bool) -> int | None:
        """None if it is no frame; beyond the data while more is needed."""
        end = start + _FRAME_HEADER_BYTES + int.from_bytes(data[start + 2 : start + _FRAME_HEADER_BYTES])
        if self._is_in_step or self._sources.get(data[start + 1]) == _ssrc_of(data, start):
            return end
        if end - start < _FRAME_HEADER_BYTES + HEADER.size:
            return None
        if end + 2 * _START_BYTES > len(data) and not is_last:
            return end + 2 * _START_BYTES
        return end if end == len(data) or _ANY_START.match(data, end) or _REQUEST.match(data, end) else None


def _ssrc_of(data: bytes, start: int) -> bytes:
    return data[start + _FRAME_HEADER_BYTES : start + _FRAME_HEADER_BYTES + HEADER.size][-4:]


def _message_end(data: bytes, start: int) -> int | None:
    """None if it is no message; beyond the data while more is needed."""
    blank_line = END_OF_HEADER.search(data, start, start + _MAX_HEADER_BYTES)
    if blank_line is None:
        return len(data) + 1 if len(data) < start + _MAX_HEADER_BYTES else None
    length = _CONTENT_LENGTH.search(data, start, blank_line.end())
    body_bytes = int(length[1]) if length else 0
    return blank_line.end() + body_bytes if body_bytes <= _MAX_BODY_BYTES else None
