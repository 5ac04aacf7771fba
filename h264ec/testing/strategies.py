"""Hypothesis strategies for valid streams and for corruptions of them."""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

from h264ec.common.optional import require
from h264ec.testing.builder import Stream
from h264ec.testing.choices import Choices, T
from h264ec.testing.corruptions import CorruptedStream, Corruption, draw_corruption
from h264ec.testing.random_streams import Feature, draw_stream

if TYPE_CHECKING:
    from hypothesis import strategies as st
else:
    st = require("hypothesis.strategies", extra="testing", purpose="h264ec.testing")

_integers = cache(st.integers)


@st.composite
def _span(draw: st.DrawFn, decide: Callable[[], T]) -> T:
    draw(st.none())  # A composite strategy has to draw; those of `decide` reach the same test case.
    return decide()


class _DrawnChoices(Choices):
    def __init__(self, draw: st.DrawFn) -> None:
        super().__init__(lambda low, high: draw(_integers(low, high)))
        self._draw = draw

    def together(self, decide: Callable[[], T]) -> T:
        return self._draw(_span(decide))


@st.composite
def valid_streams(
    draw: st.DrawFn, features: Feature = Feature.ALL, *, max_mbs: tuple[int, int] = (4, 3), max_pictures: int = 10
) -> Stream:
    """Streams that any Baseline decoder must decode exactly, or with `B_SLICES` any Main decoder too.

    They shrink to one grey macroblock.

    `max_mbs` is the largest (width, height) in macroblocks.
    """
    return draw_stream(_DrawnChoices(draw), features, max_mbs, max_pictures)


@st.composite
def corrupted_streams(
    draw: st.DrawFn,
    source: st.SearchStrategy[Stream | bytes] | Stream | bytes | None = None,
    kinds: Corruption = Corruption.ALL,
    *,
    max_edits: int = 4,
) -> CorruptedStream:
    """Damaged versions of `source`: a stream, Annex B bytes, or a strategy for either (default: `valid_streams()`)."""
    if not isinstance(source, Stream | bytes):
        source = draw(valid_streams() if source is None else source)
    return draw_corruption(_DrawnChoices(draw), source, kinds, max_edits)
