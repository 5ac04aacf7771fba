"""Turns a program stream (2.5) into NAL units. Recorders store one, and GB/T 28181 cameras send one in RTP."""

import re
from collections.abc import Iterable, Iterator

from h264ec.errors import ForeignCodecError
from h264ec.io.faults import FaultLog
from h264ec.io.mpegts import pes
from h264ec.io.mpegts.elementary import ElementaryStream
from h264ec.io.picture_clock import PictureClock
from h264ec.io.recognition import SliceContext
from h264ec.syntax.nal import START_CODE
from h264ec.syntax.units import Unit

PACK_START = b"\0\0\1\xba"
# A pack header of MPEG-2 or MPEG-1 with its marker bits, and the start code after it (2.5.3.3).
_PACK = re.compile(rb"\x00\x00\x01\xba(?:[\x44-\x7f].{8,16}?|[\x21-\x2f].{7})\x00\x00\x01[\xbb-\xef]", re.DOTALL)
_PACKET_START = re.compile(rb"\x00\x00\x01[\xb9-\xff]")  # No H.264 holds one, since forbidden_zero_bit is set.
_END, _PACK_ID, _AUDIO, _VIDEO = 0xB9, 0xBA, range(0xC0, 0xE0), range(0xE0, 0xF0)  # stream_id
_START_BYTES, _MAX_PACKET_BYTES = 4, 6 + 0xFFFF
_OTHER_VIDEO = {b"\0\0\1\xb3": "mpeg2video", b"\0\0\1\xb0": "mpeg4 or AVS"}
_BROKEN = "a header or a length in the program stream is wrong, so the video around it is searched for"


def has_pack(data: bytes) -> bool:
    return _PACK.search(data) is not None


class ProgramDemuxer:
    def __init__(
        self, max_unit_bytes: int, context: SliceContext, clock: PictureClock, stream_id: int | None = None
    ) -> None:
        """Without a `stream_id` it takes the first video."""
        self._video, self._faults = ElementaryStream(max_unit_bytes, context, clock), FaultLog()
        self.other_tracks: dict[str, None] = {}
        self._stream_id, self._is_chosen = stream_id, stream_id is not None
        self._held = b""
        self._is_in_step = self._is_cut = False

    def units(self, chunks: Iterable[tuple[bytes, int | None]]) -> Iterator[Unit]:
        """Each chunk comes with the packets that were lost before it, or None where the sender restarted."""
        for chunk, lost in chunks:
            if lost != 0:
                self._split(is_last=True)
                self._video.lose(lost, self._is_cut)
                self._is_in_step = False
            self._held += chunk
            self._split(is_last=False)
            yield from self._video.collect()
        self._split(is_last=True)
        yield from self._video.flush(self._is_cut)

    def _split(self, is_last: bool) -> None:
        data, start = self._held, 0
        while start < len(data):
            is_packet = _PACKET_START.match(data, start) is not None
            declared = start + _declared_bytes(data[start : start + 14]) if is_packet else start
            if declared + _START_BYTES > len(data) and not is_last:
                break
            # Sound may hold a start code, so a length that leads to the next packet is believed.
            is_other = is_packet and data[start + 3] not in _VIDEO
            following = _PACKET_START.match(data, declared) if is_other else None
            following = following or _PACKET_START.search(data, start + _START_BYTES * is_packet)
            stop = following.start() if following else len(data)
            if not following and not is_last:
                if stop - start < 2 * _MAX_PACKET_BYTES:
                    break
                stop -= _START_BYTES
            self._take(data[start:stop], declared - start, is_followed=following is not None)
            start = stop
        self._held = data[start:]

    def _take(self, data: bytes, size: int, is_followed: bool) -> None:
        """All up to the next packet. A header at its start has declared this `size`."""
        stream_id = data[3] if size else None
        if stream_id in _VIDEO:
            # Video may leave its length open.
            size = max(size, pes.header_bytes(data)) if pes.packet_bytes(data) else len(data)
            self._take_video(data[:size])
        elif stream_id in _AUDIO:
            self.other_tracks[f"audio (stream {stream_id:#x})"] = None
        self._is_in_step |= size > 0
        # The rest of a packet, or one whose header is broken. Recorders also pad with zeros.
        stray = data[size:] if data[size:].strip(b"\0") or len(data) - size <= len(START_CODE) else b""
        if self._is_in_step and (stray or (is_followed and len(data) < size)):
            self._faults.report(_BROKEN)
        if stray:
            (self._video.feed_doubtful if self._is_in_step else self._video.feed)(stray)
        self._is_cut = not is_followed and (bool(stray) or (stream_id in _VIDEO and len(data) < size))

    def _take_video(self, packet: bytes) -> None:
        size, stream_id = pes.header_bytes(packet), packet[3]
        if not self._is_chosen:
            # A lone packet's id may be damaged, so it takes two to choose.
            self._stream_id, self._is_chosen = stream_id, stream_id == self._stream_id
            if codec := _OTHER_VIDEO.get(packet[size : size + _START_BYTES]):
                raise ForeignCodecError.of(codec)
        if stream_id != self._stream_id:
            self.other_tracks[f"video (stream {stream_id:#x})"] = None
            return
        if times := pes.read_times(packet[:size]):
            self._video.set_times(times)
        self._video.feed(packet[size:])


def _declared_bytes(head: bytes) -> int:
    if head[3] == _END:
        return _START_BYTES
    if head[3] == _PACK_ID:
        return 14 + (int.from_bytes(head[13:]) & 7) if head[4:5] >= b"\x40" else 12
    return pes.packet_bytes(head) or 6
