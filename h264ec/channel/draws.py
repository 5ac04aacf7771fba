"""The random sequences of a channel."""

import math
import random
from collections.abc import Iterator


class BitErrors:
    """Draws the gaps between errors, so that the cost follows the errors and not the bits."""

    def __init__(self, ber: float, generator: random.Random, first_bit: int) -> None:
        self._ber, self._generator, self._first_bit = ber, generator, first_bit
        self._gap = self._draw_gap()

    def draw(self, unit_bytes: int) -> tuple[int, ...]:
        bits, position = [], self._first_bit + self._gap
        while position < 8 * unit_bytes:
            bits.append(position)
            position += 1 + self._draw_gap()
        self._gap = position - 8 * unit_bytes
        return tuple(bits)

    def _draw_gap(self) -> int:
        never = 1 << 62
        if self._ber in (0, 1):
            return 0 if self._ber else never
        return int(min(math.log(1 - self._generator.random()) / math.log1p(-self._ber), never))


def generator_for(purpose: str, seed: int) -> random.Random:
    """Python keeps the sequence of `random()` for a seed the same across versions; NumPy makes no such promise."""
    return random.Random(f"{purpose}/{seed}")


def independent(share: float, generator: random.Random) -> Iterator[bool]:
    while True:
        yield generator.random() < share


def bursts(share: float, mean_length: float, generator: random.Random) -> Iterator[bool]:
    """A two-state chain that loses every packet in its bad state, started from its stationary distribution."""
    stay, enter = 1 - 1 / mean_length, share / (mean_length * (1 - share))
    lost = generator.random() < share
    while True:
        yield lost
        lost = generator.random() < (stay if lost else enter)
