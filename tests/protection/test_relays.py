"""A protected stream passes whole through other people's RTP code, and heals behind it."""

from functools import cache
from itertools import chain

import pytest

from h264ec.io.rtp.packets import Datagram
from h264ec.io.rtp.receive.flows import FlowSelector
from h264ec.io.rtp.receive.receiver import Receiver
from h264ec.syntax.nal import NalType, split_units
from h264ec.syntax.units import unit_type
from tests.support import relays
from tests.support.encoding import encode
from tests.support.protector import camera, exact, noisy_frames, packets_of, protected, shown

RELAYS = {
    "ffmpeg": relays.through_ffmpeg,
    "gst-launch-1.0": relays.through_gstreamer,
    "mediamtx": relays.through_mediamtx,
}


@cache
def from_a_camera():
    pictures, frames = camera(6)
    return protected(pictures, loss_rate=0.1, packet_bytes=relays.PACKET_BYTES), frames


@cache
def with_the_most_units():
    options = {"qp": 12, "loss_rate": 0.1, "packet_bytes": relays.PACKET_BYTES, "fps": 30, "keyint": 3, "aud": True}
    coded = encode(noisy_frames(5, 208, 144, 60), preset="ultrafast", **options)
    pictures = list(map(split_units, coded.access_units))
    assert len(pictures[3]) == 48
    return pictures, coded.reconstruction


def slices_and_sei(units):
    return [unit for unit in units if unit and unit_type(unit) <= NalType.SEI]


@pytest.mark.parametrize("sender", [from_a_camera, with_the_most_units])
@pytest.mark.parametrize("name", RELAYS)
def test_it_passes_whole_and_heals(name, sender, program, tmp_path):
    program(name)
    pictures, frames = sender()
    packets = RELAYS[name](packets_of(pictures, 1400), tmp_path)
    units = Receiver(FlowSelector(), 0, 1 << 20).units(Datagram(packet, 0) for packet in chain(*packets))
    assert slices_and_sei(unit.data for unit in units) == slices_and_sei(chain(*pictures))
    for picture in packets[1:]:
        del picture[-3]
    assert exact(chain(*shown(packets))) == frames
