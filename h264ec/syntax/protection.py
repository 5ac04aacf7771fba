"""h264ec's own SEI messages: the parity marker, slice checksums and repair data. docs/sei.md gives their layout."""

import re
import struct
import zlib
from collections.abc import Iterable, Sequence
from enum import IntEnum
from itertools import takewhile
from typing import NamedTuple, TypeAlias

from h264ec.syntax import sei
from h264ec.syntax.crc import explaining_flips, flip_bits
from h264ec.syntax.nal import NalType, unescape
from h264ec.syntax.repair import LEAST_FRAGMENT_BYTES, Repair, read_repair, write_repair
from h264ec.syntax.units import is_slice

UUID = bytes.fromhex("7b1de4a9c65f4e3a9d82b6f1358ca7e2")
VERSION = 1
LEAST_PIECE_BYTES = 16
_LENGTHS_VERSION = 2  # of repair data and pieces alone
_MARKER, _CHECKSUMS, _REPAIR, _PIECES = 1, 2, 3, 4
_PIECES_HEAD = struct.Struct(">IHHI")
_REPAIR_STARTS = [UUID + bytes([version, _REPAIR]) for version in (VERSION, _LENGTHS_VERSION)]
_KIND = len(UUID) + 1  # its place
_MAX_UUID_ERRORS = 4
# The type and the size of a message of ours. None is longer than a UDP packet.
_MESSAGE_START = re.compile(rb"\x05(\xff{0,256}[^\xff])(?=" + re.escape(UUID) + b")")


class Parity(IntEnum):
    OFF = 0
    MVD = 1
    FULL = 2
    FEW = 3
    RBW = 4


class Marker(NamedTuple):
    parity: Parity
    parameter_set_crcs: tuple[int, ...]
    """CRC-32 of each SPS and PPS unit sent with this picture."""


class Checksums(NamedTuple):
    picture_number: int
    slice_crcs: tuple[int, ...]
    """CRC-32 of each slice unit of the picture, in the order sent."""


class Pieces(NamedTuple):
    """Checksums within one unit. After its first byte, every `step` bytes are cut into so many `parts`."""

    unit_bytes: int
    step: int
    parts: int
    first: int
    """The index of the piece that the first CRC-32 is for."""
    crcs: tuple[int, ...]


Protection: TypeAlias = Marker | Checksums | Repair | Pieces


def marker_unit(parity: Parity, parameter_set_units: Iterable[bytes] = ()) -> bytes:
    return _unit(_MARKER, bytes([parity]) + _crcs(parameter_set_units))


def checksum_unit(frame_num: int, slice_units: Sequence[bytes], idr_pic_id: int | None = None) -> bytes:
    return _unit(_CHECKSUMS, struct.pack(">H", picture_number(frame_num, idr_pic_id)) + _crcs(slice_units))


def repair_unit(message: Repair) -> bytes:
    return _unit(_REPAIR, write_repair(message), _LENGTHS_VERSION if message.has_lengths else VERSION)


def measured_repair_unit(body: bytes) -> bytes:
    """For the body of a message that has lengths."""
    return _unit(_REPAIR, body, _LENGTHS_VERSION)


def pieces_unit(message: Pieces) -> bytes:
    body = _PIECES_HEAD.pack(*message[:-1]) + struct.pack(f">{len(message.crcs)}I", *message.crcs)
    return _unit(_PIECES, body, _LENGTHS_VERSION)


def joined_units(units: Sequence[bytes]) -> bytes:
    """One SEI unit with the messages of all these of ours. No escape spans two, since each starts with a 5."""
    return b"".join([units[0][:1], *(unit[1:-1] for unit in units), units[0][-1:]])


def salvaged_units(part: bytes) -> list[bytes]:
    """A unit for each of our messages that lies whole in a part of an SEI unit."""
    body, units, position = unescape(part), [], 0
    while start := _MESSAGE_START.search(body, position):
        position = start.end() + sum(start[1])
        if _is_whole(payload := body[start.end() : position]):
            units.append(sei.user_data_unit(payload))
    return units


def without_protection(unit: bytes) -> bytes | None:
    """An SEI unit less its checksums and repair data of any version, or None if that leaves nothing."""
    if UUID not in unit:
        return unit
    messages = sei.read_messages(unit)
    kept = [message for message in messages if not _is_whole(message.payload) or message.payload[_KIND] == _MARKER]
    return unit if kept == messages else sei.sei_unit(kept) if kept else None


def is_repair_unit(unit: bytes) -> bool:
    """By its start alone, for statistics."""
    return bool(unit) and unit[0] & 31 == NalType.SEI and any(start in unit for start in _REPAIR_STARTS)


def asked_fragment_bytes(units: Iterable[bytes]) -> int | None:
    """The size of the fragments that a picture's repair data was planned for, if its first message names one."""
    unit = next((unit for unit in takewhile(lambda unit: not is_slice(unit), units) if is_repair_unit(unit)), b"")
    for message in read_protection(unit) if _REPAIR_STARTS[-1] in unit else ():
        if isinstance(message, Repair) and message.fragment_symbols:
            return max(message.fragment_symbols * message.symbol_bytes, LEAST_FRAGMENT_BYTES)
    return None


def picture_number(frame_num: int, idr_pic_id: int | None) -> int:
    """Tells a picture from those around it, also in a run of IDR pictures, which all have frame_num 0."""
    return frame_num & 0x7FFF if idr_pic_id is None else 0x8000 | idr_pic_id


def read_protection(unit: bytes) -> list[Protection]:
    """Our messages in an SEI unit, after correcting up to two flipped bits. Any that stays in doubt is left out."""
    payloads = [payload for kind, payload in sei.read_messages(unit) if kind == sei.USER_DATA_UNREGISTERED]
    whole = [payload for payload in payloads if _is_whole(payload)]
    if not whole:
        whole = _corrected(*_lone_payloads(unit))
    if len(payloads) > max(len(whole), 1):
        whole = [found for payload in payloads for found in _corrected(payload)] or whole
    return [message for payload in whole if (message := _parse(payload[len(UUID) : -4]))]


def _crcs(units: Iterable[bytes]) -> bytes:
    return b"".join(struct.pack(">I", zlib.crc32(unit)) for unit in units)


def _unit(kind: int, body: bytes, version: int = VERSION) -> bytes:
    content = b"%b%c%c%b" % (UUID, version, kind, body)
    # Little-endian, so that content and CRC form one code word and a flip in either is found the same way.
    return sei.user_data_unit(content + zlib.crc32(content).to_bytes(4, "little"))


_CODE_WORD_CRC = zlib.crc32(struct.pack("<I", zlib.crc32(b"")))


def _is_whole(payload: bytes) -> bool:
    return len(payload) >= len(UUID) + 6 and payload.startswith(UUID) and zlib.crc32(payload) == _CODE_WORD_CRC


def _lone_payloads(unit: bytes) -> tuple[bytes, bytes]:
    """Where one message fills its unit, its place follows from the unit's length even if its own size is damaged."""
    body = unescape(unit[1:])
    size_bytes = (len(body) - 3) // 256 + 1
    # A flip may have zeroed the trailing byte, which the framing then drops.
    return body[1 + size_bytes : -1], body[1 + size_bytes :]


def _corrected(*payloads: bytes) -> list[bytes]:
    """The first that is whole, if need be after flips; or none."""
    for payload in payloads:
        if (int.from_bytes(payload[: len(UUID)]) ^ int.from_bytes(UUID)).bit_count() > _MAX_UUID_ERRORS:
            continue
        if _is_whole(word := UUID + payload[len(UUID) :]):
            return [word]
        for count in (1, 2):
            found = explaining_flips(word, _CODE_WORD_CRC, count)
            if len(found) == 1 and min(found[0]) >= 8 * len(UUID) and _is_whole(whole := flip_bits(word, found[0])):
                return [whole]
    return []


def _parse(content: bytes) -> Protection | None:
    version, kind, body = content[0], content[1], content[2:]
    if (version, kind) == (_LENGTHS_VERSION, _REPAIR):
        return read_repair(body, has_lengths=True)
    if (version, kind) == (_LENGTHS_VERSION, _PIECES) and len(body) >= _PIECES_HEAD.size and not len(body) % 4:
        crcs = struct.unpack_from(f">{(len(body) - _PIECES_HEAD.size) // 4}I", body, _PIECES_HEAD.size)
        pieces = Pieces._make((*_PIECES_HEAD.unpack_from(body), crcs))
        return pieces if 0 < pieces.parts * LEAST_PIECE_BYTES <= pieces.step else None
    if version != VERSION:
        return None
    if kind == _MARKER and len(body) % 4 == 1 and body[0] <= max(Parity):
        return Marker(Parity(body[0]), struct.unpack(f">{len(body) // 4}I", body[1:]))
    if kind == _CHECKSUMS and len(body) % 4 == 2:
        return Checksums(int.from_bytes(body[:2]), struct.unpack(f">{len(body) // 4}I", body[2:]))
    return read_repair(body) if kind == _REPAIR else None
