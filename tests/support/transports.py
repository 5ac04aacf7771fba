"""Builds program streams, JT/T 1078 and the framings of RTP byte by byte, apart from the code under test."""

import struct
from typing import NamedTuple

from h264ec.syntax.nal import annex_b
from tests.support import mpegts

PACK = b"\0\0\1\xba\x44\0\4\0\4\1\1\x89\xc3\xf8"
STREAM_MAP = b"\0\0\1\xbc\0\x0e\xe0\xff\0\0\0\4\x1b\xe0\0\0" + bytes(4)
SOUND = bytes(range(0x80, 0xC0))


class Piece(NamedTuple):
    header: bytes
    body: bytes = b""
    picture: int | None = None
    """The one that the body is part of."""


def joined(pieces):
    return b"".join(piece.header + piece.body for piece in pieces)


def cut(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


def _pes(stream_id, fields, body, picture=None):
    return Piece(b"\0\0\1" + bytes([stream_id]) + (len(fields) + len(body)).to_bytes(2) + fields, body, picture)


def packs(pictures, size=400):
    """For each picture its pieces, as GB/T 28181 has them: a unit starts a PES packet, and only the first is timed."""
    result = []
    for index, units in enumerate(pictures):
        bodies = [body for unit in units for body in cut(annex_b([unit]), size)]
        fields = [mpegts.pes_header(3000 * index)[6:], *[b"\x80\0\0"] * (len(bodies) - 1)]
        video = [_pes(0xE0, own, body, index) for own, body in zip(fields, bodies, strict=True)]
        result.append([Piece(PACK), *[Piece(STREAM_MAP)] * (index == 0), *video, _pes(0xC0, b"\x80\0\0", SOUND)])
    return result


def jt1078(pictures, size=400, sim_bytes=6, channel=1, shares_sequence=True, payload_type=98):
    """With sound after each packet of video."""
    pieces, sequences = [], [65530, 0]

    def add(kind, part, fields, body, picture=None):
        counter = 0 if shares_sequence else int(picture is None)
        start = b"01cd\x81" + struct.pack(">BH", 6 if picture is None else payload_type, sequences[counter] % 2**16)
        middle = b"\x13" * sim_bytes + bytes([channel, kind << 4 | part]) + fields
        pieces.append(Piece(start + middle + len(body).to_bytes(2), body, picture))
        sequences[counter] += 1

    for index, units in enumerate(pictures):
        bodies, time = cut(annex_b(units), size), (10**12 + 40 * index).to_bytes(8)
        for body, part in zip(bodies, [1, *[3] * (len(bodies) - 2), 2] if bodies[1:] else [0], strict=True):
            add(int(index > 0), part, time + bytes(4), body, index)
            add(3, 0, time, SOUND)
        add(4, 0, b"", b"position")
    return pieces


def after_length(packet):
    """RFC 4571."""
    return len(packet).to_bytes(2) + packet


def channel_data(packet, is_padded=True):
    return b"\x40\1" + after_length(packet) + bytes(-len(packet) % 4 * is_padded)


def stun(kind, attributes=b""):
    return struct.pack(">HH", kind, len(attributes)) + b"\x21\x12\xa4\x42" + b"transaction." + attributes


def indication(packet, kind=0x17):
    return stun(kind, b"\0\x12\0\x08" + bytes(8) + b"\0\x13" + after_length(packet) + bytes(-len(packet) % 4))
