"""A model of reference marking and list building (8.2.4, 8.2.5), from which legal commands are drawn."""

from collections.abc import Iterable
from typing import NamedTuple

from h264ec.testing.choices import Choices


class Reference(NamedTuple):
    number: int
    """Unwrapped frame_num of a short-term reference, or LongTermFrameIdx."""
    long_term: bool = False
    exists: bool = True


class Content(NamedTuple):
    """What the lists of B slices and direct prediction need to know of a stored frame."""

    poc: int = 0
    sources: frozenset[int] = frozenset()
    """The order counts of the pictures that it may be predicted from."""


class ReferenceModel:
    def __init__(self, capacity: int, max_frame_num: int) -> None:
        self.capacity = capacity
        self.max_frame_num = max_frame_num
        self.frames: list[Reference] = []
        self.long_term_slots = 0
        self.current = 0
        """Unwrapped frame_num of the next picture."""
        self.content = Content()
        """Of that picture."""
        self.contents: dict[Reference, Content] = {}

    @property
    def short_term(self) -> list[Reference]:
        """The newest first."""
        return sorted((frame for frame in self.frames if not frame.long_term), reverse=True)

    @property
    def long_term(self) -> list[Reference]:
        return sorted(frame for frame in self.frames if frame.long_term)

    @property
    def can_slide(self) -> bool:
        has_room = len(self.frames) < self.capacity or bool(self.short_term)
        return has_room and self.longest_gap >= 0

    @property
    def longest_gap(self) -> int:
        """How far frame_num may jump before the picture after the next meets the number of a stored frame."""
        oldest = self.short_term[-1].number if self.short_term else self.current - 1
        return oldest + self.max_frame_num - self.current - 2

    def start_sequence(self, long_term: bool) -> None:
        self.frames = [Reference(0, long_term)]
        self.contents = {self.frames[0]: Content()}
        self.long_term_slots = int(long_term)
        self.current = 1

    def slide(self, exists: bool = True) -> None:
        if len(self.frames) == self.capacity:
            self.frames.remove(self.short_term[-1])
        self.frames.append(Reference(self.current, exists=exists))
        self.contents[self.frames[-1]] = self.content
        self.current += 1

    def note_sources(self, frames: Iterable[Reference]) -> None:
        pocs = {self.contents[frame].poc for frame in frames}
        self.content = self.content._replace(sources=self.content.sources | pocs)

    def b_lists(self) -> tuple[list[Reference], list[Reference]]:
        """8.2.4.2.3"""
        ordered = sorted(self.short_term, key=lambda frame: self.contents[frame].poc)
        before = [frame for frame in reversed(ordered) if self.contents[frame].poc < self.content.poc]
        after = ordered[len(before) :]
        first, second = before + after + self.long_term, after + before + self.long_term
        return first, second[1::-1] + second[2:] if first == second else second

    def draw_list(
        self, choices: Choices, length: int, modify: bool, initial: list[Reference] | None = None
    ) -> tuple[list[tuple[int, int]], list[Reference]]:
        """List modifications, and the list that results. It starts as a P slice's does, unless `initial` is given."""
        entries = (initial or self.short_term + self.long_term)[:length]
        commands: list[tuple[int, int]] = []
        predicted = self.current
        while modify and len(commands) < length and choices.one_in(2):
            frame = choices.pick([frame for frame in self.frames if frame.exists])
            done = len(commands)
            entries[done:] = [frame, *(entry for entry in entries[done:] if entry != frame)][: length - done]
            if frame.long_term:
                commands.append((2, frame.number))
                continue
            adds = choices.integer(0, 1)
            difference = frame.number - predicted if adds else predicted - frame.number
            commands.append((adds, (difference - 1) % self.max_frame_num))
            predicted = frame.number
        return commands, entries

    def draw_marking(self, choices: Choices, may_reset: bool = True) -> list[tuple[int, ...]]:
        """Draw and apply the memory management control operations of the current picture."""
        # After a reset at frame_num 1, nothing need tell the next picture from this one (7.4.1.2.4).
        resets = may_reset and self.current % self.max_frame_num != 1 and choices.one_in(5)
        operations: list[tuple[int, ...]] = [(5,)] if resets else []
        if resets:
            self.frames, self.long_term_slots, self.current, self.content = [], 0, 0, Content(sources=frozenset({-1}))
        if choices.one_in(2):
            self.long_term_slots = choices.integer(0, self.capacity)
            self.frames = self.short_term + [frame for frame in self.long_term if frame.number < self.long_term_slots]
            operations.append((4, self.long_term_slots))
        while self.frames and (len(self.frames) == self.capacity or choices.one_in(2)):
            operations.append(self._change(choices, choices.pick(self.frames)))
        if self.longest_gap < 0:
            operations.append(self._release(self.short_term[-1]))
        if self.long_term_slots and choices.one_in(2):
            operations.append((6, self._assign_slot(choices, self.content)))
            self.current += 1
        else:
            self.slide()
        return operations

    def release_oldest(self) -> list[tuple[int, ...]]:
        """The one operation that a stream cannot do without when frame_num is about to wrap onto a stored frame."""
        operation = self._release(self.short_term[-1])
        self.slide()
        return [operation]

    def _change(self, choices: Choices, frame: Reference) -> tuple[int, ...]:
        release = self._release(frame)
        if frame.exists and not frame.long_term and self.long_term_slots and choices.one_in(2):
            return 3, release[1], self._assign_slot(choices, self.contents[frame])
        return release

    def _release(self, frame: Reference) -> tuple[int, int]:
        self.frames.remove(frame)
        return (2, frame.number) if frame.long_term else (1, self.current - frame.number - 1)

    def _assign_slot(self, choices: Choices, content: Content) -> int:
        frame = Reference(choices.integer(0, self.long_term_slots - 1), long_term=True)
        if frame not in self.frames:
            self.frames.append(frame)
        self.contents[frame] = content
        return frame.number
