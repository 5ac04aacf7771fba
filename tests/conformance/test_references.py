"""Reference marking, list building and output order, on flat pictures whose grey level says which one is shown."""

import pytest

from h264ec.testing import Picture, Pps, Skip, Slice, Sps, build_stream
from tests.support.built_streams import copy_of, decode_cleanly, samples
from tests.support.reference_cases import CASES, IDR, case


@pytest.mark.parametrize("name", CASES)
def test_known_answer(name):
    data, expected = case(name)
    assert samples(decode_cleanly(data)) == expected


def test_more_active_references_than_pictures_is_not_damage():
    pictures = [IDR, Picture([Slice([Skip()])]), copy_of(1, active_refs=16)]
    data = build_stream([Sps(max_num_ref_frames=4), Pps(num_ref_idx_l0_default_active=4), *pictures]).data
    assert samples(decode_cleanly(data)) == [bytes([10]) * 384] * 3
