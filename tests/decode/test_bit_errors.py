"""Detection, parity and repair, over every bit of a slice."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import h264ec
from h264ec import Reason, Status
from h264ec.syntax.nal import annex_b, split_units
from h264ec.syntax.pps import Pps
from tests.support.damaged_streams import COLUMNS, PICTURES, ROWS, Sent, detections, sent
from tests.support.encoding import encode, scene


def single_flips(stream, picture=4, row=1, most=300, **options):
    index = stream.slice_of(picture, row)
    bits = range(8, 8 * len(stream.units[index]))
    for bit in bits[:: len(bits) // most + 1]:
        yield bit, stream.received({index: [bit]}, **options)


def detection_rate(parity):
    trials = [bool(detections(frames)) for _, frames in single_flips(sent(parity=parity), repair=False)]
    return np.mean(trials)


def test_full_parity_detects_nearly_all_that_syntax_misses():
    assert 0.3 < detection_rate("off") < 0.85
    assert detection_rate("full") > 0.95


def last_bits_of_vector_magnitudes(stream, picture):
    """Flipping one changes a vector difference by 1 and leaves the syntax whole."""
    for address in range(ROWS * COLUMNS):
        for entry in stream.frames[picture].trace(address):
            if entry.name.startswith("mvd") and entry.length >= 5:
                yield address, entry.position + entry.length - 2


def test_an_odd_vector_sum_is_found_at_its_macroblock_and_takes_the_skip_run_with_it():
    stream, after_skips = sent(parity="mvd", qp=42, slice_mbs=None), 0
    for picture in range(1, PICTURES):
        is_skipped = stream.frames[picture].mb_type.ravel() == h264ec.MbType.P_SKIP
        for address, bit in last_bits_of_vector_magnitudes(stream, picture):
            frame = stream.received({stream.slice_of(picture): [bit]}, repair=False)[picture]
            (found,) = frame.detections
            assert (found.reason, found.detected_mb) == (Reason.PARITY, address)
            run_start = address
            while run_start and is_skipped[run_start - 1]:
                run_start -= 1
            after_skips += run_start < address
            assert (frame.status.ravel()[run_start:] == Status.CONCEALED).all()
    assert after_skips


def test_parity_is_not_checked_without_its_marker():
    stream = sent(parity="mvd", qp=42, slice_mbs=None)
    _, bit = next(last_bits_of_vector_magnitudes(stream, 1))
    assert not detections(stream.received({stream.slice_of(1): [bit]}, lost=stream.indices(6)))


def test_macroblocks_before_the_error_are_kept():
    kept = []
    for _, frames in single_flips(sent(slice_mbs=None), row=0, repair=False):
        for found in frames[4].detections:
            if found.located_mb is not None:
                assert found.located_mb <= found.detected_mb
                assert (frames[4].status.ravel()[: found.located_mb] == Status.INTACT).all()
                kept.append(found.located_mb)
    assert np.mean(kept) > ROWS * COLUMNS / 4


@pytest.mark.parametrize(("parity", "share"), [("off", 0.5), ("full", 0.4)])
def test_most_detected_flips_are_put_back(parity, share):
    streams, exact = [sent(parity=parity, qp=qp) for qp in (20, 24, 28, 32)], []
    for stream, bit, frames in ((each, *trial) for each in streams for trial in single_flips(each, most=100)):
        assert len(frames) == PICTURES
        for found in detections(frames):
            assert not found.proven
            exact.append(found.flipped_bits == (bit,))
            if exact[-1] and not (frames[4].status == Status.CONCEALED).any():
                assert stream.is_restored_by(frames)
                assert (frames[4].status[1] == Status.REPAIRED).any() and frames[4].damaged
    assert np.mean(exact) > share


def test_a_flip_far_before_the_failure_is_found_with_little_effort():
    """Searching back from the failure would use up the effort first."""
    stream = Sent(split_units(encode(scene(320, 192, 4), qp=24, parity="off", keyint=0, scenecut=False).stream))
    index, limits, found = stream.slice_of(2), h264ec.Limits(repair_effort=10_000), []
    for bit in range(100, 4 * len(stream.units[index]), 13):
        (*_, frame, _) = stream.received({index: [bit]}, limits=limits)
        for detection in frame.detections:
            if detection.detected_mb > frame.status.size * 3 // 4:
                found.append(not (frame.status == Status.CONCEALED).any())
    assert len(found) > 20 and np.mean(found) > 0.5


def test_a_guide_of_vectors_alone_places_the_damage_in_fast_motion():
    """A guide that stands still places under three in four."""
    coded = encode(scene(320, 192, 16)[::4], qp=26, slice_mbs=60, parity="off", keyint=0, scenecut=False, preset="fast")
    stream, misses = Sent(split_units(coded.stream)), []
    ends = stream.frames[2].trace(60)[0].position + np.cumsum(stream.frames[2].bits.ravel()[60:120])
    for bit, frames in single_flips(stream, 2, most=150, repair=False):
        flipped_mb = 60 + np.searchsorted(ends, bit, "right")
        misses += [abs((found.located_mb or 0) - flipped_mb) for found in frames[2].detections]
    assert len(misses) > 50 and np.mean(np.array(misses) <= 1) > 0.9


def test_no_effort_means_no_repair():
    trials = single_flips(sent(), most=40, limits=h264ec.Limits(repair_effort=0))
    found = [found for _, frames in trials for found in detections(frames)]
    assert found and not any(detection.flipped_bits for detection in found)


@pytest.mark.parametrize("repair", [True, False])
@pytest.mark.parametrize("options", [{}, {"aud": True}, {"slice_mbs": None}, {"slice_groups": "dispersed"}], ids=str)
def test_a_damaged_header_makes_no_picture_and_loses_none(options, repair):
    stream = sent(**options)
    for index in stream.slices[stream.slices.index(stream.slice_of(4)) :][: len(stream.slices) // PICTURES]:
        for bit in range(8, min(48, 8 * len(stream.units[index]))):
            frames = stream.received({index: [bit]}, repair=repair, conceal="zero")
            assert [frame.frame_num for frame in frames] == list(range(PICTURES)), (index, bit)
            assert all(frame.is_intact for frame in frames[5:]), (index, bit)


def test_a_copy_replaces_the_damaged_part_of_a_slice():
    statuses = set()
    stream = sent(redundancy="all", slice_mbs=None)
    for _, frames in single_flips(stream, row=0, most=60, repair=False):
        assert len(frames) == PICTURES
        statuses.add(frozenset(frames[4].status.flat))
    assert {Status.INTACT, Status.REDUNDANT} in statuses
    assert not any(Status.CONCEALED in found for found in statuses)


@pytest.mark.parametrize("nal_unit_type", [7, 8])
def test_a_damaged_repeat_of_a_parameter_set_is_ignored(nal_unit_type):
    stream = sent(keyint=5, parity="mvd")
    index = stream.indices(nal_unit_type)[1]
    for bit in range(8, 8 * len(stream.units[index])):
        assert stream.is_restored_by(stream.received({index: [bit]})), bit


def test_a_damaged_repeat_of_an_sps_is_ignored_without_the_encoders_help():
    stream = sent(keyint=5)
    index = stream.indices(7)[1]
    for bit in range(8, 8 * len(stream.units[index])):
        frames = stream.received({index: [bit]}, lost=stream.indices(6))
        assert stream.is_restored_by(frames) and frames[-1].format == frames[0].format, bit


def test_a_pps_repeat_that_turns_on_weighted_prediction_is_ignored():
    stream = sent(keyint=5)
    units = list(stream.units)
    index = stream.indices(8)[1]
    units[index] = replace(Pps.parse(units[index]), weighted_pred_flag=True).to_unit()
    assert stream.is_restored_by(h264ec.decode(annex_b(unit for unit in units if unit[0] & 31 != 6)))


@pytest.mark.parametrize("picture", [0, 4])
@pytest.mark.parametrize("missing", [40, 10_000], ids=["from the middle", "to the end"])
def test_the_macroblocks_before_missing_bytes_are_kept_in_the_first_picture_too(picture, missing):
    stream, shares = sent(slice_mbs=None), []
    index, clean = stream.slice_of(picture), stream.frames[picture]
    unit, ends = stream.units[index], np.cumsum(clean.bits.ravel()) // 8
    for start in range(len(unit) // 2, len(unit) - 40, len(unit) // 16):
        units = [*stream.units[:index], unit[:start] + unit[start + missing :], *stream.units[index + 1 :]]
        frame = list(h264ec.Decoder().decode_units(units))[picture]
        shares.append((frame.status.ravel()[ends < start - 8] == Status.INTACT).mean())
    assert np.mean(shares) > 0.9


def test_the_fitting_tool_finds_the_least_error_at_the_true_flip(tmp_path):
    """In a process of its own, as its modules share their names with those of the tool for concealment."""
    pytest.importorskip("pyximport", reason="needs Cython")
    (tmp_path / "clip.264").write_bytes(annex_b(sent().units))
    script = (
        "import pathlib, sys, examples\n"
        "slices = examples.collect(pathlib.Path(sys.argv[1]), range(20))\n"
        "print(*(steps.rivals[:, -1].argmin() for steps in slices if steps.rivals is not None))"
    )
    tools = Path(__file__).parents[2] / "tools/repair"
    best = subprocess.check_output([sys.executable, "-c", script, tmp_path / "clip.264"], cwd=tools).split()
    assert len(best) > 5 and best.count(b"0") > len(best) / 2
