"""Concealment by a user's function. It gets copies, so it can keep or change them and harm nothing."""

from collections.abc import Mapping, Sequence

import numpy as np

from h264ec._kernels.conceal.context import Blocks, ConcealFunction, Context, Planes
from h264ec.errors import ConcealmentError

_BLOCK_SIZES = (16, 8, 8)


def call_function(
    function: ConcealFunction,
    shape: tuple[int, int],
    lost: bytearray,
    samples: Sequence[bytearray],
    *,
    references: Mapping[int, Sequence[bytearray]],
    previous_distance: int,
    blocks: bytearray,
    past: bytearray | None,
    following: bytearray | None,
    following_distance: int,
    is_intra_picture: bool,
) -> list[bytes]:
    """Takes what packing.pxd makes of a picture of `shape` macroblocks, and returns the function's planes, packed."""
    own, previous = _blocks(blocks, shape), references.get(previous_distance)
    context = Context(
        *_planes(samples, shape),
        lost=np.frombuffer(lost, np.bool_).reshape(shape),
        previous=_planes([plane.copy() for plane in previous], shape) if previous else None,
        motion=own.motion.copy(),
        distance=own.distance.copy(),
        is_intra_picture=is_intra_picture,
        references={distance: _planes(planes, shape) for distance, planes in references.items()},
        previous_distance=previous_distance,
        blocks=own,
        past=_blocks(past, shape) if past else None,
        following=_blocks(following, shape) if following else None,
        following_distance=following_distance,
    )
    return _checked_planes(function(context), shape)


def _blocks(packed: bytearray, shape: tuple[int, int]) -> Blocks:
    fields = np.frombuffer(packed, np.int16).reshape(4 * shape[0], 4 * shape[1], -1)
    return Blocks(
        motion=fields[..., :2].copy(),
        distance=fields[..., 2].copy(),
        partition=fields[..., 3:5].astype(np.uint8),
        mb_type=fields[::4, ::4, 5].astype(np.uint8),
        qp=fields[::4, ::4, 6].astype(np.uint8),
        bits=fields[::4, ::4, 7].copy(),
        has_residual=fields[..., 8] != 0,
    )


def _planes(packed: Sequence[bytearray], shape: tuple[int, int]) -> Planes:
    y, u, v = (
        np.frombuffer(plane, np.uint8).reshape(size * shape[0], -1)
        for plane, size in zip(packed, _BLOCK_SIZES, strict=True)
    )
    return y, u, v


def _checked_planes(result: object, macroblocks: tuple[int, int]) -> list[bytes]:
    if not isinstance(result, (tuple, list)) or len(result) != 3:
        length = f" of length {len(result)}" if isinstance(result, (tuple, list)) else ""
        found = f"{type(result).__name__}{length}"
        raise ConcealmentError(f"the concealment function must return the planes (y, u, v), not {found}")
    planes = []
    for name, size, plane in zip("yuv", _BLOCK_SIZES, result, strict=True):
        shape = (size * macroblocks[0], size * macroblocks[1])
        if not isinstance(plane, np.ndarray) or plane.dtype != np.uint8 or plane.shape != shape:
            found = f"{plane.dtype} of shape {plane.shape}" if isinstance(plane, np.ndarray) else type(plane).__name__
            raise ConcealmentError(
                f"the concealment function must return {name} as uint8 of shape {shape}, not {found}"
            )
        planes.append(np.asarray(plane).tobytes())
    return planes
