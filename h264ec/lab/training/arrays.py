"""The arrays of a trial's samples: what the receiver knows, and the truth beside it."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from h264ec.decoder import Decoder
from h264ec.frames.frame import DecodedFrame, Frame
from h264ec.lab.clips import Clip
from h264ec.lab.frame_arrays import Arrays, map_of, planes_of, received_arrays, sample_mask, stacked
from h264ec.lab.link import Link
from h264ec.lab.streams import Stream
from h264ec.lab.trial import Trial
from h264ec.syntax.nal import split_units


class Recipe(NamedTuple):
    """What is done to a stream in one trial."""

    link: Link
    decoder: Mapping[str, Any]
    seed: int


def windows(stream: Stream, length: int) -> list[range]:
    """The frames of each sample. The last reaches back into the one before, so that all have one length."""
    count = len(stream.source_indices)
    length = min(length, count)
    return [range(end - length, end) for end in (*range(length, count, length), count)]


def make_samples(clip: Clip, stream: Stream, recipe: Recipe, wanted: Sequence[range]) -> Iterator[Arrays]:
    """Plays the trial from its start to the last of these `windows`."""
    trial = Trial(clip, stream, *recipe)
    changed, recent = trial.changed_macroblocks(), deque[Arrays](maxlen=len(wanted[0]))
    pictures = stream.in_display_order(enumerate(trial.frames()))
    clean_frames = Decoder().decode_units(split_units(stream.data))
    ends = {window[-1] for window in wanted}
    for index, (picture, (source, shown)), clean in zip(range(wanted[-1].stop), pictures, clean_frames, strict=False):
        if index >= wanted[0].start:
            recent.append(_frame_arrays(source, clean, shown, changed.get(picture, [])))
        if index in ends:
            yield stacked(list(recent))


def _frame_arrays(source: Frame, clean: DecodedFrame, shown: Frame, changed: list[int]) -> Arrays:
    arrays = planes_of("source", source) | planes_of("clean", clean) | received_arrays(shown)
    wrong = _differing_macroblocks(clean, shown)
    unnoticed = sample_mask(wrong, clean) & ~arrays["lost"] & ~arrays["propagated"]
    is_changed = np.isin(np.arange(wrong.size), changed).reshape(wrong.shape)
    lost = arrays["lost"] | sample_mask(wrong & is_changed, clean)
    masks = {"lost": lost, "propagated": (arrays["propagated"] | unnoticed) & ~lost, "unnoticed": unnoticed}
    return arrays | masks | {"clean_motion": map_of("motion", clean)}


def _differing_macroblocks(clean: DecodedFrame, shown: Frame) -> NDArray[np.bool_]:
    (rows, columns), (left, top) = clean.status.shape, clean.crop_origin
    differs = np.zeros((16 * rows, 16 * columns), bool)
    inside = differs[top : top + clean.height, left : left + clean.width]
    inside[:] = clean.y != shown.y
    inside[::2, ::2] |= (clean.u != shown.u) | (clean.v != shown.v)
    return np.asarray(differs.reshape(rows, 16, -1).any(1).reshape(rows, columns, 16).any(2))
