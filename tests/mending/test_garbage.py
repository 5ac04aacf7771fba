"""Other data in place of a slice's end, as a failing card leaves it, is not taken for flipped bits."""

import random

import pytest

import h264ec
from h264ec.syntax.nal import annex_b, split_units
from h264ec.syntax.units import is_slice
from tests.support.recordings import record


@pytest.mark.parametrize("seed", range(3))
def test_a_sound_cabac_header_is_left_alone(seed, tmp_path):
    units = split_units(record(tmp_path / "whole.264", sound=()).read_bytes())
    place = [index for index, unit in enumerate(units) if is_slice(unit)][1]
    garbage = bytes(byte or 1 for byte in random.Random(seed).randbytes(2000))
    *_, frame = h264ec.decode(annex_b([*units[:place], units[place][: 12 + seed] + garbage]))
    assert [detection.flipped_bits for detection in frame.detections] == [()]
