"""Chooses the PID of the H.264 video: by the program map (2.4.4.8), or by content until one comes."""

import warnings
import zlib

from h264ec.errors import ForeignCodecError, InputError
from h264ec.io.mpegts import pes
from h264ec.io.mpegts.packets import TransportPacket
from h264ec.io.recognition import is_well_formed, looks_like_sps
from h264ec.syntax.nal import split_units

_PROGRAM_MAP, _H264 = 2, 0x1B
_OTHER_VIDEO = {1: "mpeg1video", 2: "mpeg2video", 0x10: "mpeg4", 0x24: "hevc", 0x33: "vvc", 0xEA: "vc1"}  # Table 2-34
_AUDIO = (3, 4, 0x0F, 0x11, 0x81, 0x87)  # MPEG-1 and 2, AAC in ADTS and LATM, AC-3 and E-AC-3
_CRC_BYTES = 4
_BIT_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class VideoChooser:
    def __init__(self) -> None:
        self.pid: int | None = None
        self.other_tracks: dict[str, None] = {}
        """Those that the program maps list, but for H.264, of which it warns."""
        self._program: bytes | None = None
        self._sections: dict[int, bytes] = {}  # Unfinished, by PID; section_length keeps each below 4 kB.
        self._last_section = b""
        self._other_video: dict[int, str] = {}
        self._left_out: set[int] = set()

    def take(self, packet: TransportPacket) -> None:
        """A packet of any other PID than the chosen one."""
        if packet.starts_unit:
            payload = packet.payload
            self._sections.pop(packet.pid, None)
            if pes.is_video(payload):
                if self.pid is None and packet.pid not in self._other_video and _holds_h264(payload):
                    self.pid = packet.pid
            elif payload and (section := payload[1 + payload[0] :]).startswith(bytes([_PROGRAM_MAP])):
                self._gather(packet.pid, section)
        elif packet.pid in self._sections:
            self._gather(packet.pid, self._sections.pop(packet.pid) + packet.payload)

    def check(self) -> None:
        """At the end of the stream."""
        if self.pid is None and self._other_video:
            raise ForeignCodecError.of(next(iter(self._other_video.values())))
        if self.pid is None:
            raise InputError("its transport stream holds no H.264 video")

    def _gather(self, pid: int, section: bytes) -> None:
        size = 3 + (int.from_bytes(section[1:3]) & 0xFFF)
        if len(section) < size:
            self._sections[pid] = section
        elif (section := section[:size]) != self._last_section and _has_right_crc(section):
            self._last_section = section
            self._take_map(section[3:5], _stream_types(section))

    def _take_map(self, program: bytes, types: dict[int, int]) -> None:
        self._other_video |= {pid: _OTHER_VIDEO[kind] for pid, kind in types.items() if kind in _OTHER_VIDEO}
        self.other_tracks.update((_describe(pid, kind), None) for pid, kind in types.items() if kind != _H264)
        pids = [pid for pid, kind in types.items() if kind == _H264]
        if self.pid in pids:
            self._program = program
        elif pids and (self.pid is None or program == self._program):
            self.pid, self._program = pids[0], program
        for pid in sorted(set(pids) - {self.pid} - self._left_out):
            self._left_out.add(pid)
            warnings.warn(f"took the video with PID {self.pid:#x}, and left out PID {pid:#x}", stacklevel=1)


def _describe(pid: int, stream_type: int) -> str:
    kind = "audio" if stream_type in _AUDIO else "video" if stream_type in _OTHER_VIDEO else "data"
    return f"{kind} (PID {pid:#x})"


def _holds_h264(payload: bytes) -> bool:
    units = split_units(payload[pes.header_bytes(payload) :])
    return bool(units) and (looks_like_sps(units[0]) or is_well_formed(units[0]))


def _has_right_crc(section: bytes) -> bool:
    """Annex A. It is zlib's with the bits reversed, and leaves zero after a whole section, which zlib inverts."""
    return zlib.crc32(section.translate(_BIT_REVERSED)) == 0xFFFFFFFF


def _stream_types(section: bytes) -> dict[int, int]:
    types = {}
    position = 12 + (int.from_bytes(section[10:12]) & 0xFFF)
    while position + 5 <= len(section) - _CRC_BYTES:
        types[int.from_bytes(section[position + 1 : position + 3]) & 0x1FFF] = section[position]
        position += 5 + (int.from_bytes(section[position + 3 : position + 5]) & 0xFFF)
    return types
