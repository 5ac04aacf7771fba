"""What the encoder and the stream builder make today, against the JM decoder at the path in H264EC_JM."""

import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import h264ec
from conformance.freeze import freeze
from conformance.own_streams import OWN_STREAMS
from conformance.run import cases_in, check
from h264ec.testing import Feature, valid_streams
from tests.support.built_streams import decode_cleanly, samples
from tests.support.encoder_options import contents, high_option_sets
from tests.support.encoding import encode, scene
from tests.support.reference_decoders import jm_output, plain_sequences


@pytest.fixture(scope="module")
def jm(require):
    return require(os.environ.get("H264EC_JM"), "the path of JM's decoder in H264EC_JM")


@pytest.mark.parametrize("name", OWN_STREAMS)
def test_jm_gives_our_frames_and_the_reconstruction(jm, name):
    stream = OWN_STREAMS[name]()
    expected = stream.decoded_by_jm(jm)
    assert b"".join(samples(h264ec.decode(stream.data))) == expected
    assert stream.reconstruction in (None, expected)


@settings(max_examples=settings().max_examples // 2)
@given(valid_streams() | valid_streams(Feature.ALL | Feature.B_SLICES))
def test_jm_agrees_on_drawn_streams(jm, stream):
    expected = b"".join(jm_output(jm, sequence) for sequence in plain_sequences(stream))
    assert b"".join(samples(decode_cleanly(stream.data))) == expected


@pytest.mark.filterwarnings("ignore:the rate buffer overflowed", "ignore:the pictures outgrew")
@given(st.integers(0, 999), contents, high_option_sets())
def test_jm_gives_the_reconstruction_of_drawn_high_streams(jm, seed, content, options):
    coded = encode(scene(92, 70, 6, seed, content), **options)
    assert jm_output(jm, coded.stream) == b"".join(coded.reconstruction)


def test_a_new_frozen_set_passes_the_runner(jm, tmp_path):
    freeze(jm, tmp_path)
    assert {case.path.name: check(case) for case in cases_in(tmp_path)} == dict.fromkeys(OWN_STREAMS)
