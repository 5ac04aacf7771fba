"""The source units and repair symbols of recent pictures, and solving for the units that are missing."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from h264ec._kernels.repair.erasure_code import Window, solving_work
from h264ec.limits import Limits
from h264ec.protection.findings import NOT_RECEIVED
from h264ec.syntax.repair import MAX_WINDOW_UNITS, Entry

# Repair symbols that cover a missing unit stay useful for as long as later ones overlap them.
_KEPT_UNITS = 2 * MAX_WINDOW_UNITS
# Messages with repair symbols. Finding what they can solve takes the square of this.
_KEPT_MESSAGES = 256


class Equations(NamedTuple):
    """The repair symbols of one message, over the units from `first` to before `end`."""

    key: int
    first: int
    end: int
    symbols: bytes


class RepairWindow:
    """Units are numbered on without wrapping."""

    def __init__(self, symbol_bytes: int, limits: Limits) -> None:
        self.symbol_bytes, self._limits = symbol_bytes, limits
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

    def expect(self, number: int, entry: Entry) -> None:
        if number not in self.entries:
            self.entries[number] = entry
            self.missing.add(number)

    def add_unit(self, number: int, unit: bytes, position: int = NOT_RECEIVED, is_guess: bool = False) -> None:
        """For one that is missing, or was guessed."""
        if number in self.guessed:
            self._remove_unit(number)
        self.missing.remove(number)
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
        while run := next((run for run in self._solvable_runs(usable) if run[0] not in tried), None):
            numbers, equations = run
            tried.add(numbers)
            covered = range(min(old.first for old in equations), max(old.end for old in equations))
            symbols = sum(self.entries[number].symbols for number in covered)
            work_left -= solving_work(self.symbol_bytes, symbols, sum(self.entries[n].symbols for n in numbers))
            if work_left < 0 or symbols * self.symbol_bytes > self._limits.max_erasure_bytes:
                break
            units = [self.units.get(number) or self.entries[number].symbols for number in covered]
            solved = Window(self.symbol_bytes, covered.start, units).solve(equations)
            if solved is None:
                continue
            for number, unit in zip(numbers, solved, strict=True):
                if unit:
                    self.add_unit(number, unit)
                    restored.append(number)
            if None in solved:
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
        self.size -= len(self.units.pop(number, b""))

    def _keep(self, equations: list[Equations]) -> None:
        self.size += sum(len(old.symbols) for old in equations) - sum(len(old.symbols) for old in self._equations)
        self._equations = deque(equations)

    def _is_listed(self, equations: Equations) -> bool:
        return all(map(self.entries.__contains__, range(equations.first, equations.end)))

    def _solvable_runs(self, usable: list[Equations]) -> Iterator[tuple[tuple[int, ...], list[Equations]]]:
        """Runs of missing units with as many repair symbols as they have symbols, none over another missing unit.

        Those that end first come first, and of these the shortest.
        """
        missing = sorted(self.missing)
        before = [0, *accumulate(self.entries[number].symbols for number in missing)]
        spans = [(bisect_left(missing, old.first), bisect_left(missing, old.end), old) for old in usable]
        spans = sorted((span for span in spans if span[0] < span[1]), key=lambda span: -span[0])
        for last in sorted({end for _, end, _ in spans}):
            chosen, symbols, reach = [], 0, 0
            for start, end, equations in spans:
                if end <= last:
                    chosen.append(equations)
                    symbols, reach = symbols + len(equations.symbols) // self.symbol_bytes, max(reach, end)
                    if reach == last and symbols >= before[last] - before[start]:
                        # Further symbols over the same run make up for any that depend on the others.
                        yield tuple(missing[start:last]), [old for a, b, old in spans if start <= a and b <= last]
                        break
