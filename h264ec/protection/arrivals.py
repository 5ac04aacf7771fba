"""Telling which source unit an arrived unit is. Units carry no numbers, so their tags are matched with the lists."""

import zlib
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import TypeAlias

from h264ec.protection.checksums import MOST_CHECKSUMS_TRIED, corrections
from h264ec.protection.findings import NOT_RECEIVED, Contradicted, Finding, Probe, Received, Restored
from h264ec.protection.pieces import PieceChecker
from h264ec.protection.window import RepairWindow
from h264ec.syntax.repair import MAX_SOURCE_BYTES, MAX_WINDOW_UNITS, Entry, tag_of
from h264ec.syntax.units import is_parameter_set

_KEPT_PARAMETER_SETS = 8
_UNLISTED_BYTES = MAX_WINDOW_UNITS * MAX_SOURCE_BYTES

# A unit, its position among the slices received, and the lowest number that it can have.
_Kept: TypeAlias = tuple[bytes, int, int | None]


class Arrivals:
    """Enters units in the window, and keeps those that no list has named yet."""

    def __init__(self, window: RepairWindow, probe: Probe, pieces: PieceChecker, may_correct: bool) -> None:
        self.window, self.has_long_tags = window, False
        self._probe, self._pieces, self._may_correct = probe, pieces, may_correct
        self._parameter_sets: deque[bytes] = deque(maxlen=_KEPT_PARAMETER_SETS)
        self._unlisted: deque[_Kept] = deque(maxlen=MAX_WINDOW_UNITS)

    @property
    def has_room(self) -> bool:
        """False once so many slices have had no list that none is expected."""
        return len(self._unlisted) < MAX_WINDOW_UNITS

    def restart(self, window: RepairWindow, has_long_tags: bool) -> None:
        self.window, self.has_long_tags = window, has_long_tags
        self._unlisted = deque(((unit, position, None) for unit, position, _ in self._unlisted), MAX_WINDOW_UNITS)

    def keep_listed(self) -> None:
        """Before a restart in the middle of a stream, whose new lists may name the latest units again."""
        units = self.window.units
        slices = [units[number] for number in sorted(units) if not is_parameter_set(units[number])]
        room = MAX_WINDOW_UNITS // 2 - len(self._unlisted)
        self._unlisted.extendleft((unit, NOT_RECEIVED, None) for unit in slices[::-1][: max(room, 0)])

    def keep_parameter_set(self, unit: bytes) -> bool:
        """Containers may move these, so one that has come at any time counts as received. True when it is new."""
        is_new = unit not in self._parameter_sets and len(unit) <= MAX_SOURCE_BYTES
        if is_new:
            self._parameter_sets.append(unit)
        return is_new

    def keep_unlisted(self, unit: bytes, position: int, first: int | None) -> None:
        if len(unit) <= self.window.max_unit_bytes:
            self._unlisted.append((unit, position, first))
            while len(unit) > MAX_SOURCE_BYTES and sum(len(kept[0]) for kept in self._unlisted) > _UNLISTED_BYTES:
                self._unlisted.popleft()

    def entry_of(self, unit: bytes) -> Entry:
        return Entry(tag_of(zlib.crc32(unit), self.has_long_tags), self.size_of(unit))

    def size_of(self, unit: bytes) -> int:
        return self.window.size_of(len(unit))

    def match(self, unit: bytes, numbers: Iterable[int], may_replace_guess: bool = False) -> int | None:
        """The first of the numbers that has the unit's entry, and is missing."""
        entry, window = self.entry_of(unit), self.window
        for number in numbers:
            is_free = number in window.missing or (may_replace_guess and number in window.guessed)
            if is_free and window.entries[number] == entry:
                return number
        return None

    def correct(self, received: Received, numbers: range) -> tuple[int, Received] | None:
        """The one slice within two flips, or two in each of its pieces, that has one of these long tags."""
        if by_pieces := self._correct_pieces(received, numbers):
            return by_pieces
        if not (self.has_long_tags and self._may_correct):
            return None
        window = self.window
        tags = [window.entries[n].tag for n in numbers[:MOST_CHECKSUMS_TRIED] if n in window.missing]
        for found in corrections(received.unit, list(dict.fromkeys(tags))):
            if plausible := [(unit, flips) for unit, flips in found if self._probe.parses(unit)]:
                unit, flips = plausible[0]
                number = self.match(unit, numbers) if len(plausible) == 1 else None
                return None if number is None else (number, received._replace(unit=unit, flipped_bits=flips))
        return None

    def _correct_pieces(self, received: Received, numbers: range) -> tuple[int, Received] | None:
        """Where some stay wrong, the others go in the window, so that the erasure code has only those to restore."""
        window, size = self.window, len(received.unit)
        fitting = [number for number in numbers if number in window.missing and window.length_of(number) == size]
        if not (fitting and self.has_long_tags and (checked := self._pieces.sound_parts(size, [(0, received.unit)]))):
            return None
        parts, flips = checked
        if (number := self.match(unit := b"".join(data for _, data in parts), fitting)) is not None:
            return number, received._replace(unit=unit, flipped_bits=flips)
        window.add_parts(fitting[0], parts)
        return None

    def find_listed(self, numbers: list[int], picture: range) -> bool:
        """Looks for new entries among the units that came before them. True when a slice of the picture is there."""
        window, has_slice = self.window, False
        arrived: defaultdict[Entry, list[_Kept]] = defaultdict(list)
        for kept in (
            (*self._unlisted, *((unit, NOT_RECEIVED, None) for unit in self._parameter_sets)) if numbers else ()
        ):
            arrived[self.entry_of(kept[0])].append(kept)
        for number in numbers:
            if number in window.missing and (twins := arrived[window.entries[number]]):
                unit, position, _ = kept = twins.pop(0)
                if not is_parameter_set(unit):
                    self._unlisted.remove(kept)
                    window.forget_guess(position)
                    has_slice |= number in picture
                window.add_unit(number, unit, position, is_guess=not self.has_long_tags)
        if numbers and numbers[0] < picture.start:
            window.doubt_twins(range(numbers[0], picture.start))
        return has_slice

    def settle_unlisted(self, end: int) -> list[Finding]:
        """Judges the slices that no entry has matched, though every number that they can have is listed."""
        findings: list[Finding] = []
        kept: list[_Kept] = []
        window, is_listed_from = self.window, end
        while self._unlisted and is_listed_from - 1 in window.entries:
            is_listed_from -= 1
        for unit, position, lowest in self._unlisted:
            first = end - len(self._unlisted) if lowest is None else lowest
            if is_listed_from <= first < end:
                findings += self._judge(unit, position, range(first, end))
            elif lowest is not None and lowest >= end - MAX_WINDOW_UNITS:
                kept.append((unit, position, lowest))
        self._unlisted = deque(kept, MAX_WINDOW_UNITS)
        return findings

    def _judge(self, unit: bytes, position: int, numbers: range) -> list[Finding]:
        window = self.window
        if position == NOT_RECEIVED or not self.may_stand_for(
            unit, (number for number in numbers if number in window.missing)
        ):
            return []
        corrected = self.correct(Received(unit, False, position), numbers)
        if corrected is None:
            return [Contradicted(position)]
        window.add_unit(corrected[0], corrected[1].unit, position)
        return [Contradicted(position), Restored(corrected[1].unit, position)]

    def may_stand_for(self, unit: bytes, numbers: Iterable[int]) -> bool:
        """Whether a slice without an entry may be one of these with flipped bits."""
        if self.size_of(unit) not in {self.window.entries[number].size for number in numbers}:
            return False
        header = self._probe.header(unit)
        return not (header and header.redundant_pic_cnt) and unit not in self.window.units.values()
