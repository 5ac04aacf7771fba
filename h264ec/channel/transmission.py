"""One stream on its way through a channel, a unit at a time."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from h264ec.channel.chunk_loss import ChunkLoss, ReceivedUnit
from h264ec.channel.draws import BitErrors, generator_for, independent
from h264ec.channel.log import Cut, Entry, Hit, Span, Totals
from h264ec.common.validation import whole_number
from h264ec.headers.access_units import SentUnit
from h264ec.syntax.nal import START_CODE, split_units
from h264ec.syntax.units import SLICE_TYPES

if TYPE_CHECKING:
    from h264ec.channel.link import Channel


class Piece(NamedTuple):
    """What is received of one unit."""

    data: bytes
    picture: int
    start: int | None
    """Where the unit starts in the stream received, if it does."""


class Transmission:
    """`record` is given each entry of the log, in the order of its list."""

    def __init__(self, channel: "Channel", seed: int, record: Callable[[Entry], None] | None = None) -> None:
        self.seed, self.totals = whole_number("seed", seed, allow_bool=True), Totals()
        self._channel, self._record = channel, record
        # Each kind of damage has its own generator, so that adding one leaves the others as they were.
        self._lost_pictures = independent(channel.picture_loss, generator_for("pictures", self.seed))
        self._lost_packets = channel.packet_losses(self.seed)
        first_bit = 0 if "headers" in channel.expose else 8
        self._errors = BitErrors(channel.ber, generator_for("bits", self.seed), first_bit)
        self._is_picture_lost = False

    def send(self, units: Iterable[SentUnit]) -> Iterator[Piece]:
        chunk_bytes = self._channel.chunk_bytes
        return self._send_units(units) if chunk_bytes is None else self._send_chunks(units, chunk_bytes)

    def _exposed(self, units: Iterable[SentUnit]) -> Iterator[tuple[SentUnit, bool, Hit]]:
        """Each unit with its bits flipped, whether the channel reaches it, and what has hit it so far."""
        totals = self.totals
        for index, unit in enumerate(units):
            while totals.pictures <= unit.picture:
                self._is_picture_lost = next(self._lost_pictures)
                totals.pictures += 1
            is_slice, is_reached = unit.nal_unit_type in SLICE_TYPES, self._channel.reaches(unit)
            bits = self._errors.draw(len(unit.data)) if is_reached else ()
            place = (index, unit.nal_unit_type, unit.picture, totals.slices if is_slice else None)
            totals.slices += is_slice
            flipped = unit._replace(data=_flip(unit.data, bits)) if bits else unit
            yield flipped, is_reached, Hit(*place, None, is_reached and self._is_picture_lost, bits)

    def _send_units(self, units: Iterable[SentUnit]) -> Iterator[Piece]:
        received_slices = received_bytes = 0
        for unit, is_reached, hit in self._exposed(units):
            if (is_reached and next(self._lost_packets)) or hit.lost:
                self._log(hit._replace(lost=True, bits=()))
                continue
            slices = int(hit.sent_index is not None)
            if hit.bits:
                slices = _count_slices(unit.data)
                is_slice = slices and unit.data[0] & 31 in SLICE_TYPES
                self._log(hit._replace(received_index=received_slices if is_slice else None))
            data = unit.prefix + unit.data + unit.suffix
            yield Piece(data, unit.picture, received_bytes)
            received_slices += slices
            received_bytes += len(data)

    def _send_chunks(self, units: Iterable[SentUnit], chunk_bytes: int) -> Iterator[Piece]:
        link = ChunkLoss(chunk_bytes, self._lost_packets)
        unlogged: deque[tuple[Hit, ReceivedUnit | None]] = deque()
        gap: Span | None = None
        for unit, is_reached, hit in self._exposed(units):
            data, received, gaps = link.send(unit, not is_reached, hit.lost)
            for first, stop in gaps:
                if gap and gap[1] != first:
                    self._log(gap)
                gap = (gap[0] if gap and gap[1] == first else first, stop)
            unlogged.append((hit, received))
            while unlogged and ((oldest := unlogged[0][1]) is None or oldest.is_settled):
                self._log_unit(*unlogged.popleft())
            yield Piece(data, unit.picture, received.position - len(START_CODE) if received else None)
        for hit, received in unlogged:
            self._log_unit(hit, received)
        if gap:
            self._log(gap)

    def _log_unit(self, hit: Hit, received: ReceivedUnit | None) -> None:
        if received is None:
            self._log(hit._replace(lost=True, bits=()))
            return
        bits = tuple(bit for bit in hit.bits if not any(a <= bit // 8 < b for a, b in received.missing))
        if received.first_wrong_byte is not None:
            self._log(Cut(hit.unit_index, received.first_wrong_byte))
        if bits or received.first_wrong_byte is not None:
            self._log(hit._replace(received_index=received.received_index, bits=bits))

    def _log(self, entry: Entry) -> None:
        self.totals.add(entry)
        if self._record:
            self._record(entry)


def _flip(data: bytes, bits: tuple[int, ...]) -> bytes:
    flipped = bytearray(data)
    for bit in bits:
        flipped[bit >> 3] ^= 0x80 >> (bit & 7)
    return bytes(flipped)


def _count_slices(damaged_unit: bytes) -> int:
    """Flipped bits can change a unit's type, or make a start code that cuts it in two."""
    return sum(part[0] & 31 in SLICE_TYPES for part in split_units(START_CODE + damaged_unit))
