"""The payload formats of RFC 6184's non-interleaved mode: single units, STAP-A and FU-A."""

from collections.abc import Iterator, Sequence

from h264ec.io.recognition import has_plausible_header
from h264ec.syntax.nal import START_CODE, START_CODES, split_units
from h264ec.syntax.protection import asked_fragment_bytes, is_repair_unit
from h264ec.syntax.units import is_slice, unit_type

STAP_A, FU_A = 24, 28
INTERLEAVED_TYPES = (25, 26, 27, 29)
FU_START, FU_END = 0x80, 0x40
FU_HEADER_BYTES = 2
_MAX_CUT_BYTES = 9000  # A jumbo frame. A longer unit that runs past its aggregate's end is padding.


def packetise(units: Sequence[bytes], limit: int) -> Iterator[bytes]:
    """Payloads of at most `limit` bytes. No slice shares a packet, so one loss costs one slice.

    Repair data may ask for shorter fragments, each of which one of its messages restores. Then no two of those share.
    """
    asked = asked_fragment_bytes(units)
    group: list[bytes] = []
    for unit in units:
        is_alone = is_slice(unit) or (asked and is_repair_unit(unit) and any(map(is_repair_unit, group)))
        if group and (is_alone or 1 + sum(2 + len(member) for member in (*group, unit)) > limit):
            yield _aggregate(group)
            group = []
        if asked and is_slice(unit) and asked < min(len(unit) - 1, limit - FU_HEADER_BYTES):
            yield from _fragment(unit, asked)
        elif len(unit) > limit:
            yield from _fragment(unit, limit - FU_HEADER_BYTES)
        elif is_slice(unit):
            yield unit
        else:
            group.append(unit)
    if group:
        yield _aggregate(group)


def split_aggregate(payload: bytes) -> Iterator[tuple[bytes, bool]]:
    """Each unit of a STAP-A, and whether it is whole. Some senders pad after the last, and do not say so."""
    position = 1
    while position + 2 < len(payload):
        size, header = int.from_bytes(payload[position : position + 2]), payload[position + 2 : position + 3]
        is_cut = position + 2 + size > len(payload)
        if is_cut and position > 1 and (size > _MAX_CUT_BYTES or not has_plausible_header(header)):
            return
        position += 2 + size
        if size:
            yield payload[position - size : position], position <= len(payload)


def fragment_header(payload: bytes) -> bytes:
    """The header byte of the unit that an FU-A is part of."""
    return bytes([payload[0] & 0xE0 | payload[1] & 31])


def split_joined(data: bytes) -> list[bytes]:
    """Some senders put units with their start codes in the place of one. A bit error can make a start code too."""
    if START_CODE not in data:
        return [data]
    units = split_units(START_CODE + data)
    return units if not is_slice(data) or all(map(has_plausible_header, units)) else [data]


def plausible_units(payload: bytes, truncated: bool) -> list[bytes] | None:
    """The units that start in a payload, or the header of the one that goes on in it. None when it is not H.264."""
    kind = unit_type(payload)
    if kind == STAP_A:
        parts = list(split_aggregate(payload))
        units = [unit for unit, is_whole in parts if is_whole or truncated]
        if not (units or truncated):
            return None
    elif kind == FU_A and len(payload) > FU_HEADER_BYTES:
        header = fragment_header(payload)
        if not payload[1] & FU_START and header == b"\0":
            return []  # The first byte of a start code was taken for the header.
        units = [header + payload[FU_HEADER_BYTES:] if payload[1] & FU_START else header]
    else:
        units = [payload] if payload else []
    units = [part for unit in units for part in (split_units(unit) if unit.startswith(START_CODES) else [unit])]
    return units if all(map(has_plausible_header, units)) else None


def is_continuation(payload: bytes) -> bool:
    return unit_type(payload) == FU_A and len(payload) > 1 and not payload[1] & FU_START


def _aggregate(units: list[bytes]) -> bytes:
    if len(units) == 1:
        return units[0]
    header = max(unit[0] & 0x80 for unit in units) | max(unit[0] & 0x60 for unit in units) | STAP_A
    return bytes([header]) + b"".join(len(unit).to_bytes(2) + unit for unit in units)


def _fragment(unit: bytes, size: int) -> Iterator[bytes]:
    for start in range(1, len(unit), size):
        flags = FU_START * (start == 1) | FU_END * (start + size >= len(unit))
        yield bytes([unit[0] & 0xE0 | FU_A, flags | unit[0] & 31]) + unit[start : start + size]
