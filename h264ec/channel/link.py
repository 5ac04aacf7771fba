"""A simulated link that loses NAL units or chunks of the stream, flips bits, and logs what it did."""

import math
import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, islice, pairwise, repeat
from typing import Any

from h264ec.channel.draws import bursts, generator_for, independent
from h264ec.channel.log import DamageLog, list_name
from h264ec.channel.loss_trace import read_trace
from h264ec.channel.transmission import Transmission
from h264ec.common.validation import whole_number
from h264ec.errors import OptionError
from h264ec.headers.access_units import SentUnit, locate_units
from h264ec.syntax.nal import NalType
from h264ec.syntax.units import PARAMETER_SET_TYPES

EXPOSABLE = {
    "first-picture": "the slices and SEI of the first picture",
    "parameter-sets": "sequence and picture parameter sets",
    "delimiters": "access unit delimiters and end-of-sequence units",
    "headers": "the header byte of each NAL unit",
}
"""What a channel spares unless it is told to expose it."""

_DELIMITER_TYPES = (NalType.AUD, NalType.END_OF_SEQUENCE, NalType.END_OF_STREAM)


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
        lists: dict[str, list[Any]] = {"hits": [], "gaps": [], "cuts": []}
        transmission = Transmission(self, seed, lambda entry: lists[list_name(entry)].append(entry))
        pieces, totals = list(transmission.send(units)), transmission.totals
        received, starts = b"".join(piece.data for piece in pieces), [0]
        for piece in pieces:
            if piece.start is not None:
                starts += [piece.start] * (piece.picture + 1 - len(starts))
        starts += [len(received)] * (totals.pictures + 1 - len(starts))
        log = DamageLog(self, transmission.seed, totals.pictures, totals.slices, *map(tuple, lists.values()))
        return [received[first:stop] for first, stop in pairwise(starts)], log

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
        generator = generator_for(pattern, seed)
        drawn = independent(self.loss, generator) if self.burst is None else bursts(self.loss, self.burst, generator)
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


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
