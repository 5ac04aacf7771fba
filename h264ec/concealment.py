"""The concealment methods by name, and the interface for a method of your own."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from types import MappingProxyType
from typing import TYPE_CHECKING, TypeAlias

from h264ec.errors import OptionError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

__all__ = ["METHODS", "ConcealFunction", "Context"]

_WINDOWS = {
    "donut": "the eight macroblocks around",
    "upper3": "the three macroblocks above",
    "upper-left3": "three macroblocks above and left",
    "upper-left4": "four macroblocks above and left",
    "left1": "the macroblock to the left",
}

METHODS: Mapping[str, str] = MappingProxyType(
    {
        "auto": "a blend of motion hypotheses from neighbours and history (the default)",
        "zero": "copy the same place in the previous picture",
        "bma": "the neighbour's vector whose block best continues the boundary",
        "obma": "the neighbour's vector that best matches the outer boundary",
        "adaptive": "obma on parts sized by the neighbours' modes (Kim and Jeong)",
        **{f"stc-{name}": f"spatio-temporal correlation of {window}" for name, window in _WINDOWS.items()},
        **{f"stc-{name}-half": f"stc-{name} at half resolution" for name in _WINDOWS},
        "long-range": "the block of the same picture with the most similar surroundings",
        "mv-top-left": "the mean of the vectors above and left",
        "mv-upper3": "the mean of the three vectors above",
        "mv-above-below": "the mean of the vectors above and below",
        "target-block": "mv-above-below, finding missing vectors by matching one block",
        "small-blocks": "mv-above-below, finding missing vectors by matching two small blocks",
        "staggered": "small-blocks, with each match shared by two holes",
        "ema": "search for the rows just above and below the hole",
        "iema": "ema over a small range around the mean of the vectors above and below",
        "linear": "the four borders, weighted by distance",
        "directional": "interpolation along the dominant edge",
    }
)

Planes: TypeAlias = "tuple[NDArray[np.uint8], NDArray[np.uint8], NDArray[np.uint8]]"


@dataclass(frozen=True, eq=False)
class Context:
    """What a concealment function is given. The arrays are its own, to change or keep.

    They cover the coded picture, before cropping: `rows` x `columns` macroblocks.
    """

    y: NDArray[np.uint8]
    """Like `u` and `v`: received samples before deblocking, and 128 in lost macroblocks."""
    u: NDArray[np.uint8]
    v: NDArray[np.uint8]
    lost: NDArray[np.bool_]
    """(rows, columns)."""
    previous: Planes | None
    """The (y, u, v) of the picture decoded before this one, if any."""
    motion: NDArray[np.int16]
    """The (x, y) vector of each 4x4 block in quarter samples, (4 rows, 4 columns, 2)."""
    distance: NDArray[np.int16]
    """How many pictures back each vector points, (4 rows, 4 columns). 0 where the block is intra or lost."""
    is_intra_picture: bool


ConcealFunction: TypeAlias = Callable[[Context], Planes]
"""Returns whole (y, u, v) planes, of which only the lost macroblocks are used."""


def check_method(method: object) -> None:
    """Raise OptionError unless `method` is a function or names one of METHODS."""
    if callable(method) or (isinstance(method, str) and method in METHODS):
        return
    close = get_close_matches(str(method).lower(), METHODS, 1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise OptionError(f"unknown concealment method {method!r}{hint}; choose from {', '.join(METHODS)}")
