"""Macroblock erasure, the loss model of most concealment papers."""

import random
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from h264ec.common.validation import switch, whole_number
from h264ec.errors import OptionError

PICTURE_KINDS = ("all", "I", "P")


@dataclass(frozen=True)
class Erasure:
    """The fields are the channel keys of an experiment."""

    erase: float | None = None
    """Share of each picture's macroblocks. Without it, one run a picture is erased."""
    erase_run: int = 1
    """Macroblocks in a row. Longer runs than 1 touch neither the picture's border nor each other."""
    erase_in: str = "all"
    propagate: bool = True

    def __post_init__(self) -> None:
        share = self.erase
        if share is not None and (isinstance(share, bool) or not isinstance(share, int | float) or not 0 <= share <= 1):
            raise OptionError(f"erase is a fraction from 0 to 1 (0.05 for 5%), not {share!r}")
        if self.erase_in not in PICTURE_KINDS:
            raise OptionError(f"erase_in must be one of {', '.join(PICTURE_KINDS)}, not {self.erase_in!r}")
        object.__setattr__(self, "erase_run", whole_number("erase_run", self.erase_run, 1))
        switch("propagate", self.propagate)

    def mask(self, seed: int, picture: int, is_intra: bool, shape: tuple[int, int]) -> NDArray[np.bool_] | None:
        """The macroblocks to erase. The first picture is spared."""
        if picture == 0 or self.erase == 0 or self.erase_in == ("P" if is_intra else "I"):
            return None
        generator = random.Random(f"erase/{seed}/{picture}")
        rows, columns = shape
        if self.erase is not None and self.erase_run == 1:
            return np.array([generator.random() for _ in range(rows * columns)]).reshape(shape) < self.erase
        runs = 1 if self.erase is None else max(1, round(self.erase * rows * columns / self.erase_run))
        return self._place_runs(runs, shape, generator)

    def _place_runs(self, runs: int, shape: tuple[int, int], generator: random.Random) -> NDArray[np.bool_]:
        rows, columns = shape
        mask, length, placed = np.zeros(shape, bool), self.erase_run, 0
        starts = [(row, column) for row in range(1, rows - 1) for column in range(1, columns - length)]
        for row, column in sorted(starts, key=lambda _: generator.random()):
            if not mask[row - 1 : row + 2, column - 1 : column + length + 1].any():
                mask[row, column : column + length] = True
                placed += 1
                if placed == runs:
                    return mask
        raise OptionError(
            f"found room for {placed} of {runs} separate runs of {length} inside a picture of {columns}x{rows} "
            "macroblocks; lower erase or erase_run"
        )
