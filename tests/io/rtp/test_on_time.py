"""A picture comes out when nothing more can help it or its time is up, once, and with its timestamp."""

import pytest

from h264ec import OptionError
from h264ec.io.feedback import RtpReceiver
from h264ec.syntax.nal import split_units
from tests.support.encoding import encode, scene
from tests.support.links import FPS, picture_numbers, rtp_packets

COUNT, HIT = 16, 8


def sent(**options):
    coded = encode(scene(96, 64, COUNT), qp=22, preset="fast", fps=FPS, **options)
    return coded.reconstruction, rtp_packets(list(map(split_units, coded.access_units)), 120)


def play(packets, latency=0):
    """The frames that are out before each next picture is sent."""
    receiver = RtpReceiver(latency)
    return [
        [frame for packet in picture for frame in receiver.feed(packet, index / FPS)]
        + receiver.feed(b"", (index + 0.5) / FPS)
        for index, picture in enumerate(packets)
    ]


def in_order(slots):
    frames = [frame for slot in slots for frame in slot]
    assert picture_numbers(frames) == list(range(COUNT))
    return frames


@pytest.mark.parametrize("options", [{}, {"slice_mbs": 4}], ids=str)
def test_a_picture_without_its_last_packet_comes_out_in_its_own_interval(options):
    _, packets = sent(**options)
    del packets[HIT][-1]
    slots = play(packets)
    assert list(map(len, slots)) == [1] * COUNT
    status = in_order(slots)[HIT].status
    assert not status.flat[0] and status.flat[-1]


def test_repair_data_restores_the_last_slice_in_time():
    exact, packets = sent(fec=0.5, slice_mbs=4)
    del packets[HIT][-1]
    assert [[frame.to_bytes() for frame in slot] for slot in play(packets)] == [[frame] for frame in exact]


def test_a_picture_of_which_only_repair_data_comes_has_one_frame_on_time():
    _, packets = sent(fec=0.3, slice_mbs=4, keyint=HIT + 1)
    del packets[HIT][1:]
    slots = play(packets)
    assert list(map(len, slots)) == [1] * COUNT and in_order(slots)[HIT].damaged


@pytest.mark.parametrize("kept", [1, -1])
@pytest.mark.parametrize("options", [{"aud": True}, {"aud": True, "slice_mbs": 4}], ids=str)
def test_packets_that_come_after_the_time_is_up_heal_and_give_no_second_frame(options, kept):
    exact, packets = sent(**options)
    packets[HIT : HIT + 2] = packets[HIT][:kept], packets[HIT][kept:] + packets[HIT + 1]
    frames = in_order(play(packets))
    assert [frame.index for frame in frames if frame.damaged or frame.to_bytes() != exact[frame.index]] == [HIT]


def test_the_latency_is_waited_for():
    _, packets = sent(slice_mbs=4)
    receiver = RtpReceiver(0.2)
    for index, picture in enumerate([*packets[:-1], packets[-1][:-1]]):
        for packet in picture:
            receiver.feed(packet, index / FPS)
    assert [len(receiver.feed(b"", (COUNT - 1) / FPS + wait)) for wait in (0.19, 0.21, 5)] == [0, 1, 0]
    assert receiver.flush() == []


def test_a_link_that_spreads_its_packets_loses_nothing():
    exact, packets = sent(slice_mbs=4)
    receiver, frames = RtpReceiver(0), []
    for number, packet in enumerate(packet for picture in packets for packet in picture):
        frames += receiver.feed(packet, 0.02 * number) + receiver.feed(b"", 0.02 * number + 0.019)
    assert [frame.to_bytes() for frame in frames if not frame.damaged] == exact


def test_lost_pictures_get_the_timestamps_between_their_neighbours():
    _, packets = sent()
    packets[HIT : HIT + 3] = [[]] * 3
    assert [frame.index for frame in in_order(play(packets)) if not frame.is_intact] == [HIT, HIT + 1, HIT + 2]


@pytest.mark.parametrize("latency", [-1, "0.1", float("nan")])
def test_a_latency_must_be_a_time(latency):
    with pytest.raises(OptionError, match="latency"):
        RtpReceiver(latency)
