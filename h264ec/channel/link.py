"""A simulated link that loses NAL units or chunks of the stream, flips bits, and logs what it did."""

import math
import os
import random
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import cycle, islice, repeat
from typing import Any, NamedTuple

from h264ec.channel.chunk_loss import Span, lose_chunks
from h264ec.channel.loss_trace import read_trace
from h264ec.common.validation import whole_number
from h264ec.errors import OptionError
from h264ec.headers.access_units import SentUnit, locate_units
from h264ec.syntax.nal import START_CODE, NalType, split_units
from h264ec.syntax.units import PARAMETER_SET_TYPES, SLICE_TYPES

LOG_VERSION = 1
EXPOSABLE = {
    "first-picture": "the slices and SEI of the first picture",
    "parameter-sets": "sequence and picture parameter sets",
    "delimiters": "access unit delimiters and end-of-sequence units",
    "headers": "the header byte of each NAL unit",
}
"""What a channel spares unless it is told to expose it."""

_DELIMITER_TYPES = (NalType.AUD, NalType.END_OF_SEQUENCE, NalType.END_OF_STREAM)


class Hit(NamedTuple):
    """One NAL unit that was lost, cut or had bits flipped. All indices count from 0 at the start of the stream."""

    unit_index: int
    nal_unit_type: int
    picture: int
    """In decoding order."""
    sent_index: int | None
    """Position among the slices sent; None when the unit is no slice."""
    received_index: int | None
    """Position among the slices received, as in `Detection.slice_index`; None when it did not arrive as a slice."""
    lost: bool
    bits: tuple[int, ...]
    """Flipped bits of the NAL unit as sent, with its escape bytes; 0 is the top bit of its header byte."""


class Cut(NamedTuple):
    """A unit that arrived, but not as it was sent, because chunks were lost. It is also a `Hit`."""

    unit_index: int
    first_byte: int
    """The first byte missing, from 0 at its header. Its length, if only the rest of a later unit has joined it."""


@dataclass(frozen=True)
class DamageLog:
    """The ground truth of one transmission."""

    channel: "Channel"
    seed: int
    pictures: int
    slices: int
    """Slices sent."""
    hits: tuple[Hit, ...]
    gaps: tuple[Span, ...] = ()
    """With `chunk_bytes`: each run of bytes missing from the stream, as its first and the one after its last."""
    cuts: tuple[Cut, ...] = ()

    @property
    def lost_slices(self) -> int:
        return sum(hit.lost and hit.sent_index is not None for hit in self.hits)

    @property
    def damaged_slices(self) -> int:
        """Slices that arrived cut, or with flipped bits."""
        return sum(not hit.lost and hit.sent_index is not None for hit in self.hits)

    @property
    def flipped_bits(self) -> int:
        return sum(len(hit.bits) for hit in self.hits)

    def to_json(self) -> dict[str, Any]:
        """The log as values that `json.dump` takes."""
        trace = self.channel.trace and "".join(str(int(lost)) for lost in self.channel.trace)
        totals = ("pictures", "slices", "lost_slices", "damaged_slices", "flipped_bits")
        channel = asdict(self.channel) | {"trace": trace, "expose": sorted(self.channel.expose)}
        chunks = {"gaps": [list(gap) for gap in self.gaps], "cuts": [cut._asdict() for cut in self.cuts]}
        if self.channel.chunk_bytes is None:
            del channel["chunk_bytes"]
            chunks = {}
        return {
            "format": "h264ec-damage-log",
            "version": LOG_VERSION,
            "channel": channel,
            "seed": self.seed,
            **{name: getattr(self, name) for name in totals},
            "hits": [hit._asdict() | {"bits": list(hit.bits)} for hit in self.hits],
            **chunks,
        }

    def __str__(self) -> str:
        missing = sum(stop - first for first, stop in self.gaps)
        return (
            f"{self.slices} slices in {self.pictures} pictures: {self.lost_slices} lost, "
            f"{self.damaged_slices} damaged, {self.flipped_bits} bits flipped"
        ) + (f", {missing} bytes missing" if self.channel.chunk_bytes else "")


@dataclass(frozen=True, kw_only=True)
class Channel:
    """What a link does to the NAL units exposed to it, by default one to a packet. The kinds of damage add up."""

    loss: float = 0.0
    """Share of packets lost."""
    burst: float | None = None
    """Mean length of a run of lost packets (Gilbert-Elliott). Without it, losses are independent."""
    picture_loss: float = 0.0
    """Share of pictures that lose all their packets."""
    trace: Sequence[bool] | None = None
    """Whether each packet in turn is lost. It repeats when it runs out."""
    trace_start: int = 0
    ber: float = 0.0
    """Chance that a bit flips."""
    expose: Collection[str] = ()
    """Names from `EXPOSABLE`."""
    spare_sei: bool = False
    """Whether SEI units always arrive. Otherwise they are packets like the slices."""
    chunk_bytes: int | None = None
    """Makes each packet this many bytes of the stream, wherever they fall, instead of a NAL unit."""

    def __post_init__(self) -> None:
        for name in ("loss", "picture_loss", "ber"):
            value = getattr(self, name)
            if not _is_number(value) or not 0 <= value <= 1:
                raise OptionError(f"{name} is a fraction from 0 to 1 (0.05 for 5%), not {value!r}")
        if self.burst is not None:
            self._check_burst(self.burst)
        if self.trace is not None and (not len(self.trace) or any(lost not in (0, 1) for lost in self.trace)):
            raise OptionError("trace must be a sequence of at least one 0 (received) or 1 (lost)")
        object.__setattr__(self, "trace_start", whole_number("trace_start", self.trace_start, 0, allow_bool=True))
        if self.chunk_bytes is not None:
            object.__setattr__(self, "chunk_bytes", whole_number("chunk_bytes", self.chunk_bytes, 1))
        expose = (self.expose,) if isinstance(self.expose, str) else tuple(self.expose)
        for name in expose:
            if name not in EXPOSABLE:
                raise OptionError(f"cannot expose {name!r}: choose from {', '.join(EXPOSABLE)}")
        object.__setattr__(self, "expose", expose)
        object.__setattr__(self, "trace", None if self.trace is None else tuple(map(bool, self.trace)))

    def _check_burst(self, burst: float) -> None:
        if not _is_number(burst) or not 1 <= burst < math.inf:
            raise OptionError(f"burst is a mean number of packets, at least 1, not {burst!r}")
        if self.loss > burst / (burst + 1):
            raise OptionError(f"bursts of mean length {burst:g} can lose at most {burst / (burst + 1):.3g} of packets")

    def send(self, units: Sequence[SentUnit], seed: int) -> tuple[list[bytes], DamageLog]:
        """Send a stream that `locate_units` has split. Gives the bytes received for each picture, and the log."""
        seed = whole_number("seed", seed, allow_bool=True)
        picture_count = units[-1].picture + 1
        # Each kind of damage has its own generator, so that adding one leaves the others as they were.
        lost_pictures = list(islice(_independent(self.picture_loss, _generator("pictures", seed)), picture_count))
        lost_packets = self.packet_losses(seed)
        errors = _BitErrors(self.ber, _generator("bits", seed), first_bit=0 if "headers" in self.expose else 8)
        if self.chunk_bytes is not None:
            return self._send_chunks(units, seed, lost_pictures, lost_packets, errors)
        received: list[list[bytes]] = [[] for _ in range(picture_count)]
        hits, slices_sent, slices_received = [], 0, 0
        for index, unit in enumerate(units):
            lost = False
            bits: tuple[int, ...] = ()
            if self.reaches(unit):
                lost, bits = next(lost_packets) or lost_pictures[unit.picture], errors.draw(len(unit.data))
            is_slice = unit.nal_unit_type in SLICE_TYPES
            data, arrived = unit.data, int(is_slice and not lost)
            if lost or bits:
                sent_index, received_index = slices_sent if is_slice else None, None
                if not lost:
                    data = _flip(data, bits)
                    arrived = _count_slices(data)
                    received_index = slices_received if arrived and data[0] & 31 in SLICE_TYPES else None
                place = (index, unit.nal_unit_type, unit.picture, sent_index, received_index)
                hits.append(Hit(*place, lost, () if lost else bits))
            if not lost:
                received[unit.picture] += (unit.prefix, data, unit.suffix)
            slices_sent += is_slice
            slices_received += arrived
        return [b"".join(parts) for parts in received], DamageLog(self, seed, picture_count, slices_sent, tuple(hits))

    def _send_chunks(
        self,
        units: Sequence[SentUnit],
        seed: int,
        lost_pictures: list[bool],
        lost_packets: Iterator[bool],
        errors: "_BitErrors",
    ) -> tuple[list[bytes], DamageLog]:
        assert self.chunk_bytes is not None
        spared = {index for index, unit in enumerate(units) if not self.reaches(unit)}
        lost = {index for index, unit in enumerate(units) if lost_pictures[unit.picture]} - spared
        flips = [() if index in spared else errors.draw(len(unit.data)) for index, unit in enumerate(units)]
        flipped = [unit._replace(data=_flip(unit.data, bits)) for unit, bits in zip(units, flips, strict=True)]
        delivery = lose_chunks(flipped, self.chunk_bytes, lost_packets, spared, lost)
        hits, cuts, slices_sent = [], [], 0
        for index, (unit, arrival) in enumerate(zip(units, delivery.arrivals, strict=True)):
            is_slice = unit.nal_unit_type in SLICE_TYPES
            place = (index, unit.nal_unit_type, unit.picture, slices_sent if is_slice else None)
            slices_sent += is_slice
            if arrival is None:
                hits.append(Hit(*place, None, True, ()))
                continue
            bits = tuple(bit for bit in flips[index] if not any(a <= bit // 8 < b for a, b in arrival.missing))
            if arrival.first_wrong_byte is not None:
                cuts.append(Cut(index, arrival.first_wrong_byte))
            if bits or arrival.first_wrong_byte is not None:
                hits.append(Hit(*place, arrival.received_index, False, bits))
        log = DamageLog(self, seed, len(lost_pictures), slices_sent, tuple(hits), delivery.gaps, tuple(cuts))
        return delivery.pictures, log

    def reaches(self, unit: SentUnit) -> bool:
        """Whether a unit is exposed to damage."""
        if unit.nal_unit_type in PARAMETER_SET_TYPES:
            return "parameter-sets" in self.expose
        if unit.nal_unit_type in _DELIMITER_TYPES:
            return "delimiters" in self.expose
        if unit.nal_unit_type == NalType.SEI and self.spare_sei:
            return False
        return unit.picture > 0 or "first-picture" in self.expose

    def packet_losses(self, seed: int, pattern: str = "loss") -> Iterator[bool]:
        """Whether each packet in turn is lost. Each `pattern` is a random sequence of its own."""
        generator = _generator(pattern, seed)
        drawn = _independent(self.loss, generator) if self.burst is None else _bursts(self.loss, self.burst, generator)
        return map(max, drawn, self._traced_losses())

    def _traced_losses(self) -> Iterator[bool]:
        if self.trace is None:
            return repeat(False)
        return islice(cycle(self.trace), self.trace_start % len(self.trace), None)


def damage(stream: bytes, *, seed: int = 0, **options: Any) -> tuple[bytes, DamageLog]:
    """Send an Annex B stream through `Channel(**options)`. `trace` may also be the path of a trace file."""
    if isinstance(options.get("trace"), str | os.PathLike):
        options["trace"] = read_trace(options["trace"])
    pictures, log = Channel(**options).send(locate_units(stream), seed)
    return b"".join(pictures), log


class _BitErrors:
    """Draws the gaps between errors, so that the cost follows the errors and not the bits."""

    def __init__(self, ber: float, generator: random.Random, first_bit: int) -> None:
        self._ber, self._generator, self._first_bit = ber, generator, first_bit
        self._gap = self._draw_gap()

    def draw(self, unit_bytes: int) -> tuple[int, ...]:
        bits, position = [], self._first_bit + self._gap
        while position < 8 * unit_bytes:
            bits.append(position)
            position += 1 + self._draw_gap()
        self._gap = position - 8 * unit_bytes
        return tuple(bits)

    def _draw_gap(self) -> int:
        never = 1 << 62
        if self._ber in (0, 1):
            return 0 if self._ber else never
        return int(min(math.log(1 - self._generator.random()) / math.log1p(-self._ber), never))


def _generator(purpose: str, seed: int) -> random.Random:
    """Python keeps the sequence of `random()` for a seed the same across versions; NumPy makes no such promise."""
    return random.Random(f"{purpose}/{seed}")


def _independent(share: float, generator: random.Random) -> Iterator[bool]:
    while True:
        yield generator.random() < share


def _bursts(share: float, mean_length: float, generator: random.Random) -> Iterator[bool]:
    """A two-state chain that loses every packet in its bad state, started from its stationary distribution."""
    stay, enter = 1 - 1 / mean_length, share / (mean_length * (1 - share))
    lost = generator.random() < share
    while True:
        yield lost
        lost = generator.random() < (stay if lost else enter)


def _flip(data: bytes, bits: tuple[int, ...]) -> bytes:
    flipped = bytearray(data)
    for bit in bits:
        flipped[bit >> 3] ^= 0x80 >> (bit & 7)
    return bytes(flipped)


def _count_slices(damaged_unit: bytes) -> int:
    """Flipped bits can change a unit's type, or make a start code that cuts it in two."""
    return sum(part[0] & 31 in SLICE_TYPES for part in split_units(START_CODE + damaged_unit))


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
