"""The bits of one picture, with no framing."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from h264ec.encoder import Encoder
from h264ec.frames.colour import as_frame
from h264ec.frames.frame import DecodedFrame


def hidden_bits(frame: DecodedFrame) -> NDArray[np.uint8]:
    """A bit for each macroblock that has vector differences, in coding order. The ones hidden come first.

    Nothing checks them: unless `frame.is_intact`, some may be missing or wrong.
    """
    parities, slices = frame.vector_parities.ravel(), frame.slice_map.ravel()
    # Slices count as they came, so a restored one is out of turn. Without slice groups, addresses put it back.
    runs = slices[np.flatnonzero(np.diff(slices, prepend=0))]
    runs = runs[runs != 0]
    if frame.is_intact or len(set(runs)) < len(runs):
        parities = parities[slices.argsort(kind="stable")]
    return parities[parities >= 0].astype(np.uint8)


def capacity(frames: Iterable[Any], **options: Any) -> list[int]:
    """The bits that each picture takes, found by hiding random ones with an `Encoder` that has these options.

    The bits sway mode decision, so other bits give slightly other counts.
    """
    generator, encoder, counts = np.random.default_rng(0), None, []
    for frame in map(as_frame, frames):
        options.setdefault("format", frame.format)
        encoder = encoder or Encoder(frame.width, frame.height, **options)
        encoder.hide(generator.integers(2, size=(frame.width // 16 + 1) * (frame.height // 16 + 1)))
        encoder.encode(frame)
        counts.append(encoder.report.hidden_bits)
    return counts
