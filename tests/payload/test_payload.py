import json
import pickle
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import h264ec
from h264ec import Encoder, OptionError, Status, payload
from h264ec.channel import damage
from h264ec.headers.access_units import locate_units
from h264ec.syntax.nal import annex_b
from tests.support.commands import ffmpeg, ffmpeg_frames, succeeds
from tests.support.commands import h264ec as command
from tests.support.encoder_options import SLICE_GROUP_MAPS, high_option_sets, option_sets
from tests.support.encoding import assert_decodes_cleanly, encode, scene
from tests.support.scenery import write_clip

SECRET = random.Random(1).randbytes(300)
FRAMES = scene(176, 144, 12)


def hiding(bits, frames=FRAMES, **options):
    return encode(frames, lambda encoder, index: index or encoder.hide(bits), **options)


def unpack(runs):
    unpacker = payload.Unpacker()
    for bits in runs:
        unpacker.feed(bits)
    return unpacker.result()


def assert_is_part_of(found, data):
    assert found.size == len(data)
    assert all(part == data[start : start + len(part)] for start, part in found.parts.items())
    spans = [*found.missing, *(range(start, start + len(part)) for start, part in found.parts.items())]
    assert sorted(offset for span in spans for offset in span) == list(range(len(data)))


@settings(max_examples=25, deadline=None)
@given(
    st.binary(max_size=70),
    (option_sets() | high_option_sets()).filter(lambda options: options.get("parity") != "mvd"),
    st.sampled_from([{"loss": 0.05}, {"ber": 3e-5}, {"picture_loss": 0.2}]),
    st.integers(0, 99),
)
def test_bytes_come_back_or_are_reported_missing(data, options, channel, seed):
    bits = payload.pack(data)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *_, **__: None)  # Some of the drawn rates are too low.
        coded = hiding(bits, **options)
    assert_decodes_cleanly(coded)
    runs, start = list(map(payload.hidden_bits, h264ec.decode(coded.stream))), 0
    for run, report in zip(runs, coded.reports, strict=True):
        assert report.hidden_bits == min(len(run), len(bits) - start)
        assert run[: report.hidden_bits].tolist() == bits[start : start + report.hidden_bits].tolist()
        start += report.hidden_bits
    if start == len(bits):
        assert unpack(runs).data == data
    if found := unpack(map(payload.hidden_bits, h264ec.decode(damage(coded.stream, seed=seed, **channel)[0]))):
        assert_is_part_of(found, data)


@given(st.binary(max_size=200), st.data())
def test_each_block_outlasts_damage_to_the_others(data, draw):
    blocks = payload.pack(data).reshape(-1, 360)
    hit = draw.draw(st.sets(st.integers(0, len(blocks) - 1), max_size=len(blocks) - 1))
    runs = []
    for number, block in enumerate(blocks):
        if number in hit:
            block[draw.draw(st.integers(0, 359))] ^= 1
            block = block[: draw.draw(st.sampled_from([0, 100, 360]))]
        runs += np.split(block, [draw.draw(st.integers(0, 360))])
    found = unpack(runs)
    assert_is_part_of(found, data)
    assert {offset // 32 for gap in found.missing for offset in gap} == hit


def test_blocks_of_two_payloads_are_not_mixed():
    first, second = payload.pack(bytes(64)), payload.pack(b"\1" * 64)
    assert unpack([first[:360], second[360:]]).missing == [range(32, 64)]


@pytest.mark.parametrize(
    "options",
    [{"preset": "fast"}, {"parity": "full"}, {"slice_bytes": 60, "threads": 2}, {"qp": 10, "preset": "best", "refs": 3}]
    + [{"profile": "high"}, {"profile": "high", "slice_bytes": 60, "preset": "fast"}]
    + [{"slice_groups": groups} for groups in SLICE_GROUP_MAPS[2::3]],
    ids=str,
)
def test_each_picture_carries_the_bits_given_for_it(options):
    bits = np.random.default_rng(0).integers(2, size=(4, 99))
    coded = encode(FRAMES[:4], lambda encoder, index: encoder.hide(bits[index]), **{"qp": 22} | options)
    frames = [pickle.loads(pickle.dumps(frame)) for frame in h264ec.decode(coded.stream, strict=True)]
    assert min(report.hidden_bits for report in coded.reports[1:]) > 10
    for frame, report, given_bits in zip(frames, coded.reports, bits, strict=True):
        assert payload.hidden_bits(frame).tolist() == given_bits[: report.hidden_bits].tolist()


def test_parities_are_those_of_the_coded_differences():
    frame = list(h264ec.decode(encode(FRAMES[:3], qp=10, parity="off", preset="best").stream, keep_syntax=True))[-1]
    differences = [[entry.value for entry in frame.trace(mb) if entry.name.startswith("mvd")] for mb in range(99)]
    assert frame.vector_parities.ravel().tolist() == [sum(each) % 2 if each else -1 for each in differences]


def test_a_restored_slice_keeps_its_place():
    coded = hiding(payload.pack(b"abc"), qp=20, slice_mbs=22, loss_rate=0.2)
    units = locate_units(coded.stream)
    lost = next(unit for unit in units if unit.picture == 1 and unit.data[0] & 31 == 1)
    frames = list(h264ec.decode(annex_b(unit.data for unit in units if unit is not lost)))
    assert Status.RESTORED in frames[1].status
    assert unpack(map(payload.hidden_bits, frames)).data == b"abc"


def test_the_capacity_is_near_what_other_bits_get():
    taken = sum(report.hidden_bits for report in hiding(payload.pack(SECRET), qp=22).reports)
    assert sum(payload.capacity(FRAMES, qp=22)) == pytest.approx(taken, rel=0.1)


@pytest.mark.parametrize(("options", "bits"), [({"parity": "mvd"}, [1]), ({}, [2]), ({}, b"\1"), ({}, "01")])
def test_what_cannot_be_hidden_is_refused(options, bits):
    with pytest.raises(OptionError):
        Encoder(16, 16, **options).hide(bits)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clip(tmp_path / "clip.y4m", scene(176, 144, 20))
    (tmp_path / "secret").write_bytes(SECRET)
    return tmp_path


def test_a_real_clip_carries_300_bytes_through_ffmpeg_s_remuxing(folder, clip):
    succeeds("encode", clip("dog"), "-o", "a.264", "--frames", 120, "--payload", "secret")
    ffmpeg("-i", "a.264", "-c", "copy", "a.mp4")
    succeeds("decode", "a.mp4", "-o", "a.yuv", "--payload", "found")
    assert (folder / "found").read_bytes() == SECRET
    assert ffmpeg_frames("a.264") == (folder / "a.yuv").read_bytes()


def test_too_long_a_payload_leaves_no_output(folder):
    result = command("encode", "clip.y4m", "-o", "a.264", "--recon", "a.yuv", "--payload", "secret", "--qp", 20)
    assert result.status == 1 and "the capacity is about" in result.err
    assert sorted(path.name for path in folder.iterdir()) == ["clip.y4m", "secret"]


def test_a_damaged_payload_gets_another_name(folder):
    (folder / "secret").write_bytes(SECRET[:64])
    succeeds("encode", "clip.y4m", "-o", "a.264", "--payload", "secret", "--qp", 16, "--aud")
    units = locate_units((folder / "a.264").read_bytes())
    (folder / "b.264").write_bytes(annex_b(unit.data for unit in units if unit.picture != 1))
    result = command("decode", "b.264", "-o", "b.yuv", "--payload", "found", "--report", "b.json")
    assert result.status == 1 and "lacks bytes 0-31" in result.err
    assert not (folder / "found").exists() and (folder / "b.yuv").exists()
    assert (folder / "found.partial").read_bytes() == bytes(32) + SECRET[32:64]
    assert json.loads((folder / "b.json").read_text())["summary"]["payload"] == {"bytes": 64, "missing": [[0, 32]]}


def test_no_payload_is_found_in_a_plain_stream_and_no_input_is_overwritten(folder):
    succeeds("encode", "clip.y4m", "-o", "a.264")
    assert "found no payload" in command("decode", "a.264", "-o", "a.yuv", "--payload", "found").err
    assert command("decode", "a.264", "-o", "a.yuv", "--payload", "a.264").status == 2
    assert command("encode", "clip.y4m", "-o", "secret", "--payload", "secret").status == 2
