"""Chooses the PID of the H.264 video: by the program map (2.4.4.8), or by content until one comes."""

import warnings
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator

from h264ec.errors import ForeignCodecError, InputError
from h264ec.io.faults import FaultLog
from h264ec.io.mpegts import pes
from h264ec.io.mpegts.packets import TransportPacket
from h264ec.io.recognition import is_h265_parameter_set, is_well_formed, looks_like_sps
from h264ec.syntax.nal import split_units

_ASSOCIATION, _PROGRAM_MAP = b"\0", b"\2"  # table_id
_H264, _H265 = 0x1B, 0x24
_OTHER_VIDEO = {1: "mpeg1video", 2: "mpeg2video", 0x10: "mpeg4", _H265: "hevc", 0x33: "vvc", 0xEA: "vc1"}  # Table 2-34
_AUDIO = (3, 4, 0x0F, 0x11, 0x81, 0x87)  # MPEG-1 and 2, AAC in ADTS and LATM, AC-3 and E-AC-3
_CRC_BYTES, _MIN_SECTION_BYTES = 4, 12
_MAX_NEWCOMERS, _MAX_HELD_PACKETS = 16, 1 << 15
_STARTS_TO_TAKE_OVER = 64  # Two seconds, so that a slow stream is not taken for ended.
_BIT_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class VideoChooser:
    """Another PID takes over when the tables say so, or when it has come alone since the chosen one ended."""

    def __init__(self) -> None:
        self.other_tracks: dict[str, None] = {}
        """Those that the program maps list, but for H.264, of which it warns."""
        self._pid: int | None = None
        self._program: bytes | None = None
        self._has_ended = False  # The association table no longer lists that program.
        self._sections: dict[int, bytes] = {}  # Unfinished, by PID; section_length keeps each below 4 kB.
        self._last_sections: dict[int, bytes] = {}  # By table_id.
        self._other_video: dict[int, str] = {}
        self._listed: set[int] = set()  # As H.264.
        self._left_out: set[int] = set()
        self._held: list[TransportPacket] = []  # Of other H.264, since the last packet of the chosen PID.
        self._newcomers: Counter[int] = Counter()  # The PES packets among them, by PID.
        self._faults = FaultLog()

    def choose(self, packets: Iterable[TransportPacket]) -> Iterator[TransportPacket]:
        for packet in packets:
            if packet.pid != self._pid:
                self._take(packet)
                if self._pid in self._newcomers:
                    yield from self.choose(self._release())
                continue
            if self._newcomers and packet.payload:
                for pid in self._newcomers:
                    self._leave_out(pid)
                self._release()
            yield packet

    def finish(self) -> Iterator[TransportPacket]:
        while self._held:
            # A lone PES packet may be a stray one.
            if self._newcomers[pid := self._held[0].pid] > 1:
                self._move_to(pid)
            else:
                self._leave_out(pid)
            yield from self.choose(self._release())
        if self._pid is None and self._other_video:
            raise ForeignCodecError.of(next(iter(self._other_video.values())))
        if self._pid is None:
            raise InputError("its transport stream holds no H.264 video")

    def _take(self, packet: TransportPacket) -> None:
        pid = packet.pid
        if pid in self._newcomers:
            self._hold(packet)
        elif packet.starts_unit:
            payload = packet.payload
            self._sections.pop(pid, None)
            if pes.is_video(payload):
                self._take_other_video(packet)
            elif payload and (section := payload[1 + payload[0] :])[:1] == (_PROGRAM_MAP if pid else _ASSOCIATION):
                self._gather(pid, section)
        elif pid in self._sections:
            self._gather(pid, self._sections.pop(pid) + packet.payload)

    def _take_other_video(self, packet: TransportPacket) -> None:
        if packet.pid in self._other_video or packet.pid in self._left_out or len(self._newcomers) == _MAX_NEWCOMERS:
            return
        units = split_units(packet.payload[pes.header_bytes(packet.payload) :])
        if any(map(is_h265_parameter_set, units)):
            self._other_video[packet.pid] = _OTHER_VIDEO[_H265]
        elif packet.pid in self._listed or (units and (looks_like_sps(units[0]) or is_well_formed(units[0]))):
            self._hold(packet)

    def _hold(self, packet: TransportPacket) -> None:
        self._held.append(packet)
        self._newcomers[packet.pid] += packet.starts_unit
        is_overdue = self._newcomers[packet.pid] >= _STARTS_TO_TAKE_OVER or len(self._held) >= _MAX_HELD_PACKETS
        if self._pid is None or is_overdue:
            self._move_to(self._held[0].pid)

    def _release(self) -> list[TransportPacket]:
        packets, self._held, self._newcomers = self._held, [], Counter()
        return packets

    def _move_to(self, pid: int, program: bytes | None = None) -> None:
        if self._pid is not None:
            self._faults.report("the video moves to another PID, which is followed", f"PID {pid:#x}")
        self._pid, self._program, self._has_ended = pid, program, False

    def _leave_out(self, pid: int) -> None:
        if pid not in self._left_out:
            self._left_out.add(pid)
            warnings.warn(f"took the video with PID {self._pid:#x}, and left out PID {pid:#x}", stacklevel=1)

    def _gather(self, pid: int, section: bytes) -> None:
        size = 3 + (int.from_bytes(section[1:3]) & 0xFFF)
        if len(section) < size:
            self._sections[pid] = section
            return
        section = section[:size]
        if section == self._last_sections.get(section[0]) or size < _MIN_SECTION_BYTES or not _has_right_crc(section):
            return
        self._last_sections[section[0]] = section
        is_current, is_only_section = section[5] & 1, not section[7]
        if is_current and pid:
            self._take_map(section[3:5], _stream_types(section))
        elif is_current and is_only_section and self._program:
            self._has_ended = all(section[at : at + 2] != self._program for at in range(8, size - _CRC_BYTES, 4))

    def _take_map(self, program: bytes, types: dict[int, int]) -> None:
        self._other_video |= {pid: _OTHER_VIDEO[kind] for pid, kind in types.items() if kind in _OTHER_VIDEO}
        self.other_tracks.update((_describe(pid, kind), None) for pid, kind in types.items() if kind != _H264)
        pids = [pid for pid, kind in types.items() if kind == _H264]
        self._listed.update(pids)
        if self._pid in pids:
            self._program, self._has_ended = program, False
        elif pids and (self._pid is None or program == self._program):
            self._move_to(pids[0], program)
        elif self._has_ended and (new := [pid for pid in pids if pid not in self._left_out]):
            self._move_to(new[0], program)
        for pid in pids if self._pid in pids else ():
            if pid != self._pid:
                self._leave_out(pid)


def _describe(pid: int, stream_type: int) -> str:
    kind = "audio" if stream_type in _AUDIO else "video" if stream_type in _OTHER_VIDEO else "data"
    return f"{kind} (PID {pid:#x})"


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
