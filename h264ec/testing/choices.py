"""Decisions about a stream, drawn from Hypothesis or from a seed."""

from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")


class Choices:
    """The lower a draw, the simpler the result: that is what lets Hypothesis shrink a stream."""

    def __init__(self, integer: Callable[[int, int], int]) -> None:
        self.integer = integer
        """Draws from a closed range."""

    def together(self, decide: Callable[[], T]) -> T:
        """Marks the draws of `decide` as one thing, which a shrinker may drop or simplify whole."""
        return decide()

    def pick(self, options: Sequence[T]) -> T:
        return options[self.integer(0, len(options) - 1)]

    def one_in(self, count: int) -> bool:
        return self.integer(1, count) == count

    def shuffled(self, items: Sequence[T]) -> list[T]:
        rest = list(items)
        return [rest.pop(self.integer(0, len(rest) - 1)) for _ in items]
