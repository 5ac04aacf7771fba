"""Whole streams from other encoders, against their published MD5s."""

import json
from pathlib import Path

import pytest

import h264ec
from conformance.run import BUNDLED, BUNDLED_HIGH, BUNDLED_OWN, cases_in, check, fetched_case
from h264ec import datasets
from h264ec._kernels.dsp.table import supported_levels
from tests.support.built_streams import decode_cleanly, samples
from tests.support.reference_decoders import ffmpeg_frames


def faults(cases, **options):
    return {case.path.name: fault for case in cases if (fault := check(case, **options))}


def members(*sets):
    return [name for each in sets for name in datasets.names(each)]


@pytest.fixture
def case(dataset, name):
    dataset(name)
    return fetched_case(name, download=False)


@pytest.fixture(params=supported_levels())
def simd(request, monkeypatch):
    monkeypatch.setenv("H264EC_SIMD", request.param)


@pytest.fixture(params=[BUNDLED, BUNDLED_HIGH, BUNDLED_OWN], ids=["baseline", "high", "own"])
def bundled(request):
    return request.param


def test_manifest_lists_every_bundled_stream(bundled):
    listed = json.loads(Path(bundled, "manifest.json").read_text())
    assert {*listed, "manifest.json"} == {path.name for path in bundled.iterdir()}


def test_bundled_streams_are_exact(bundled, simd):
    assert faults(cases_in(bundled)) == {}


@pytest.mark.parametrize("options", [{"threads": 3}, {"repair": False}, {"keep_syntax": True}], ids=str)
def test_options_do_not_change_the_output(bundled, options):
    assert faults(cases_in(bundled), **options) == {}


@pytest.mark.parametrize("name", members("jvt", "wild", "high", "speed"))
def test_third_party_streams_are_exact(case, simd):
    assert case.md5
    assert faults([case]) == {}


@pytest.mark.parametrize("name", members("jvt", "wild", "high", "b-slices"))
def test_third_party_streams_are_exact_on_threads(case):
    assert faults([case], threads=2) == {}


def test_a_third_party_stream_with_b_slices_equals_ffmpegs(dataset):
    data = dataset("main_b_slices.264").read_bytes()
    assert samples(decode_cleanly(data)) == ffmpeg_frames(data)


@pytest.mark.parametrize("name", ["BA_MW_D_IDR_LOST", "BA_MW_D_P_LOST"])
def test_streams_with_lost_pictures_decode_to_the_end(dataset, name):
    frames = list(h264ec.decode(dataset(f"{name}.264")))
    *_, last = h264ec.decode(dataset("BA_MW_D.264"))
    assert any(frame.damaged for frame in frames)
    assert len(frames) >= 97
    assert frames[-1].to_bytes() == last.to_bytes()


def test_a_late_joiner_is_exact_after_the_intra_refresh(dataset):
    joined = list(h264ec.decode(dataset("joined_late_intra_refresh.264")))
    whole = list(h264ec.decode(dataset("x264_intra_refresh.264")))
    assert len(joined) == 30
    assert joined[0].damaged
    assert [frame.to_bytes() for frame in joined[-10:]] == [frame.to_bytes() for frame in whole[-10:]]
