"""Streams for testing any H.264 decoder: built from a description, or drawn and damaged by Hypothesis.

Needs the `testing` extra. docs/testing.md has examples.
"""

from h264ec.syntax.pps import Pps
from h264ec.syntax.sps import Sps
from h264ec.syntax.vui import Vui
from h264ec.testing.builder import Stream, build_stream
from h264ec.testing.corruptions import CorruptedStream, Corruption
from h264ec.testing.description import BInter, Direct, Inter, Intra4x4, Intra16x16, Pcm, Picture, Skip, Slice, Weights
from h264ec.testing.random_streams import Feature, random_stream
from h264ec.testing.strategies import corrupted_streams, valid_streams

__all__ = [
    "BInter",
    "CorruptedStream",
    "Corruption",
    "Direct",
    "Feature",
    "Inter",
    "Intra4x4",
    "Intra16x16",
    "Pcm",
    "Picture",
    "Pps",
    "Skip",
    "Slice",
    "Sps",
    "Stream",
    "Vui",
    "Weights",
    "build_stream",
    "corrupted_streams",
    "random_stream",
    "valid_streams",
]
