"""A link that carries NAL units as RTP does: in fragments with headers, and with a timestamp for each picture."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby, islice

from h264ec.channel import Channel, Cut, DamageLog, Hit
from h264ec.common.validation import whole_number
from h264ec.errors import OptionError
from h264ec.headers.access_units import SentUnit
from h264ec.syntax.nal import NalType
from h264ec.syntax.units import PARAMETER_SET_TYPES, SLICE_TYPES, Unit

_CLOCK_RATE = 90_000


@dataclass(frozen=True)
class Packets:
    """The fields are channel keys of an experiment."""

    fragment_bytes: int
    """The most that a packet carries. A longer unit is split evenly."""
    header_bytes: int = 40
    """IPv4, UDP and RTP."""
    pattern: str = "loss"
    """Names the random sequence that a seed's losses are drawn from."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "fragment_bytes", whole_number("fragment_bytes", self.fragment_bytes, 1))
        object.__setattr__(self, "header_bytes", whole_number("header_bytes", self.header_bytes, 0))
        if not isinstance(self.pattern, str):
            raise OptionError(f"pattern is a name, not {self.pattern!r}")

    def count(self, unit: SentUnit) -> int:
        """Parameter sets go out of band, and timestamps stand in for delimiters."""
        is_free = unit.nal_unit_type in PARAMETER_SET_TYPES or unit.nal_unit_type == NalType.AUD
        return 0 if is_free else math.ceil(len(unit.data) / self.fragment_bytes)

    def blocks(self, units: Sequence[SentUnit]) -> list[tuple[int, int]]:
        """What a Reed-Solomon code covers in each picture: its packets, and the bytes that they carry."""
        return [
            (sum(map(self.count, members)), sum(len(u.data) for u in members if u.nal_unit_type != NalType.AUD))
            for members in pictures_of(units)
        ]

    def wire_bytes(self, units: Sequence[SentUnit]) -> int:
        return sum(len(unit.data) + count * self.header_bytes for unit in units if (count := self.count(unit)))

    def send(
        self, channel: Channel, units: Sequence[SentUnit], repair_packets: Sequence[int], fps: float, seed: int
    ) -> tuple[list[list[Unit]], DamageLog]:
        """The units received for each picture, and the log. Of a unit with a gap, the part before the gap arrives."""
        kept = list(self._kept_bytes(channel, units, repair_packets, seed))
        received: list[list[Unit]] = [[] for _ in range(units[-1].picture + 1)]
        hits, cuts, slices_sent, slices_received = [], [], 0, 0
        for index, (unit, length) in enumerate(zip(units, kept, strict=True)):
            is_slice, is_short = unit.nal_unit_type in SLICE_TYPES, length < len(unit.data)
            if is_short:
                positions = (slices_sent if is_slice else None, slices_received if is_slice and length else None)
                hits.append(Hit(index, unit.nal_unit_type, unit.picture, *positions, not length, ()))
                cuts += [Cut(index, length)] if length else []
            if length and unit.nal_unit_type != NalType.AUD:
                received[unit.picture].append(Unit(unit.data[:length], timestamp_of(unit.picture, fps), is_short))
            slices_sent += is_slice
            slices_received += is_slice and length > 0
        return received, DamageLog(channel, seed, len(received), slices_sent, tuple(hits), cuts=tuple(cuts))

    def _kept_bytes(
        self, channel: Channel, units: Sequence[SentUnit], repair_packets: Sequence[int], seed: int
    ) -> Iterator[int]:
        pictures = pictures_of(units)
        counts = [[self.count(unit) if channel.reaches(unit) else 0 for unit in members] for members in pictures]
        fates = chain.from_iterable(self._losses(channel, map(sum, counts), repair_packets, seed))
        for unit, count in zip(units, chain.from_iterable(counts), strict=True):
            lost = list(islice(fates, count))
            yield len(unit.data) * lost.index(True) // count if any(lost) else len(unit.data)

    def _losses(
        self, channel: Channel, counts: Iterable[int], repair_packets: Sequence[int], seed: int
    ) -> Iterator[list[bool]]:
        """For each picture, which of its `count` exposed packets stay lost once its repair packets have come."""
        losses = channel.packet_losses(seed, self.pattern)
        for picture, count in enumerate(counts):
            fates = list(islice(losses, count))
            repairs = repair_packets[picture] if repair_packets and count else 0
            # A Reed-Solomon code restores a block from any packets that are as many as its source packets.
            yield [False] * count if sum(fates) + sum(islice(losses, repairs)) <= repairs else fates


def pictures_of(units: Sequence[SentUnit]) -> list[list[SentUnit]]:
    return [list(members) for _, members in groupby(units, lambda unit: unit.picture)]


def timestamp_of(picture: int, fps: float) -> int:
    return round(picture * _CLOCK_RATE / fps)
