"""The source units and repair symbols of recent pictures, and solving for the units that are missing."""

from bisect import bisect_left
from collections import Counter, deque
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple, TypeAlias

from h264ec._kernels.repair.erasure_code import CHECK_BYTES, Window, gaps_of, solving_work, symbol_count
from h264ec.limits import Limits
from h264ec.protection.findings import NOT_RECEIVED
from h264ec.syntax.repair import MAX_MEASURED_BYTES, MAX_SOURCE_BYTES, MAX_WINDOW_UNITS, Entry

# Repair symbols that cover a missing unit stay useful for as long as later ones overlap them.
_KEPT_UNITS = 2 * MAX_WINDOW_UNITS
# Messages with repair symbols. Finding what they can solve takes the square of this.
_KEPT_MESSAGES = 256

Parts: TypeAlias = list[tuple[int, bytes]]
"""What has come of a unit: offsets and bytes."""


class Equations(NamedTuple):
    """The repair symbols of one message, over the units from `first` to before `end`."""

    key: int
    first: int
    end: int
    symbols: bytes
    symbol_bytes: int


class _Solvable(NamedTuple):
    symbol_bytes: int
    numbers: tuple[int, ...]
    equations: list[Equations]
    missing: int
    """Symbols."""
    bands: int


class RepairWindow:
    """Units are numbered on without wrapping."""

    def __init__(self, symbol_bytes: int, limits: Limits, has_lengths: bool = False) -> None:
        """With `has_lengths` the entries count bytes, and each message has its own size of symbols."""
        self.symbol_bytes, self._limits, self.has_lengths = symbol_bytes, limits, has_lengths
        self.max_unit_bytes = MAX_MEASURED_BYTES if has_lengths else MAX_SOURCE_BYTES
        """A longer one is no source unit."""
        self._parts: dict[int, Parts] = {}
        self.entries: dict[int, Entry] = {}
        self.units: dict[int, bytes] = {}
        self.missing: set[int] = set()
        self.guessed: set[int] = set()
        """Units that only a short tag speaks for, and that did not come at their place."""
        self._positions: dict[int, int] = {}
        """Of the units that arrived, among the slices received."""
        self.size = 0
        """The bytes held."""
        self._equations: deque[Equations] = deque()

    def size_of(self, length: int) -> int:
        """As an entry gives it."""
        return length if self.has_lengths else symbol_count(length, self.symbol_bytes)

    def length_of(self, number: int) -> int:
        """In bytes, at most."""
        size = self.entries[number].size
        return size if self.has_lengths else size * self.symbol_bytes - CHECK_BYTES

    def may_have_length(self, number: int, length: int) -> bool:
        return self.size_of(length) == self.entries[number].size

    def missing_at(self, position: int, numbers: range) -> list[int]:
        """Those of the numbers that are missing, and were due when so many slices had come."""
        missing: list[int] = []
        for number in numbers:
            if number in self.missing:
                missing.append(number)
            elif number in self._positions:
                if self._positions[number] >= position:
                    break
                missing.clear()
        return missing

    def add_parts(self, number: int, parts: Parts) -> None:
        """For a unit that is missing."""
        self._parts.setdefault(number, []).extend(parts)
        self.size += sum(len(data) for _, data in parts)

    def expect(self, number: int, entry: Entry) -> None:
        if number not in self.entries:
            self.entries[number] = entry
            self.missing.add(number)

    def add_unit(self, number: int, unit: bytes, position: int = NOT_RECEIVED, is_guess: bool = False) -> None:
        """For one that is missing, or was guessed."""
        if number in self.guessed:
            self._remove_unit(number)
        self.missing.remove(number)
        self._remove_parts(number)
        self.units[number] = unit
        self.size += len(unit)
        if is_guess:
            self.guessed.add(number)
        if position != NOT_RECEIVED:
            self._positions[number] = position

    def forget_guess(self, position: int) -> None:
        """The slice has turned out to be another unit."""
        for number in [number for number in self.guessed if self._positions.get(number) == position]:
            self._remove_unit(number)

    def received_before(self, number: int) -> int:
        """How many slices had come, at least, when this unit was due."""
        earlier = (self._positions.get(other) for other in range(number - 1, number - MAX_WINDOW_UNITS, -1))
        return next((position + 1 for position in earlier if position is not None), 0)

    def doubt_twins(self, numbers: range) -> None:
        """Where units share an entry and only some have come, nothing tells which. Then none counts as received."""
        lacking = {self.entries[number] for number in self.missing if number in numbers}
        for number in numbers if lacking else ():
            if number in self.units and self.entries[number] in lacking:
                self._remove_unit(number)

    def add_equations(self, equations: Equations) -> None:
        if equations not in self._equations:
            self._equations.append(equations)
            self.size += len(equations.symbols)

    def slide(self, first: int) -> None:
        """Forgets what is too old for a picture that starts at this unit, and what is of no more use."""
        oldest = first - _KEPT_UNITS
        while self.entries and ((number := next(iter(self.entries))) < oldest or self._is_crowded):
            self._remove_unit(number)
            del self.entries[number]
            self.missing.remove(number)
        last_missing = max(self.missing, default=oldest)
        self._keep([old for old in self._equations if oldest <= old.first <= last_missing][-_KEPT_MESSAGES:])

    def solve(self) -> list[int]:
        """Restores every unit that it can with the work allowed for one picture, and returns their numbers."""
        restored: list[int] = []
        work_left = self._limits.max_erasure_work
        usable = [old for old in self._equations if self._is_listed(old)] if self.missing else []
        tried = set()
        while run := next((run for run in self._solvable_runs(usable) if run[:2] not in tried), None):
            size, numbers, equations, missing, bands = run
            tried.add(run[:2])
            covered = range(min(old.first for old in equations), max(old.end for old in equations))
            symbols = sum(symbol_count(self.length_of(number), size) for number in covered)
            work_left -= solving_work(size, symbols, missing, bands)
            if work_left < 0 or symbols * size > self._limits.max_erasure_bytes:
                break
            units = [self.units.get(n) or (self.length_of(n), self._parts.get(n, [])) for n in covered]
            solved = Window(size, covered.start, [*units]).solve(old[:4] for old in equations)
            if solved is None:
                continue
            has_parts = any(number in self._parts for number in numbers)
            for number, unit in zip(numbers, solved, strict=True):
                self._remove_parts(number)
                if unit:
                    self.add_unit(number, unit)
                    restored.append(number)
            if None in solved and has_parts:
                tried.remove(run[:2])  # A part may have been misplaced, and without it the symbols may still do.
            elif None in solved:
                # A unit that was taken as received is not the one sent, which spoils every symbol over it.
                self._keep([old for old in self._equations if old not in equations])
                break
        return sorted(restored)

    @property
    def _is_crowded(self) -> bool:
        return 2 * self.size > self._limits.max_erasure_bytes

    def _remove_unit(self, number: int) -> None:
        self.missing.add(number)
        self.guessed.discard(number)
        self._positions.pop(number, None)
        self._remove_parts(number)
        self.size -= len(self.units.pop(number, b""))

    def _remove_parts(self, number: int) -> None:
        self.size -= sum(len(data) for _, data in self._parts.pop(number, ()))

    def _keep(self, equations: list[Equations]) -> None:
        self.size += sum(len(old.symbols) for old in equations) - sum(len(old.symbols) for old in self._equations)
        self._equations = deque(equations)

    def _is_listed(self, equations: Equations) -> bool:
        return all(map(self.entries.__contains__, range(equations.first, equations.end)))

    def _solvable_runs(self, usable: list[Equations]) -> Iterator[_Solvable]:
        """Runs of missing units with as many repair symbols as they lack symbols, none over another missing unit.

        Those that end first come first, and of these the shortest.
        """
        if not usable:
            return
        missing = sorted(self.missing)
        gaps = [gaps_of(self.length_of(number), self._parts.get(number, ())) for number in missing]
        before = [0, *accumulate(sum(end - start for start, end in unit) for unit in gaps)]
        for size in dict.fromkeys(old.symbol_bytes for old in usable):
            spans = [(bisect_left(missing, old.first), bisect_left(missing, old.end), old) for old in usable]
            spans = [span for span in spans if span[0] < span[1] and span[2].symbol_bytes == size]
            spans.sort(key=lambda span: -span[0])
            for last in sorted({end for _, end, _ in spans}):
                held, reach, counted = 0, 0, (-1, 0, 0)
                for start, end, equations in (span for span in spans if span[1] <= last):
                    held, reach = held + len(equations.symbols), max(reach, end)
                    if reach < last or held < before[last] - before[start]:
                        continue
                    if counted[0] != start:
                        counted = start, *_lack(size, [gap for unit in gaps[start:last] for gap in unit])
                    if held >= counted[1] * size:
                        # Further symbols over the same run make up for any that depend on the others.
                        over = [old for a, b, old in spans if start <= a and b <= last]
                        yield _Solvable(size, tuple(missing[start:last]), over, *counted[1:])
                        break


def _lack(symbol_bytes: int, gaps: list[tuple[int, int]]) -> tuple[int, int]:
    """The most symbols that any band lacks, and the number of bands."""
    changes = Counter({0: 0})
    for start, end in gaps:
        changes[0] += end // symbol_bytes - start // symbol_bytes
        changes[start % symbol_bytes] += 1
        changes[end % symbol_bytes] -= 1
    return max(accumulate(changes[column] for column in sorted(changes))), len(changes)
