"""Makes whole units of the packets that come after their place was given up, for the decoder to heal with."""

from h264ec.io.counters import wrapped_difference
from h264ec.io.rtp import payload as formats
from h264ec.io.rtp.packets import Packet
from h264ec.io.rtp.receive.fragments import FragmentedUnit
from h264ec.io.rtp.receive.reorder import MAX_HELD_PACKETS, Ordered
from h264ec.io.rtp.recent import remember
from h264ec.syntax.units import CLOCK_RATE, unit_type

_MAX_ELAPSED = 2 * CLOCK_RATE  # From a lost packet to the next that came. Further off, it is too old to heal.


class LatePackets:
    def __init__(self, max_unit_bytes: int) -> None:
        self._max_unit_bytes = max_unit_bytes
        self._given_up: dict[int, int] = {}  # By sequence number, the timestamp of the packet after the gap.
        self._fragments: dict[int, Packet] = {}
        self._awaits_end = False  # A late fragment may belong to the unit that is still coming.

    def note_released(self, ordered: Ordered) -> list[bytes]:
        """A packet that went to the depacketiser. It may end a unit which that had to cut short."""
        packet, lost, restarts = ordered
        if restarts:
            self._given_up.clear()
            self._fragments.clear()
        self._given_up.pop(packet.sequence, None)
        for distance in range(min(lost, MAX_HELD_PACKETS), 0, -1):
            number = (packet.sequence - distance) % 2**16
            remember(self._given_up, number, packet.timestamp, MAX_HELD_PACKETS)
            self._fragments.pop(number, None)
        if not _is_fragment(packet):
            return []
        remember(self._fragments, packet.sequence, packet, MAX_HELD_PACKETS)
        if not (self._awaits_end and packet.payload[1] & formats.FU_END):
            return []
        self._awaits_end = False
        return self._joined(packet.sequence)

    def is_late(self, packet: Packet) -> bool:
        """For a packet whose place in the sequence has passed."""
        timestamp = self._given_up.get(packet.sequence)
        return timestamp is not None and abs(wrapped_difference(packet.timestamp, timestamp, 32)) <= _MAX_ELAPSED

    def take(self, packet: Packet) -> list[bytes]:
        """The units that a late packet completes."""
        del self._given_up[packet.sequence]
        if _is_fragment(packet):
            remember(self._fragments, packet.sequence, packet, MAX_HELD_PACKETS)
            units = self._joined(packet.sequence)
            self._awaits_end |= not units
            return units
        if unit_type(packet.payload) == formats.STAP_A:
            return [unit for unit, is_whole in formats.split_aggregate(packet.payload) if is_whole]
        return [packet.payload] if unit_type(packet.payload) < formats.STAP_A and not packet.truncated else []

    def _joined(self, sequence: int) -> list[bytes]:
        before, after = self._run(sequence, -1, formats.FU_START), self._run(sequence, 1, formats.FU_END)
        if not (before and after):
            return []
        unit = FragmentedUnit(self._max_unit_bytes)
        return [bytes(unit)] if all(map(unit.add, [*reversed(before), *after[1:]])) else []

    def _run(self, sequence: int, step: int, flag: int) -> list[bytes]:
        """The fragments from this one to that with the flag; none if any is missing."""
        timestamp, payloads = self._fragments[sequence].timestamp, []
        while (packet := self._fragments.get(sequence % 2**16)) and packet.timestamp == timestamp:
            payloads.append(packet.payload)
            if packet.payload[1] & flag:
                return payloads
            sequence += step
        return []


def _is_fragment(packet: Packet) -> bool:
    is_whole = len(packet.payload) >= formats.FU_HEADER_BYTES and not packet.truncated
    return is_whole and unit_type(packet.payload) == formats.FU_A
