"""Datagrams from pcap and pcapng captures: those of UDP, and the packets that TCP carries.

The records are read here, because dpkt's readers trust their lengths and give a pcapng file one link type.
"""

import io
import struct
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from h264ec.errors import InputError
from h264ec.io.captures import turn
from h264ec.io.captures.connections import ConnectionReader
from h264ec.io.captures.network import UDP, NetworkReader
from h264ec.io.rtp.packets import Datagram

_PCAP_TICKS = {0xA1B2C3D4: 1e-6, 0xA1B23C4D: 1e-9}
_SECTION = b"\x0a\x0d\x0d\x0a"
_INTERFACE, _SIMPLE_PACKET, _ENHANCED_PACKET = 1, 3, 6
_TIME_RESOLUTION_OPTION = 9
_MAX_RECORD_BYTES = 16 << 20
_UDP_HEADER = struct.Struct(">2xHH2x")


class _Record(NamedTuple):
    link_type: int
    time: float
    frame: bytes


class _CorruptCapture(Exception):
    pass


def has_signature(head: bytes) -> bool:
    return head[:4] == _SECTION or any(int.from_bytes(head[:4], order) in _PCAP_TICKS for order in ("little", "big"))


def read_datagrams(file: io.BufferedReader) -> Iterator[Datagram]:
    network, connections = NetworkReader(), ConnectionReader()
    magic = file.read(4)
    count = 0
    try:
        for record in _pcapng_records(file) if magic == _SECTION else _pcap_records(file, magic):
            count += 1
            if (segment := network.segment(record.link_type, record.frame)) is None:
                continue
            if segment.protocol != UDP:
                yield from connections.take_segment(segment, record.time)
            elif len(segment.data) >= _UDP_HEADER.size:
                port, length = _UDP_HEADER.unpack_from(segment.data)
                data, is_cut = segment.data[_UDP_HEADER.size : length], len(segment.data) < length
                datagram = Datagram(data, record.time, port, is_cut, segment.addresses)
                yield from connections.take_datagram(turn.unwrap(datagram))
    except (_CorruptCapture, struct.error):
        warnings.warn(f"the capture is cut short or corrupt after {count} packets; the rest is left out", stacklevel=1)
    yield from connections.flush()
    if count and network.unknown_frames == count:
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
