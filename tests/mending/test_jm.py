"""Mended streams in the JM decoder at the path in H264EC_JM."""

import os

import pytest

import h264ec
from tests.support.recordings import KEYINT, STYLES, played, record, zeroed
from tests.support.reference_decoders import jm_output


@pytest.mark.parametrize("style", STYLES)
def test_jm_decodes_it_alike(style, tmp_path):
    broken = zeroed(record(tmp_path / "whole.mp4", STYLES[style], sound=()), 5, 2 * KEYINT)
    h264ec.mend(broken, mended := tmp_path / "mended.264")
    assert jm_output(os.environ["H264EC_JM"], mended.read_bytes()) == b"".join(played(mended))
