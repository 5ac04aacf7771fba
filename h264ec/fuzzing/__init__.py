"""Runs the streams of `h264ec.testing` against any decoder's command, with our decoder as the oracle."""

from h264ec.fuzzing.faults import Fault
from h264ec.fuzzing.search import fuzz_decoder

__all__ = ["Fault", "fuzz_decoder"]
