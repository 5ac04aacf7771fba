"""The interface of a user's concealment function."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Planes: TypeAlias = "tuple[NDArray[np.uint8], NDArray[np.uint8], NDArray[np.uint8]]"


@dataclass(frozen=True, eq=False)
class Blocks:
    """How a picture was coded. Everything is 0 where that is unknown."""

    motion: NDArray[np.int16]
    distance: NDArray[np.int16]
    """Both as in `Context`."""
    partition: NDArray[np.uint8]
    """The (width, height) in samples of each 4x4 block's partition, (4 rows, 4 columns, 2). 0 where it is intra."""
    has_residual: NDArray[np.bool_]
    """Whether a 4x4 luma block has levels, (4 rows, 4 columns)."""
    mb_type: NDArray[np.uint8]
    """`MbType` values, (rows, columns)."""
    qp: NDArray[np.uint8]
    bits: NDArray[np.int16]
    """Both (rows, columns)."""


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
    """The (y, u, v) of the picture decoded before this one, if any. With B pictures, the nearest earlier reference."""
    motion: NDArray[np.int16]
    """The (x, y) vector of each 4x4 block in quarter samples, (4 rows, 4 columns, 2)."""
    distance: NDArray[np.int16]
    """How many pictures back each vector points, (4 rows, 4 columns). 0 where the block is intra or lost.

    It is negative for a later picture. Of a block with two predictions, both fields give the first.
    """
    is_intra_picture: bool
    references: dict[int, Planes] = field(default_factory=dict)
    """Every reference picture and `previous`, by its `distance`."""
    previous_distance: int = 1
    """The key of `previous` among them; 0 without it."""
    blocks: Blocks | None = None
    """This picture's. The decoder always gives them."""
    past: Blocks | None = None
    """Those of the newest earlier picture that has motion, or else of the previous one."""
    following: Blocks | None = None
    """In a revision, those of the next picture received. Only a function whose `revises` is True is called for one."""
    following_distance: int = 0
    """How many pictures later that one is."""


ConcealFunction: TypeAlias = Callable[[Context], Planes]
"""Returns whole (y, u, v) planes, of which only the lost macroblocks are used."""
