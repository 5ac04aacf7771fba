"""Turns a container's samples into NAL units. Their lengths are hints, which the units' own syntax outranks."""

import io
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from h264ec.io.faults import FaultLog
from h264ec.io.recognition import SliceContext, has_plausible_header, is_well_formed
from h264ec.io.rtp.payload import split_joined
from h264ec.io.streams import records
from h264ec.io.streams.length_prefixed import MAX_LENGTH, MP4_PREFIX, Prefix, UnitScanner
from h264ec.io.streams.pace import Pace
from h264ec.io.streams.stored import StoredFile
from h264ec.syntax.nal import START_CODE, START_CODES, NalType, split_units
from h264ec.syntax.units import CLOCK_RATE, Unit, is_parameter_set, is_slice, unit_type

MAX_SAMPLE_BYTES = 1 << 28
_UNKNOWN_LOSS = 1 << 10  # Packets. It bounds the pictures that the decoder takes for lost.
_ZEROED = bytes(8)  # No unit holds three, but bit errors can make so few.


class Sample(NamedTuple):
    data: bytes = b""
    timestamp: int | None = None
    record: bytes = b""
    """It is in force from this sample on."""
    is_missing: bool = False
    """The index lists it, but the file no longer has it."""
    is_break: bool = False
    """The structure is broken here, so samples may be gone without a trace."""


class SampleReader:
    """What the readers of one file share: how its units are framed, its parameter sets, and the faults told of."""

    def __init__(self, parameter_sets: Iterable[bytes] = ()) -> None:
        self._context, self._prefix = SliceContext(parameter_sets), MP4_PREFIX
        self.faults = FaultLog()
        self.report = self.faults.report

    def is_framed(self, data: bytes) -> bool:
        """Whether these bytes are units from end to end."""
        return bool(_chained(data, self._prefix) or _delimited(data))

    def may_start_sample(self, head: bytes, size: int) -> bool:
        return head.startswith(START_CODES) or self._prefix.length_at(head, 0) < size

    def is_video(self, data: bytes) -> bool:
        """Whether the bytes of an unknown track prove to be H.264."""
        units = _chained(data, self._prefix) or _delimited(data)
        if not any(map(is_slice, units)) or not all(map(has_plausible_header, units)):
            return False
        return not self._context.has_parameter_sets or any(map(self._context.is_proven, filter(is_slice, units)))

    def search(self, file: StoredFile, start: int, end: int) -> Iterator[range]:
        """Where pictures stand among other data. One that other data interrupts comes in parts."""
        scanner = UnitScanner(file.joined(range(start, min(end, file.end))), self._prefix, self._context, True)
        found, last = range(0), b""
        for place, unit in scanner.proven_units():
            is_next = last and (not is_slice(unit) or self._context.starts_picture(unit, last))
            if found and (is_next or start + place.start != found.stop or len(found) > MAX_SAMPLE_BYTES):
                yield from [found] if last else []
                found, last = range(0), b""
            found = range(found.start if found else start + place.start, start + place.stop)
            last = unit if is_slice(unit) else last
        yield from [found] if last else []

    def samples_among(
        self, file: StoredFile, stray: range, claimed: range, timestamp_before: Callable[[int], int | None]
    ) -> Iterator[Sample]:
        """Those in bytes whose structure is broken. A header at their start may have `claimed` a sample."""
        if record := records.find_record(file, stray.start, stray.stop):
            yield Sample(record=record)
        end = stray.start
        for place in chain(self.search(file, stray.start, stray.stop), [range(stray.stop, stray.stop)]):
            if claimed and place.start > claimed.start:
                size = min(claimed.stop, place.start, claimed.start + MAX_SAMPLE_BYTES) - claimed.start
                data = file.read(claimed.start, size)
                # Without a slice it is left to frame_num, since the picture's other slices may follow.
                if any(is_slice(unit) for unit, _ in self._salvage(data)) or self.is_framed(data):
                    yield Sample(data, timestamp_before(claimed.start))
            if place.start > end:
                yield Sample(is_break=True)
            claimed, end = range(0), place.stop
            if place:
                yield Sample(file.read(place.start, len(place)), timestamp_before(place.start))

    def units(self, samples: Iterable[Sample]) -> Iterator[Unit]:
        shown: int | None = None
        lost: Unit | None = None  # It waits, since the next sample may hold more slices of its picture.
        pace = Pace()
        for number, sample in enumerate(samples):
            place = f"sample {number}" if sample.timestamp is None else f"{sample.timestamp / CLOCK_RATE:.2f} s"
            units, is_sound = self._take_record(sample.record), True
            if len(sample.data) > self._prefix.size or sample.is_missing:
                own, is_sound = self._split(sample, place)
                units += own
            has_slice = any(is_slice(unit.data) for unit in units)
            if lost and (has_slice or not is_sound):
                yield from [lost] if lost.timestamp is None or lost.timestamp != sample.timestamp else []
                lost = None
            pace.is_broken |= sample.is_break
            if has_slice and pace.is_broken:
                units[0] = units[0]._replace(packets_lost=_UNKNOWN_LOSS)
            is_idr = any(unit_type(unit.data) == NalType.IDR for unit in units)
            missing = pace.missing_before(sample.timestamp, is_idr) if has_slice or not is_sound else 0
            if missing and units:
                units[0], missing = units[0]._replace(pictures_lost=missing), 0
            for unit in units:
                self._context.take(unit.data)
                yield unit
            if has_slice:
                shown = sample.timestamp
            elif not is_sound and (shown is None or shown != sample.timestamp):
                lost = Unit(b"", sample.timestamp, pictures_lost=1 + missing, packets_lost=1 + missing)
        yield from [lost] if lost else []

    def _take_record(self, record: bytes) -> list[Unit]:
        if not records.holds_sets(record):
            return []
        if is_record := records.is_record(record):
            self._prefix = Prefix(records.length_bytes(record), "big")
        sets = list(filter(is_parameter_set, records.parameter_sets(record) if is_record else split_units(record)))
        for unit in sets:
            self._context.take(unit)
        return list(map(Unit, sets))

    def _split(self, sample: Sample, place: str) -> tuple[list[Unit], bool]:
        """And whether the sample is all there."""
        data = sample.data
        whole = _chained(data, self._prefix)
        # A short start code and the header after it may be the sample's length by chance.
        if not (whole and has_plausible_header(whole[0])) and (delimited := _delimited(data)):
            self.report("samples hold start codes where lengths belong", place)
            whole = delimited
        if not whole and (prefix := next((p for p in (MP4_PREFIX, Prefix(2, "big")) if _is_chain_of(data, p)), None)):
            self.report(f"the lengths have {prefix.size} bytes, not {self._prefix.size} as the container says", place)
            self._prefix, whole = prefix, _chained(data, prefix)
        pieces = [(unit, False) for unit in whole] or list(self._salvage(data))
        if not pieces:
            what = "are missing" if not data else "hold no video" if data.strip(b"\0") else "read as zeros"
            self.report(f"samples {what}, so their pictures are lost", place)
        elif not whole:
            self.report("the lengths in a sample do not add up, so its units are searched for", place)
        units = []
        for piece, is_cut in pieces:
            head, zeros, rest = piece.partition(_ZEROED)
            if is_zeroed := bool(zeros) and not (rest.lstrip(b"\0")[:1] == b"\1" and _delimited(zeros + rest)):
                self.report("part of a sample reads as zeros", place)
            parts = split_joined(head.rstrip(b"\0") if is_zeroed else piece)
            if len(parts) > 1:
                self.report("several units stand under one length", place)
            units += [Unit(p, sample.timestamp, (is_cut or is_zeroed) and p is parts[-1]) for p in parts if p]
        return units, bool(whole and units)

    def _salvage(self, data: bytes) -> Iterator[tuple[bytes, bool]]:
        """The units that prove themselves, and any slice that starts where one should. With whether each is cut."""
        position = 0
        scanner = UnitScanner(io.BufferedReader(io.BytesIO(data)), self._prefix, self._context, True)
        for place, unit in [*scanner.proven_units(), (range(len(data), len(data)), b"")]:
            yield from self._before_proof(data[position : place.start])
            yield from [(unit, False)] if unit else []
            position = place.stop

    def _before_proof(self, data: bytes) -> Iterator[tuple[bytes, bool]]:
        start = self._prefix.size
        while is_well_formed(unit := data[start : start + self._prefix.length_at(data, start - self._prefix.size)]):
            yield unit, False
            start += len(unit) + self._prefix.size
        rest = data[start:].rstrip(b"\0")
        length = self._prefix.length_at(data, start - self._prefix.size)
        if is_slice(rest) and self._context.parses_whole(rest):
            yield rest, False
        elif is_slice(rest) and 1 < length <= MAX_LENGTH:
            yield rest[:length], length > len(rest)
        else:
            yield from ((part, False) for part in _delimited(data[start - self._prefix.size :]))


def _chained(data: bytes, prefix: Prefix) -> list[bytes]:
    """The units, if their lengths lead to the end, or to zeros that pad it."""
    units, end, used = [], 0, len(data.rstrip(b"\0"))
    while end < used:
        start = end + prefix.size
        end = start + prefix.length_at(data, end)
        if end > len(data):
            return []
        if unit := data[start:end].rstrip(b"\0"):
            units.append(unit)
    return units


def _is_chain_of(data: bytes, prefix: Prefix) -> bool:
    units = _chained(data, prefix)
    return prefix.length_at(data, 0) > 0 and any(map(is_slice, units)) and all(map(has_plausible_header, units))


def _delimited(data: bytes) -> list[bytes]:
    """The units, if the data is Annex B."""
    if not data.startswith(b"\0\0") or not data.lstrip(b"\0").startswith(b"\1"):
        return []
    units = split_units(data)
    # A length from 256 to 511 looks like a start code. A slice's own second byte has its first macroblock, but that of
    # an SEI unit may pass for a slice's header.
    is_length = data.startswith(START_CODE) and is_slice(data[4:]) and has_plausible_header(data[4:])
    if is_length and not (len(units) > 1 and is_well_formed(units[0])):
        return []
    return units if all(map(has_plausible_header, units)) else []
