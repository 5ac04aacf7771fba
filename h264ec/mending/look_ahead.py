"""Conceals backwards, from the next clean picture.

The pictures after a loss arrive with the right motion and residuals, so the error of the concealment travels with the
scene almost unchanged. The next clean picture shows what that error has become. It is measured there, carried back
along the motion of the frames between, and taken out of each. The holes are then filled again, from both sides.
"""

import copy
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from h264ec._kernels.look_ahead.backward_pass import BackwardPass
from h264ec.common.validation import whole_number
from h264ec.frames.frame import DecodedFrame, Status

MAX_LOOK_AHEAD = 1000
_WIDEST_GAP = 12  # frames; motion is not found across more


class Tuning(NamedTuple):
    """tools/tune_look_ahead.py searches these. Errors are squared, and lengths are in chroma samples."""

    damping: float = 2
    """The squared gradient below which motion is taken from the surroundings."""
    least_noise: float = 4
    """The error that two codings of one scene have between them."""
    miss_weight: float = 0.3
    """What motion leaves unexplained beside the clean picture counts as noise, with this weight."""
    doubt_weight: float = 0.1
    """So does the difference that the motion before it and the motion after it would make."""
    jitter_weight: float = 0.1
    least_jitter: float = 0.01
    """A squared shift of the scene is believed when it is above this, and that weight times the motion's change."""
    trust_kept: float = 0.985
    """The part of the error that is carried one frame further back."""
    lost_track: float = 900
    """The error between two frames at which half of the trust goes."""
    least_agreement: float = 100
    """Below this error, a change between two frames says nothing of when the error arose."""
    spill: float = 0.05
    """The part of a hole that counts for the whole frame, since its error moves about."""
    interpolated: float = 0.4
    """The weight in a hole of the frames on either side."""


def checked_distance(distance: int) -> int:
    return whole_number("look_ahead", distance, 0, MAX_LOOK_AHEAD)


def looking_ahead(
    frames: Iterable[DecodedFrame], distance: int, tuning: Tuning | None = None
) -> Iterator[DecodedFrame]:
    """Frames in output order. A damaged one waits for a clean one up to `distance` frames later."""
    held: deque[DecodedFrame] = deque()
    before = clean = None  # The latter waits for one more frame, which shows how the motion goes on.
    for frame in chain(frames, [None]):
        if clean:
            yield from _corrected(before, list(held), clean, frame, tuning or Tuning())
            held.clear()
            before, clean = clean, None
            if before.causes:
                held.append(before)
            else:
                yield before
        if frame is None:
            yield from _corrected(before, list(held), None, None, tuning or Tuning()) if held else ()
        elif held and (not frame.causes or (frame.is_idr and not frame.damaged.all())):
            clean = frame
        elif frame.causes:
            held.append(frame)
            if len(held) > distance:
                yield (before := held.popleft())
        else:
            yield (before := frame)


def _corrected(
    before: DecodedFrame | None,
    run: list[DecodedFrame],
    clean: DecodedFrame | None,
    after: DecodedFrame | None,
    tuning: Tuning,
) -> list[DecodedFrame]:
    last = run[-1]
    if not all(_are_alike(frame, last) for frame in run):
        return run
    before, clean, after = (frame if frame and _are_alike(frame, last) else None for frame in (before, clean, after))
    before = None if before is run[0] else before
    backward, results = BackwardPass(last, tuning._asdict()), list(map(_writable, run))
    holes = np.stack([frame.status == Status.CONCEALED for frame in run]).astype(np.float32)
    earlier = run[-2] if len(run) > 1 else before
    if clean and (earlier or after) and backward.measure(earlier, last, clean, after, _exact(clean)):
        for result, frame, share in zip(results[::-1], run[::-1], _shares(run, holes, tuning)[::-1], strict=True):
            backward.correct(result, frame, share * (1 - _exact(frame)))
    _fill_holes(backward, [before, *results, clean], holes * np.float32(tuning.interpolated))
    for frame in results:
        frame.y.flags.writeable = frame.u.flags.writeable = frame.v.flags.writeable = False
    return results


def _shares(run: list[DecodedFrame], holes: NDArray[np.float32], tuning: Tuning) -> NDArray[np.float32]:
    """Each hole adds to the error, so a frame has the share of it that the holes before it have made.

    A B picture has half of the error of one that is decoded before it and shown after it.
    """
    padded = np.pad(holes, [(0, 0), (1, 1), (1, 1)], "edge")
    rows = padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]
    spread = (rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]) / 9 + tuning.spill * holes.mean((1, 2), keepdims=True)
    made = np.cumsum(spread, 0) + 1e-3
    for place in np.flatnonzero(holes.any((1, 2))):
        made[[index for index in range(place) if run[index].decode_index > run[place].decode_index]] += (
            spread[place] / 2
        )
    return np.asarray(made / made[-1], np.float32)


def _fill_holes(backward: BackwardPass, frames: Sequence[DecodedFrame | None], weights: NDArray[np.float32]) -> None:
    """From the nearest frames without holes. The first and the last of the `frames` have no weights."""
    whole = [place for place, frame in enumerate(frames) if frame and not (frame.status == Status.CONCEALED).any()]
    for start, end in pairwise(whole):
        for place in range(start + 1, end) if end - start <= _WIDEST_GAP else ():
            frame, before, after = frames[place], frames[start], frames[end]
            assert frame and before and after
            backward.interpolate(frame, before, after, (place - start) / (end - start), weights[place - 1])


def _are_alike(first: DecodedFrame, second: DecodedFrame) -> bool:
    return len({(frame.y.shape, frame.status.shape, frame.crop_origin) for frame in (first, second)}) == 1


def _exact(frame: DecodedFrame) -> NDArray[np.float32]:
    return np.asarray(frame.damaged == 0, np.float32)


def _writable(frame: DecodedFrame) -> DecodedFrame:
    other = copy.copy(frame)
    other.y, other.u, other.v = frame.y.copy(), frame.u.copy(), frame.v.copy()
    return other
