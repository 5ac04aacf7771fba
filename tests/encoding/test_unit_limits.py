"""Relays and hardware decoders take only so many units and slices in a picture."""

from itertools import chain

import pytest

from h264ec.syntax.nal import split_units
from h264ec.syntax.sps import Sps
from tests.support.annex_a import violations
from tests.support.encoding import encode, scene
from tests.support.protector import exact, noisy_frames, packets_of, shown, slices_of, without_fragments


def coded(**options):
    result = encode(noisy_frames(4, 176, 144, 60), preset="ultrafast", fps=30, packet_bytes=300, **options)
    return result, list(map(split_units, result.access_units))


@pytest.mark.parametrize(
    "options",
    [
        {"qp": 20, "loss_rate": 0.1},
        {"bitrate": 6000, "loss_rate": 0.1, "profile": "high"},
        {"qp": 20, "loss_rate": 0.1, "redundancy": "all"},
        {"qp": 20, "loss_rate": 0.2, "fec": "off", "slice_groups": "dispersed"},
        {"qp": 20, "ber": 1e-6},
        {"qp": 20, "checksum": True},
    ],
    ids=str,
)
def test_slices_grow_and_messages_share_units(options):
    result, pictures = coded(**options)
    assert min(map(len, result.access_units)) > 32 * 300
    assert max(map(len, pictures)) <= 48
    assert 10 < max(len(slices_of(units)) for units in pictures) <= 32
    assert not violations(result.access_units)


def test_under_rate_control_the_slices_give_way_to_the_level():
    _, pictures = coded(bitrate=6000, loss_rate=0.1)
    assert Sps.parse(pictures[0][0]).level_idc == 30
    assert len(slices_of(pictures[0])) <= 10 < len(slices_of(pictures[2]))


def test_a_first_picture_that_is_smaller_than_expected_still_fits_packets():
    frames = scene(640, 480, 1, content="flat")
    frames[0].y[:32] = scene(640, 32, 1)[0].y
    units = split_units(encode(frames, bitrate=2000, loss_rate=0.05, packet_bytes=500, preset="fast").stream)
    assert len(slices_of(units)) > 2
    assert max(map(len, units)) <= 500 - 12


def test_such_pictures_heal():
    result, pictures = coded(qp=20, loss_rate=0.1)
    assert len(pictures[2]) == 48
    packets = [without_fragments(picture, 1, 8, 9, 30) for picture in packets_of(pictures, 300)]
    del packets[2][1]
    assert exact(chain(*shown(packets))) == result.reconstruction


@pytest.mark.parametrize("options", [{"slice_bytes": 280, "loss_rate": 0.1}, {"ber": 2e-4}], ids=str)
def test_a_size_that_is_asked_for_or_that_bit_errors_call_for_holds_and_raises_the_level(options):
    result, pictures = coded(qp=26, **options)
    slices = slices_of(pictures[0])
    assert len(slices) > 32
    assert max(map(len, slices)) <= 300
    assert not violations(result.access_units)
