"""Leaves out the further references while the scene has little use for them.

Each costs search time, and a list of more than one costs bits in every partition.
"""

LEAST_USE = 0.11  # the share of coded inter blocks that must choose one, lately
PAUSE = 11  # pictures with one reference, before the others are tried again


class ReferenceUse:
    def __init__(self) -> None:
        self._pause, self._use = 0, 0.5

    def worth_searching(self, ages: tuple[int, ...]) -> tuple[int, ...]:
        return ages[:1] if self._pause else ages

    def record(self, further_share: float | None) -> None:
        """After each picture. None if it had no further reference."""
        if further_share is None:
            self._pause = max(self._pause - 1, 0)
        else:
            self._use += (further_share - self._use) / 2
            self._pause = PAUSE if self._use < LEAST_USE else 0
