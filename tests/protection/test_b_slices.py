"""Protected streams whose pictures are reordered."""

from itertools import chain

import pytest

from h264ec.headers.access_units import read_access_units
from h264ec.io.feedback import RtpReceiver, RtpSender
from h264ec.syntax.units import Unit
from tests.support.encoding import decode
from tests.support.protector import camera, exact, is_slice_fragment, protected, stream_of, without_fragments

COUNT = 13


@pytest.fixture(params=["none", "normal"])
def sent(request):
    """With the frames, and each picture's place among them."""
    pictures, frames = camera(COUNT, bframes=3, b_adapt=0, b_pyramid=request.param)
    orders = [picture.order.value for picture in read_access_units(map(Unit, chain(*pictures)))]
    assert orders != sorted(orders)
    return protected(pictures, fec=0.45, packet_bytes=400), frames, list(map(sorted(orders).index, orders))


def received(sent, harm):
    pictures, _, places = sent
    sender, receiver, frames = RtpSender(400), RtpReceiver(latency=0), []
    for index, (units, place) in enumerate(zip(pictures, places, strict=True)):
        for packet in harm(index, sender.packets_of_units(units, 3000 * place, 0)):
            frames += receiver.feed(packet, index / 30)
        frames += receiver.feed(b"", (index + 0.9) / 30)
    return exact(frames + receiver.flush())


def test_a_fragment_of_every_picture_is_restored_in_time(sent):
    def harm(index, packets):
        return without_fragments(packets, index % 3 - 1) if any(map(is_slice_fragment, packets)) else packets

    assert received(sent, harm) == sent[1]


@pytest.mark.parametrize("lost", [1, 2, 3, 5])
def test_a_picture_that_is_lost_whole_is_healed_by_later_ones(sent, lost):
    pictures, frames, _ = sent
    by_rtp = received(sent, lambda index, packets: packets * (index != lost))
    for shown in (by_rtp, exact(decode(stream_of(pictures[:lost] + pictures[lost + 1 :])))):
        assert shown[-4:] == frames[-4:]
        assert set(shown) <= {None, *frames}
