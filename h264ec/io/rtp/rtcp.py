"""RTCP: reports and BYE (RFC 3550), NACK and PLI (RFC 4585), FIR (RFC 5104), and arrival times (RFC 8888)."""

import math
import os
import struct
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

MAX_BYTES = 2048  # Of one datagram. RTCP has to fit the path's MTU.
MAX_NACKED = 256  # Sequence numbers in one datagram.
DELAY_RATE = 1 << 16  # Ticks a second of the times in a reception report.
CLOCK_SECONDS = 2**32 // DELAY_RATE
_VERSION = 2
_SR, _RR, _SDES, _BYE, _TRANSPORT_FEEDBACK, _PAYLOAD_FEEDBACK = 200, 201, 202, 203, 205, 206
_NACK, _PLI, _FIR, _ARRIVALS, _CNAME = 1, 1, 4, 11, 1
_HEADER, _SENDER_INFO, _BLOCK = struct.Struct(">BBHI"), struct.Struct(">QIII"), struct.Struct(">IB3sIIII")
_NACK_ENTRY, _FIR_ENTRY = struct.Struct(">HH"), struct.Struct(">IB3x")
_SOURCE, _ARRIVALS_HEADER = struct.Struct(">I"), struct.Struct(">IHH")
_RECEIVED, _AGE_MASK, _OVER_RANGE, _AGE_RATE = 0x8000, 0x1FFF, 0x1FFE, 1024
_MASK_BITS = 16
_MOST_LOST = 2**23 - 1


class SenderReport(NamedTuple):
    ssrc: int
    """In every message, that of the media which it is about."""
    ntp_time: int
    timestamp: int
    packets: int
    payload_bytes: int

    @property
    def short_time(self) -> int:
        """As a reception report quotes it."""
        return self.ntp_time >> 16 & 0xFFFFFFFF


class Reception(NamedTuple):
    ssrc: int
    fraction_lost: float
    lost: int
    highest: int
    jitter: int
    last_report: int
    delay: int


class Nack(NamedTuple):
    ssrc: int
    sequences: tuple[int, ...]


class PictureLoss(NamedTuple):
    ssrc: int


class IntraRequest(NamedTuple):
    ssrc: int
    requester: int
    number: int
    """A repetition has the same."""


class Goodbye(NamedTuple):
    ssrc: int


class Arrivals(NamedTuple):
    ssrc: int
    first: int
    ages: tuple[float | None, ...]
    """For each packet from `first` on, the seconds since it came: None if it has not, and infinite if unknown."""
    time: float
    """On the receiver's clock, in seconds. It wraps at CLOCK_SECONDS."""


Message = SenderReport | Reception | Nack | PictureLoss | IntraRequest | Goodbye | Arrivals


def is_rtcp(data: bytes) -> bool:
    """RFC 5761 section 4."""
    return len(data) >= _HEADER.size and data[0] >> 6 == _VERSION and _SR <= data[1] <= _PAYLOAD_FEEDBACK + 1


def parse(data: bytes) -> list[Message]:
    """The messages that we know. A datagram that is too long, or whose lengths do not add up, has none."""
    if len(data) > MAX_BYTES:
        return []
    messages: list[Message] = []
    position, room = 0, MAX_NACKED
    while position < len(data):
        end = position + 4 + 4 * int.from_bytes(data[position + 2 : position + 4])
        if data[position] >> 6 != _VERSION or end > len(data):
            return []
        padding = data[end - 1] if data[position] & 0x20 else 0
        for message in _parse_packet(data[position : max(end - padding, position)], room):
            room -= len(message.sequences) if isinstance(message, Nack) else 0
            messages.append(message)
        position = end
    return messages


def _parse_packet(data: bytes, room: int) -> Iterator[Message]:
    if len(data) < _HEADER.size:
        return
    flags, kind, _, sender = _HEADER.unpack_from(data)
    count, body = flags & 31, data[_HEADER.size :]
    if kind == _SR and len(body) >= _SENDER_INFO.size:
        yield SenderReport(sender, *_SENDER_INFO.unpack_from(body))
    if kind in (_SR, _RR):
        blocks = body[_SENDER_INFO.size * (kind == _SR) :]
        for ssrc, fraction, lost, *rest in islice(_entries(_BLOCK, blocks), count):
            yield Reception(ssrc, fraction / 256, int.from_bytes(lost, signed=True), *rest)
    elif (kind, count) == (_TRANSPORT_FEEDBACK, _NACK):
        numbers = (
            (first + step) % 2**16
            for first, mask in _entries(_NACK_ENTRY, body[4:])
            for step in range(1 + _MASK_BITS)
            if (mask << 1 | 1) >> step & 1
        )
        yield Nack(int.from_bytes(body[:4]), tuple(islice(numbers, room)))
    elif (kind, count) == (_PAYLOAD_FEEDBACK, _PLI) and len(body) >= 4:
        yield PictureLoss(int.from_bytes(body[:4]))
    elif (kind, count) == (_PAYLOAD_FEEDBACK, _FIR):
        yield from (IntraRequest(ssrc, sender, number) for ssrc, number in _entries(_FIR_ENTRY, body[4:]))
    elif (kind, count) == (_TRANSPORT_FEEDBACK, _ARRIVALS):
        yield from _parse_arrivals(body[:-4], int.from_bytes(body[-4:]) / DELAY_RATE)
    elif kind == _BYE:
        yield from (Goodbye(ssrc) for (ssrc,) in islice(_entries(_SOURCE, data[4:]), count))


def _parse_arrivals(blocks: bytes, time: float) -> Iterator[Arrivals]:
    while len(blocks) >= _ARRIVALS_HEADER.size:
        (ssrc, first, count), blocks = _ARRIVALS_HEADER.unpack_from(blocks), blocks[_ARRIVALS_HEADER.size :]
        if 2 * count > len(blocks):
            return
        yield Arrivals(ssrc, first, tuple(map(_age, struct.unpack_from(f">{count}H", blocks))), time)
        blocks = blocks[2 * (count + count % 2) :]


def _age(metric: int) -> float | None:
    if not metric & _RECEIVED:
        return None
    return ticks / _AGE_RATE if (ticks := metric & _AGE_MASK) < _OVER_RANGE else math.inf


def _arrivals_body(arrivals: Arrivals) -> bytes:
    ssrc, first, ages, time = arrivals
    metrics = [0 if age is None else _RECEIVED | round(min(max(age * _AGE_RATE, 0), _OVER_RANGE)) for age in ages]
    metrics += [0] * (len(ages) % 2)
    rest = struct.pack(f">{len(metrics)}HI", *metrics, round(time * DELAY_RATE) % 2**32)
    return _ARRIVALS_HEADER.pack(ssrc, first % 2**16, len(ages)) + rest


def _entries(layout: struct.Struct, data: bytes) -> Iterator[tuple[Any, ...]]:
    return layout.iter_unpack(data[: len(data) - len(data) % layout.size])


class Author:
    """One end's identity, which is random (RFC 7022)."""

    def __init__(self) -> None:
        self.ssrc = int.from_bytes(os.urandom(4))
        self._name = os.urandom(6).hex().encode()

    def compound(self, messages: Sequence[Message]) -> bytes:
        """A report, our name, and any requests (RFC 4585 section 3.1). Only the first message may be a report."""
        match messages[0] if messages else None:
            case SenderReport() as report:
                _, ntp_time, *counts = report
                data = self._packet(_SR, 0, _SENDER_INFO.pack(ntp_time % 2**64, *(count % 2**32 for count in counts)))
            case Reception() as reception:
                ssrc, fraction, lost, *rest = reception
                total = max(min(lost, _MOST_LOST), -_MOST_LOST).to_bytes(3, signed=True)
                block = _BLOCK.pack(ssrc, min(int(256 * fraction), 255), total, *(value % 2**32 for value in rest))
                data = self._packet(_RR, 1, block)
            case _:
                data = self._packet(_RR, 0, b"")
        item = bytes([_CNAME, len(self._name)]) + self._name
        data += self._packet(_SDES, 1, item + bytes(4 - len(item) % 4))
        for message in messages:
            if isinstance(message, Nack):
                data += self._packet(_TRANSPORT_FEEDBACK, _NACK, message.ssrc.to_bytes(4) + _masks(message.sequences))
            elif isinstance(message, PictureLoss):
                data += self._packet(_PAYLOAD_FEEDBACK, _PLI, message.ssrc.to_bytes(4))
            elif isinstance(message, Arrivals):
                data += self._packet(_TRANSPORT_FEEDBACK, _ARRIVALS, _arrivals_body(message))
            elif isinstance(message, Goodbye):
                data += self._packet(_BYE, 1, b"")
        return data

    def _packet(self, kind: int, count: int, body: bytes) -> bytes:
        return _HEADER.pack(_VERSION << 6 | count, kind, 1 + len(body) // 4, self.ssrc) + body


def _masks(sequences: Sequence[int]) -> bytes:
    entries: list[list[int]] = []
    for number in sequences:
        if entries and 0 < (step := (number - entries[-1][0]) % 2**16) <= _MASK_BITS:
            entries[-1][1] |= 1 << step - 1
        else:
            entries.append([number % 2**16, 0])
    return b"".join(_NACK_ENTRY.pack(*entry) for entry in entries)
