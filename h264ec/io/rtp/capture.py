"""UDP datagrams from pcap and pcapng captures.

dpkt takes the protocols apart. The records are read here, because its readers trust their lengths and give a pcapng
file one link type.
"""

import io
import struct
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from h264ec.errors import InputError
from h264ec.io.rtp.packets import Datagram
from h264ec.optional import require

_PCAP_TICKS = {0xA1B2C3D4: 1e-6, 0xA1B23C4D: 1e-9}
_SECTION = b"\x0a\x0d\x0d\x0a"
_INTERFACE, _SIMPLE_PACKET, _ENHANCED_PACKET = 1, 3, 6
_TIME_RESOLUTION_OPTION = 9
_MAX_RECORD_BYTES = 16 << 20
_ETHERNET, _LINUX_COOKED, _LINUX_COOKED_2 = 1, 113, 276
# Link types whose frames are a fixed header and then IP: BSD loopback, raw IP and OpenBSD loopback.
_IP_OFFSETS = {0: 4, 12: 0, 14: 0, 101: 0, 108: 4, 228: 0, 229: 0}
_UDP, _UDP_HEADER = 17, struct.Struct(">2xHH2x")
_MAX_FRAGMENTED = 64


class _Record(NamedTuple):
    link_type: int
    time: float
    frame: bytes


class _CorruptCapture(Exception):
    pass


def has_signature(head: bytes) -> bool:
    return head[:4] == _SECTION or any(int.from_bytes(head[:4], order) in _PCAP_TICKS for order in ("little", "big"))


def read_datagrams(file: io.BufferedReader) -> Iterator[Datagram]:
    reader = _UdpReader()
    magic = file.read(4)
    count = 0
    try:
        for record in _pcapng_records(file) if magic == _SECTION else _pcap_records(file, magic):
            count += 1
            if datagram := reader.datagram(record):
                yield datagram
    except (_CorruptCapture, struct.error):
        warnings.warn(f"the capture is cut short or corrupt after {count} packets; the rest is left out", stacklevel=1)
    if count and reader.unknown_frames == count:
        raise InputError(f"the capture's link type, {record.link_type}, is not Ethernet, loopback, Linux cooked or IP")


def _read(file: io.BufferedReader, size: int) -> bytes:
    if not 0 <= size <= _MAX_RECORD_BYTES or len(data := file.read(size)) < size:
        raise _CorruptCapture
    return data


def _pcap_records(file: io.BufferedReader, magic: bytes) -> Iterator[_Record]:
    order = ">" if int.from_bytes(magic) in _PCAP_TICKS else "<"
    magic_number, link_type = struct.unpack(f"{order}I16xI", magic + file.read(20))
    while heading := file.read(16):
        seconds, ticks, size = struct.unpack(f"{order}III4x", heading)
        yield _Record(link_type & 0xFFFF, seconds + ticks * _PCAP_TICKS[magic_number], _read(file, size))


def _pcapng_records(file: io.BufferedReader) -> Iterator[_Record]:
    heading = _SECTION + file.read(8)
    order, time = "<", 0.0
    interfaces: list[tuple[int, float]] = []
    while heading:
        if heading[:4] == _SECTION:
            order, interfaces = ">" if heading[8:] == b"\x1a\x2b\x3c\x4d" else "<", []
        kind, size = struct.unpack(f"{order}II4x", heading)
        body = (heading[8:] + _read(file, size - len(heading)))[:-4]
        if kind == _INTERFACE:
            interfaces.append((struct.unpack_from(f"{order}H", body)[0], _tick_seconds(body[8:], order)))
        elif kind == _ENHANCED_PACKET:
            index, high, low, size = struct.unpack_from(f"{order}IIII", body)
            if index >= len(interfaces):
                raise _CorruptCapture
            link_type, tick = interfaces[index]
            time = (high << 32 | low) * tick
            yield _Record(link_type, time, body[20 : 20 + size])
        elif kind == _SIMPLE_PACKET and interfaces:
            yield _Record(interfaces[0][0], time, body[4:])
        heading = file.read(12)


def _tick_seconds(options: bytes, order: str) -> float:
    position = 0
    while position + 5 <= len(options):
        code, size, value = struct.unpack_from(f"{order}HHB", options, position)
        if code == _TIME_RESOLUTION_OPTION:
            return float((2.0 if value & 0x80 else 10.0) ** -(value & 127))
        position += 4 + (size + 3 & ~3)
    return 1e-6


class _UdpReader:
    def __init__(self) -> None:
        self.unknown_frames = 0
        self._dpkt = dpkt = require("dpkt", extra="pcap", purpose="reading a capture")
        self._links = {_ETHERNET: dpkt.ethernet.Ethernet, _LINUX_COOKED: dpkt.sll.SLL, _LINUX_COOKED_2: dpkt.sll2.SLL2}
        self._fragments: dict[tuple[Any, ...], dict[int, bytes]] = {}

    def datagram(self, record: _Record) -> Datagram | None:
        try:
            segment = self._udp_segment(self._network_layer(record))
        except Exception:  # On a malformed frame dpkt raises far more than its UnpackError.
            return None
        if len(segment) < _UDP_HEADER.size:
            return None
        port, length = _UDP_HEADER.unpack_from(segment)
        return Datagram(segment[_UDP_HEADER.size : length], record.time, port, len(segment) < length)

    def _network_layer(self, record: _Record) -> Any:
        if record.link_type in self._links:
            return self._links[record.link_type](record.frame).data
        if record.link_type in _IP_OFFSETS:
            packet = record.frame[_IP_OFFSETS[record.link_type] :]
            return self._dpkt.ip6.IP6(packet) if packet[0] >> 4 == 6 else self._dpkt.ip.IP(packet)
        self.unknown_frames += 1
        return None

    def _udp_segment(self, ip: Any) -> bytes:
        if not isinstance(ip, self._dpkt.ip.IP | self._dpkt.ip6.IP6) or ip.p != _UDP:
            return b""
        if isinstance(ip, self._dpkt.ip.IP):
            identity, offset, has_more = ip.id, ip.offset, ip.mf
        elif fragment := ip.extension_hdrs.get(self._dpkt.ip.IP_PROTO_FRAGMENT):
            identity, offset, has_more = fragment.id, fragment.frag_off, fragment.m_flag
        else:
            return bytes(ip.data)
        if not offset and not has_more:
            return bytes(ip.data)
        return self._reassemble((ip.src, ip.dst, identity), 8 * offset, bytes(ip.data))

    def _reassemble(self, key: tuple[Any, ...], offset: int, data: bytes) -> bytes:
        """The UDP segment, once IP fragments cover the length in its header."""
        pieces = self._fragments.setdefault(key, {})
        pieces[offset] = data
        segment = b""
        while piece := pieces.get(len(segment)):
            segment += piece
        if len(segment) >= max(_UDP_HEADER.size, int.from_bytes(segment[4:6])):
            del self._fragments[key]
            return segment
        if len(pieces) > 2 * _MAX_FRAGMENTED:
            del self._fragments[key]
        elif len(self._fragments) > _MAX_FRAGMENTED:
            del self._fragments[next(iter(self._fragments))]
        return b""
