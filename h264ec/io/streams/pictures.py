"""Groups a stream's units into pictures, and times them, without decoding them."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import accumulate, dropwhile, groupby, islice, pairwise, takewhile
from typing import NamedTuple

from h264ec.errors import InputError, UnsupportedError
from h264ec.headers.access_units import AccessUnit, PictureSplitter
from h264ec.headers.display_order import OrderCount, OrderCounter, ranks_of
from h264ec.io.output_times import Timeline, without_strays
from h264ec.io.recognition import SliceContext, has_first_macroblock
from h264ec.syntax.nal import START_CODE, NalType, annex_b, split_units
from h264ec.syntax.sps import Sps
from h264ec.syntax.units import CLOCK_RATE, MAX_REORDER, Unit, is_parameter_set, is_slice, unit_type
from h264ec.syntax.video_format import VideoFormat

_MAX_HELD_PICTURES = 4 * MAX_REORDER  # Of a live stream whose order never settles.
_MAX_HEAD_UNITS = 1 << 17  # Minutes of video, for a receiver that has joined between parameter sets.


class CodedPicture(NamedTuple):
    data: bytes
    """Annex B."""
    timestamp: int
    """When it is shown, from 0 at the first picture that is not hidden."""
    decode_time: int
    """Rises from picture to picture, and is never after `timestamp`."""
    is_hidden: bool
    """An edit list cuts it out, but later pictures may need it."""


class _Picture(NamedTuple):
    units: list[bytes]
    time: int | None
    order: OrderCount | None
    is_hidden: bool


def group_pictures(
    units: Iterable[Unit],
    fps: Fraction,
    keeps_times: bool,
    hidden_timestamps: Collection[int | None] = (),
    is_live: bool = False,
) -> Iterator[list[CodedPicture]]:
    """Runs of pictures in decoding order: all at once, or if the stream `is_live`, as soon as their order is known.

    They follow each other at `fps`, unless `keeps_times` and they have timestamps. An error comes after the pictures
    that were read before it.
    """
    scheduler = Scheduler(fps, keeps_times)
    try:
        for picture, timestamp in without_strays(_access_units(units)):
            scheduler.add(picture.units, timestamp, picture.timestamp in hidden_timestamps)
            # An edit list belongs to a finished file, and what it needs shows only at the end.
            if is_live and not hidden_timestamps and (run := scheduler.take_settled()):
                yield run
    except InputError:
        yield from filter(None, [scheduler.take_all()] if is_live else [])
        raise
    yield from filter(None, [scheduler.take_all()])


def _access_units(units: Iterable[Unit]) -> Iterator[AccessUnit]:
    splitter = PictureSplitter()
    try:
        for unit in units:
            # Some recorders put several units, with start codes between them, under one length.
            parts = (Unit(data, unit.timestamp) for data in split_units(START_CODE + unit.data))
            yield from filter(None, map(splitter.push, parts))
    except InputError:
        yield from filter(None, [splitter.flush()])
        raise
    yield from filter(None, [splitter.flush()])


class Scheduler:
    """Gives access units their presentation and decoding times."""

    def __init__(self, fps: Fraction, keeps_times: bool) -> None:
        self._interval, self._keeps_times = CLOCK_RATE / fps, keeps_times
        self._counter, self._timeline = OrderCounter(), Timeline(fps, warns=keeps_times)
        self._held: list[_Picture] = []
        self._start: Fraction | None = None
        self._last_slot: Fraction | None = None
        self._last_decode_time: int | None = None

    def add(self, units: list[bytes], timestamp: int | None, is_hidden: bool) -> None:
        count = self._counter.count(units)
        may_be_reordered = self._counter.reorder_depth > 0 and not _is_idr(units)
        time = self._timeline.time_of(timestamp, may_be_reordered)
        self._held.append(_Picture(units, time, count, is_hidden))

    def take_settled(self) -> list[CodedPicture]:
        """The pictures that no later one can be shown before."""
        ranks, most = _ranks(self._held), max(len(self._held) - self._counter.reorder_depth, 0)
        ends = [count for count, highest in enumerate(accumulate(ranks[:most], max), 1) if highest < count]
        count = max(ends, default=most if len(self._held) > _MAX_HELD_PICTURES else 0)
        run, self._held = self._held[:count], self._held[count:]
        return self._timed(run)

    def take_all(self) -> list[CodedPicture]:
        held, self._held = self._held, []
        run = _without_needless(held)
        if held and not run and self._start is None:
            raise InputError("its edit list cuts out every picture")
        return self._timed(run)

    def _timed(self, run: list[_Picture]) -> list[CodedPicture]:
        if not run:
            return []
        ranks = _ranks(run)
        exact_slots = self._slots(run, ranks)
        if self._start is None:
            self._start = min(exact_slots[r] for r, picture in zip(ranks, run, strict=True) if not picture.is_hidden)
        slots = [round(slot - self._start) for slot in exact_slots]
        delay = max(slot - slots[rank] for slot, rank in zip(slots, ranks, strict=True))
        pictures = []
        for picture, rank, slot in zip(run, ranks, slots, strict=True):
            last = self._last_decode_time
            self._last_decode_time = time = slot - delay if last is None else max(slot - delay, last + 1)
            pictures.append(CodedPicture(annex_b(picture.units), max(slots[rank], time), time, picture.is_hidden))
        return pictures

    def _slots(self, run: list[_Picture], ranks: list[int]) -> list[Fraction]:
        """The times at which some picture is shown, in order. Those without a time are fitted among the rest."""
        given = [picture.time if self._keeps_times else None for picture in run]
        known = iter(sorted(time for time in given if time is not None))
        shown = sorted(zip(ranks, (time is not None for time in given), strict=True))
        times = [Fraction(next(known)) if is_timed else None for _, is_timed in shown]
        slots: list[Fraction] = []
        for is_untimed, group in groupby(times, lambda time: time is None):
            part = list(group)
            following = times[len(slots) + len(part)] if len(slots) + len(part) < len(times) else None
            for time in self._fitted(len(part), following) if is_untimed else part:
                assert time is not None
                if self._last_slot is not None and time <= self._last_slot:
                    time = self._last_slot + self._interval / 2
                slots.append(time)
                self._last_slot = time
        return slots

    def _fitted(self, count: int, following: Fraction | None) -> list[Fraction]:
        last, step = self._last_slot, self._interval
        if last is None:
            last = -step if following is None else following - (count + 1) * step
        elif following is not None and following > last:
            step = min(step, (following - last) / (count + 1))
        return [last + number * step for number in range(1, count + 1)]


def _ranks(run: Sequence[_Picture]) -> list[int]:
    """Each picture's place in output order."""
    times = [picture.time for picture in run if picture.time is not None]
    # Timestamps that only rise say nothing of the order: some senders stamp pictures as they leave.
    if len(set(times)) == len(run) and any(later < earlier for earlier, later in pairwise(times)):
        rank_of = {time: rank for rank, time in enumerate(sorted(times))}
        return [rank_of[time] for time in times]
    return ranks_of(picture.order for picture in run)


def _is_idr(units: list[bytes]) -> bool:
    return any(unit_type(unit) == NalType.IDR for unit in units)


def _without_needless(pictures: list[_Picture]) -> list[_Picture]:
    """Leaves out the hidden pictures that no shown one follows before the next IDR picture, but not their sets."""
    kept: list[_Picture] = []
    is_needed = False
    for picture in reversed(pictures):
        is_needed |= not picture.is_hidden
        if is_needed:
            kept.append(picture)
        elif kept:
            following = kept[-1].units
            place = int(unit_type(following[0]) == NalType.AUD)
            following[place:place] = filter(is_parameter_set, picture.units)
        is_needed &= not _is_idr(picture.units)
    return kept[::-1]


def read_head(units: Iterator[Unit]) -> list[Unit]:
    """Up to the second picture after the parameter sets, by when the format and the rate are known."""
    head, context, pictures = [], SliceContext(), 0
    for unit in islice(units, _MAX_HEAD_UNITS):
        head.append(unit)
        pictures += context.has_parameter_sets and has_first_macroblock(unit.data)
        context.take(unit.data)
        if pictures == 2:
            break
    return head


def with_leading_sets(units: list[Unit]) -> list[Unit]:
    """A container takes its parameter sets from the first picture, which has none if the stream was joined late."""
    if any(unit_type(unit.data) == NalType.SPS for unit in takewhile(lambda unit: not is_slice(unit.data), units)):
        return units
    sets = first_parameter_sets(unit.data for unit in dropwhile(lambda u: unit_type(u.data) != NalType.SPS, units))
    place = int(unit_type(units[0].data) == NalType.AUD)
    return [*units[:place], *map(Unit, sets), *units[place:]]


def first_parameter_sets(units: Iterable[bytes]) -> tuple[bytes, ...]:
    """The first run of them, since a later one may give the same ids other contents."""
    runs = groupby(units, is_slice)
    return next((sets for _, run in runs if (sets := tuple(dict.fromkeys(filter(is_parameter_set, run))))), ())


def first_format(units: Sequence[Unit], needs_size: bool = True) -> VideoFormat:
    if not any(is_slice(unit.data) for unit in units):
        raise InputError("it holds no H.264 slices")
    sps = next(_readable_sequence_sets(units), None)
    if sps is None:
        raise InputError("it has no sequence parameter set; give one with --parameter-sets")
    if sps.unsupported_tool and needs_size:
        raise UnsupportedError(sps.unsupported_tool)
    return sps.format


def _readable_sequence_sets(units: Sequence[Unit]) -> Iterator[Sps]:
    for unit in units:
        if unit_type(unit.data) == NalType.SPS:
            with suppress(InputError):
                yield Sps.parse(unit.data)
