"""The ground truth of a transmission: in memory, or written as it goes on."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from typing import IO, TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from h264ec.channel.link import Channel

LOG_VERSION = 1
Span = tuple[int, int]
"""The first byte, and the one after the last."""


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


Entry = Hit | Cut | Span


@dataclass
class Totals:
    pictures: int = 0
    slices: int = 0
    lost_slices: int = 0
    damaged_slices: int = 0
    flipped_bits: int = 0
    missing_bytes: int = 0

    def add(self, entry: Entry) -> None:
        if isinstance(entry, Hit):
            self.lost_slices += entry.lost and entry.sent_index is not None
            self.damaged_slices += not entry.lost and entry.sent_index is not None
            self.flipped_bits += len(entry.bits)
        elif not isinstance(entry, Cut):
            self.missing_bytes += entry[1] - entry[0]

    def describe(self, channel: "Channel") -> str:
        return (
            f"{self.slices} slices in {self.pictures} pictures: {self.lost_slices} lost, "
            f"{self.damaged_slices} damaged, {self.flipped_bits} bits flipped"
        ) + (f", {self.missing_bytes} bytes missing" if channel.chunk_bytes else "")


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
        return self._totals().lost_slices

    @property
    def damaged_slices(self) -> int:
        """Slices that arrived cut, or with flipped bits."""
        return self._totals().damaged_slices

    @property
    def flipped_bits(self) -> int:
        return self._totals().flipped_bits

    def to_json(self) -> dict[str, Any]:
        """The log as values that `json.dump` takes."""
        lists = {name: list(map(_entry_json, getattr(self, name))) for name in _list_names(self.channel)}
        return _heading(self.channel, self.seed, self._totals()) | lists

    def __str__(self) -> str:
        return self._totals().describe(self.channel)

    def _totals(self) -> Totals:
        totals = Totals(self.pictures, self.slices)
        for hit in self.hits:
            totals.add(hit)
        for gap in self.gaps:
            totals.add(gap)
        return totals


class LogWriter:
    """Writes what `DamageLog.to_json` gives. The entries wait on disk, since the totals stand before them."""

    def __init__(self, channel: "Channel", spools: dict[str, IO[bytes]]) -> None:
        self._channel, self._spools = channel, spools

    def add(self, entry: Entry) -> None:
        spool = self._spools[list_name(entry)]
        spool.write(b", " * bool(spool.tell()) + json.dumps(_entry_json(entry)).encode())

    def write(self, file: IO[bytes], seed: int, totals: Totals) -> None:
        file.write(json.dumps(_heading(self._channel, seed, totals)).removesuffix("}").encode())
        for name, spool in self._spools.items():
            file.write(f', "{name}": ['.encode())
            spool.seek(0)
            shutil.copyfileobj(spool, file)
            file.write(b"]")
        file.write(b"}\n")


@contextmanager
def open_log_writer(channel: "Channel") -> Iterator[LogWriter]:
    with ExitStack() as stack:
        names = _list_names(channel)
        yield LogWriter(channel, {name: stack.enter_context(tempfile.TemporaryFile()) for name in names})


def list_name(entry: Entry) -> str:
    """The field of `DamageLog` that holds it."""
    return "hits" if isinstance(entry, Hit) else "cuts" if isinstance(entry, Cut) else "gaps"


def _list_names(channel: "Channel") -> tuple[str, ...]:
    return ("hits",) if channel.chunk_bytes is None else ("hits", "gaps", "cuts")


def _entry_json(entry: Entry) -> Any:
    if isinstance(entry, Hit):
        return entry._asdict() | {"bits": list(entry.bits)}
    return entry._asdict() if isinstance(entry, Cut) else list(entry)


def _heading(channel: "Channel", seed: int, totals: Totals) -> dict[str, Any]:
    trace = channel.trace and "".join(str(int(lost)) for lost in channel.trace)
    options = asdict(channel) | {"trace": trace, "expose": sorted(channel.expose)}
    if channel.chunk_bytes is None:
        del options["chunk_bytes"]
    counts = {name: count for name, count in asdict(totals).items() if name != "missing_bytes"}
    return {"format": "h264ec-damage-log", "version": LOG_VERSION, "channel": options, "seed": seed, **counts}
