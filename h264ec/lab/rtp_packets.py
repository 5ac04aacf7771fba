"""A link whose packets are those of `RtpSender`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

from h264ec.channel import Channel
from h264ec.common.validation import whole_number
from h264ec.headers.access_units import SentUnit
from h264ec.io.feedback import RtpSender
from h264ec.io.rtp import payload as formats
from h264ec.io.rtp.packets import HEADER
from h264ec.lab.packets import Packets, pictures_of, timestamp_of
from h264ec.syntax.units import unit_type

_LEAST_PAYLOAD, _MOST_PAYLOAD = 20, 65_495  # RtpSender's limits, less its header.


@dataclass(frozen=True)
class RtpPackets(Packets):
    """Nothing is free: parameter sets, delimiters and the payload format's own headers count, and can be lost."""

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("with rtp, a packet's payload", self.fragment_bytes, _LEAST_PAYLOAD, _MOST_PAYLOAD)
        whole_number("with rtp, header_bytes", self.header_bytes, HEADER.size)

    def blocks(self, units: Sequence[SentUnit]) -> list[tuple[int, int]]:
        return [(len(packets), sum(len(each) - HEADER.size for each in packets)) for packets in self._packets(units)]

    def wire_bytes(self, units: Sequence[SentUnit]) -> int:
        return sum(size + count * self.header_bytes for count, size in self.blocks(units))

    def datagrams(
        self, channel: Channel, units: Sequence[SentUnit], repair_packets: Sequence[int], fps: float, seed: int
    ) -> list[list[bytes]]:
        """The packets that arrive for each picture. `send` gives the units in those same packets."""
        sent = self._packets(units, fps)
        fates = self._fates(channel, sent, repair_packets, seed)
        return [list(compress(packets, (not lost for lost in each))) for packets, each in zip(sent, fates, strict=True)]

    def _packets(self, units: Sequence[SentUnit], fps: float = 1) -> list[list[bytes]]:
        sender = RtpSender(HEADER.size + self.fragment_bytes)
        return [
            sender.packets_of_units([unit.data for unit in members], timestamp_of(picture, fps), picture / fps)
            for picture, members in enumerate(pictures_of(units))
        ]

    def _fates(
        self, channel: Channel, sent: list[list[bytes]], repair_packets: Sequence[int], seed: int
    ) -> Iterator[list[bool]]:
        counts = [len(packets) for packets in sent]
        counts[0] *= "first-picture" in channel.expose
        for packets, fates in zip(sent, self._losses(channel, counts, repair_packets, seed), strict=True):
            yield fates or [False] * len(packets)

    def _kept_bytes(
        self, channel: Channel, units: Sequence[SentUnit], repair_packets: Sequence[int], seed: int
    ) -> Iterator[int]:
        sent = self._packets(units)
        for packets, fates in zip(sent, self._fates(channel, sent, repair_packets, seed), strict=True):
            yield from _lengths_before_gaps([packet[HEADER.size :] for packet in packets], fates)


def _lengths_before_gaps(payloads: list[bytes], fates: list[bool]) -> Iterator[int]:
    """For each unit in the payloads, the bytes that arrive before the first that does not."""
    length, has_gap = 0, False
    for payload, lost in zip(payloads, fates, strict=True):
        if unit_type(payload) == formats.STAP_A:
            yield from (0 if lost else len(unit) for unit, _ in formats.split_aggregate(payload))
        elif unit_type(payload) != formats.FU_A:
            yield 0 if lost else len(payload)
        else:
            has_gap |= lost
            if not has_gap:
                length += len(payload) - formats.FU_HEADER_BYTES + bool(payload[1] & formats.FU_START)
            if payload[1] & formats.FU_END:
                yield length
                length, has_gap = 0, False
