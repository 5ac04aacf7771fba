"""Gives access units their presentation and decoding times, and holds a bounded number of them to do so."""

import os
import tempfile
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack
from fractions import Fraction
from itertools import groupby, pairwise
from typing import IO, NamedTuple

from h264ec.errors import InputError
from h264ec.headers.access_units import AccessUnit
from h264ec.headers.display_order import OrderCount, ranks_of
from h264ec.io.output_times import OutputClock, without_strays
from h264ec.io.streams.packets import VideoPacket
from h264ec.syntax.nal import NalType, annex_b, split_units
from h264ec.syntax.units import CLOCK_RATE, MAX_REORDER, is_parameter_set, unit_type

WINDOW = 4 * MAX_REORDER
"""The pictures that are timed together. A live stream fills it only if its order never settles."""


class _Picture(NamedTuple):
    units: Callable[[], list[bytes]]
    time: int | None
    order: OrderCount | None
    is_hidden: bool
    clock_offset: int


class Scheduler:
    """Pictures follow each other at `fps`, unless `keeps_times` and they have timestamps.

    Those of a stream that `is_live` leave as soon as their order is known.
    """

    def __init__(self, fps: Fraction, keeps_times: bool, is_live: bool = False, can_hide: bool = True) -> None:
        """Time 0 is that of the first picture that is not hidden, or if the output cannot hide any, of the first."""
        self.shift: Fraction | None = None
        """What was added to the input's timestamp of the last picture given. None while no picture has had one."""
        self.hides_everything = False
        self._interval, self._keeps_times = CLOCK_RATE / fps, keeps_times
        self._is_live, self._can_hide = is_live, can_hide
        self._clock = OutputClock(fps, warns=keeps_times)
        self._held: list[_Picture] = []
        self._given = 0  # So many of those held have left.
        self._reorder_depth = MAX_REORDER
        self._start: Fraction | None = None
        self._lead = 0
        self._last_slot: Fraction | None = None
        self._past_slots: deque[int] = deque(maxlen=2 * WINDOW)
        self._delay = 0  # In pictures.
        self._last_decode_time: int | None = None

    def packets(
        self, access_units: Iterable[AccessUnit], hidden_timestamps: Collection[int | None] = ()
    ) -> Iterator[VideoPacket]:
        """In decoding order. A live stream's error comes after the pictures that were read before it."""
        with ExitStack() as stack:
            has_shown = False
            try:
                for picture in self._needed(access_units, hidden_timestamps, _Spool(stack)):
                    self._held.append(picture)
                    has_shown |= not picture.is_hidden
                    if has_shown:
                        yield from self._take(*self._settled())
            except InputError:
                yield from self._take(len(self._held) if self._is_live else 0)
                raise
            yield from self._take(len(self._held))

    def _needed(
        self, access_units: Iterable[AccessUnit], hidden_timestamps: Collection[int | None], spool: "_Spool"
    ) -> Iterator[_Picture]:
        """Leaves out the hidden pictures that no shown one follows before the next IDR picture, but not their sets."""
        hidden: list[_Picture] = []
        has_shown = False
        for access_unit, timestamp in without_strays(access_units):
            units, is_idr = access_unit.units, access_unit.is_idr
            self._reorder_depth = access_unit.reorder_depth
            time = self._clock.time_of(timestamp, may_be_reordered=self._reorder_depth > 0 and not is_idr)
            if is_idr:
                sets = [unit for picture in hidden for unit in picture.units() if is_parameter_set(unit)]
                place = int(unit_type(units[0]) == NalType.AUD)
                units[place:place], hidden = sets, []
            is_hidden = access_unit.timestamp in hidden_timestamps
            load = spool.put(units) if is_hidden else units.copy
            hidden.append(_Picture(load, time, access_unit.order, is_hidden, self._clock.offset))
            has_shown |= not is_hidden
            self.hides_everything = not has_shown
            if not is_hidden:
                yield from hidden
                hidden = []

    def _settled(self) -> tuple[int, bool]:
        """How many of the held pictures can have left, and whether they are timed with regard to the others."""
        held = self._held
        if not self._is_live and len(held) < WINDOW:
            return 0, True
        has_fields = any(map(_is_second_field, held))
        ahead = self._reorder_depth * (1 + has_fields) if self._is_live else WINDOW // 2
        most = max(len(held) - ahead, 0)
        # No picture that is yet to come is shown before one of the first `most` in output order.
        count = next((index for index, rank in enumerate(_ranks(held)[:most]) if rank >= most), most)
        # Time 0 is not known before a picture that is shown.
        least = self._given if self._start is not None else [picture.is_hidden for picture in held].index(False)
        if count > least:
            return count, True
        is_full = len(held) > least + WINDOW + (0 if self._is_live else ahead)
        return most if is_full else 0, False

    def _take(self, count: int, looks_ahead: bool = True) -> Iterator[VideoPacket]:
        """A picture that has left stays held, for its place, while one that is shown before it has not."""
        if count <= self._given:
            return
        context = self._held if looks_ahead else self._held[:count]
        ranks, leaving = _ranks(context), range(self._given, count)
        exact_slots = self._slots(context, ranks)
        if self._start is None:
            self._start = min(exact_slots[r] for r, p in zip(ranks, context, strict=True) if not p.is_hidden)
            self._lead = 0 if self._can_hide else -round(exact_slots[0] - self._start)
        slots = [round(slot - self._start) + self._lead for slot in exact_slots]
        self._delay = max(self._delay, *(index - rank for index, rank in enumerate(ranks)))
        decode_times = list(self._decode_times(slots, leaving))
        done = min(ranks[count:], default=count)
        if 0 < done < len(context) and _is_second_field(context[ranks.index(done)]):
            done -= 1
        self._held = [*(p for p, rank in zip(context, ranks, strict=True) if rank >= done), *self._held[len(context) :]]
        self._given, self._last_slot = count - done, exact_slots[done - 1] if done else self._last_slot
        self._past_slots.extend(slots[:done])
        for index, time in zip(leaving, decode_times, strict=True):
            picture, rank = context[index], ranks[index]
            if self._keeps_times and picture.time is not None:
                self.shift = picture.clock_offset - self._start + self._lead
            duration = slots[rank + 1] - slots[rank] if rank + 1 < len(slots) else None
            yield VideoPacket(picture.units(), max(slots[rank], time), time, duration, picture.is_hidden)

    def _decode_times(self, slots: list[int], indices: range) -> Iterator[int]:
        """Each picture is decoded at the slot that is `_delay` places before its own number."""
        known, past = [*self._past_slots, *slots], len(self._past_slots)
        for index in range(past + indices.start, past + indices.stop):
            if index >= self._delay:
                time = known[index - self._delay]
            else:
                span = known[min(self._delay, len(known) - 1)] - known[0]
                time = min(known[index] - span, known[0] - (self._delay - index))
            last = self._last_decode_time
            self._last_decode_time = time = time if last is None else max(time, last + 1)
            yield time

    def _slots(self, run: list[_Picture], ranks: list[int]) -> list[Fraction]:
        """The times at which some picture is shown, in order. Those without a time are fitted among the rest."""
        given = [picture.time if self._keeps_times else None for picture in run]
        known = iter(sorted(time for time in given if time is not None))
        shown = sorted(zip(ranks, (time is not None for time in given), strict=True))
        times = [Fraction(next(known)) if is_timed else None for _, is_timed in shown]
        slots: list[Fraction] = []
        last = self._last_slot
        for is_untimed, group in groupby(times, lambda time: time is None):
            part = list(group)
            following = times[len(slots) + len(part)] if len(slots) + len(part) < len(times) else None
            for time in self._fitted(len(part), last, following) if is_untimed else part:
                assert time is not None
                last = last + self._interval / 2 if last is not None and time <= last else time
                slots.append(last)
        return slots

    def _fitted(self, count: int, last: Fraction | None, following: Fraction | None) -> list[Fraction]:
        step = self._interval
        if last is None:
            last = -step if following is None else following - (count + 1) * step
        elif following is not None and following > last:
            step = min(step, (following - last) / (count + 1))
        return [last + number * step for number in range(1, count + 1)]


class _Spool:
    """Keeps hidden pictures on disk, since an edit list may start any number of them after a key frame."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._file: IO[bytes] | None = None

    def put(self, units: list[bytes]) -> Callable[[], list[bytes]]:
        file = self._file = self._file or self._stack.enter_context(tempfile.TemporaryFile(prefix="h264ec-"))  # noqa: SIM115
        start, size = file.seek(0, os.SEEK_END), file.write(annex_b(units))

        def load() -> list[bytes]:
            file.seek(start)
            return split_units(file.read(size))

        return load


def _is_second_field(picture: _Picture) -> bool:
    return picture.order is not None and picture.order.is_second_field


def _ranks(run: Sequence[_Picture]) -> list[int]:
    """Each picture's place in output order."""
    times = [picture.time for picture in run if picture.time is not None]
    # Timestamps that only rise say nothing of the order: some senders stamp pictures as they leave.
    if len(set(times)) == len(run) and any(later < earlier for earlier, later in pairwise(times)):
        rank_of = {time: rank for rank, time in enumerate(sorted(times))}
        return [rank_of[time] for time in times]
    return ranks_of(picture.order for picture in run)
