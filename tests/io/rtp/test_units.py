"""The receiving chain, from datagrams to units. The units here only look like H.264."""

import random
from itertools import chain

import pytest
from hypothesis import given
from hypothesis import strategies as st

from h264ec import InputError, LimitError
from h264ec.io.rtp.packets import Datagram, parse_packet
from h264ec.io.rtp.payload import packetise
from h264ec.io.rtp.receive.flows import FlowSelector
from h264ec.io.rtp.receive.receiver import Receiver
from h264ec.io.rtp.receive.reorder import MAX_HELD_PACKETS
from h264ec.syntax.units import Unit
from tests.support.rtp import packets_of, rtp

SPS, PPS = bytes.fromhex("6742c01ed90161"), bytes.fromhex("68ce3c80")


def pictures(count=8, slices=2):
    """At a fragment size of 10, each slice takes three packets."""
    coded = [[bytes([0x41, 0x80 >> k, 1 + n % 250]) + b"x" * 28 for k in range(slices)] for n in range(count)]
    return [[SPS, PPS, *coded[0]], *coded[1:]]


def flat(nested):
    return list(chain.from_iterable(nested))


def receiver(latency=0.1, max_unit_bytes=1 << 20, **selection):
    return Receiver(FlowSelector(**selection), latency, max_unit_bytes)


def receive(packets, **options):
    return list(receiver(**options).units(Datagram(packet, index / 1000) for index, packet in enumerate(packets)))


def data(units):
    return [unit.data for unit in units if unit.data]


def test_csrc_extension_and_padding_are_skipped():
    packet = b"\xb1" + rtp(1, 2, b"")[1:] + b"CSRC" + b"\xbe\xde\0\1EXTN" + b"payload" + b"\0\0\3"
    assert parse_packet(Datagram(packet)).payload == b"payload"
    assert parse_packet(Datagram(packet[:18])) is None
    assert parse_packet(Datagram(b"\x80\xc8" + bytes(26))) is None  # RTCP


@given(st.lists(st.tuples(st.sampled_from([0x65, 0x41, 0x06, 0x68]), st.integers(1, 90))), st.integers(20, 60))
def test_what_is_packetised_fits_and_comes_back(shapes, limit):
    units = [SPS, *(bytes([header, *range(1, size + 1)]) for header, size in shapes), b"\x41\x80"]
    payloads = list(packetise(units, limit))
    assert max(map(len, payloads)) <= limit
    assert data(receive(rtp(n, 0, payload) for n, payload in enumerate(payloads))) == units


def test_parameter_sets_share_a_packet_and_slices_do_not():
    assert list(packetise([SPS, PPS, b"\x65a", b"\x65b"], 99)) == [
        b"\x78\0\7" + SPS + b"\0\4" + PPS,
        b"\x65a",
        b"\x65b",
    ]


@pytest.mark.parametrize("seed", range(10))
def test_reordering_duplicates_and_wrap_change_nothing(seed):
    packets, chance = flat(packets_of(pictures(), 10, sequence=65520, timestamp=2**32 - 7000)), random.Random(seed)
    arrivals = sorted(
        (n + chance.uniform(0, 12), p) for n, p in enumerate(packets) for _ in range(chance.randint(1, 2))
    )
    units = receive(packet for _, packet in arrivals)
    assert units == receive(packets)
    assert data(units) == flat(pictures())
    assert units[-1].timestamp - units[0].timestamp == 7 * 3000


def test_a_whole_capture_repeated_is_all_duplicates():
    packets = flat(packets_of(pictures(40), 10))
    assert data(receive(packets * 2)) == flat(pictures(40))


def test_the_start_of_a_fragmented_slice_is_kept():
    sent = packets_of(pictures(), 10)
    del sent[3][1]
    units = receive(flat(sent))
    assert [unit._replace(runs=()) for unit in units if unit.truncated] == [
        Unit(pictures()[3][0][:11], 9000, True, packets_lost=0)
    ]
    assert len(units) == len(flat(pictures()))


def test_fragments_of_two_slices_are_not_joined():
    sent = packets_of(pictures(), 10)
    del sent[3][2:4]
    units = [unit for unit in receive(flat(sent)) if unit.timestamp == 9000]
    assert data(units) == [pictures()[3][0][:21]]
    assert units[-1].ends_picture


@pytest.mark.parametrize(
    ("dropped", "lost"),
    [
        ({(4, k) for k in range(3)}, 1),
        ({(n, k) for n in (3, 4, 5) for k in range(3)}, 3),
        ({(4, 0)}, 1),
        ({(4, 0), (4, 2)}, 1),
        ({(3, 2), (4, 0), (4, 1), (4, 2), (5, 0)}, 2),
        ({(4, 2)}, 0),
        ({(7, 0), (7, 2)}, 1),
    ],
)
def test_lost_pictures_are_counted(dropped, lost):
    sent = packets_of(pictures(slices=1), 10)
    units = receive(p for n, picture in enumerate(sent) for k, p in enumerate(picture) if (n, k) not in dropped)
    assert sum(unit.pictures_lost for unit in units) == lost


@pytest.mark.parametrize("drop_last_packet", [False, True])
def test_a_pause_is_no_loss(drop_last_packet):
    before = flat(packets_of(pictures(), 10))
    after = flat(packets_of(pictures(), 10, sequence=len(before), timestamp=900_000))
    assert not any(unit.pictures_lost for unit in receive(before[: len(before) - drop_last_packet] + after))


def test_a_packet_in_sequence_does_not_wait_and_a_gap_waits_only_for_the_latency():
    first, second, _, fourth = packets_of(pictures(4, slices=1))
    arrivals = [*((p, 0.0) for p in first), (b"", 0.5), (second[0], 1.0), (fourth[0], 2.0), (b"", 2.05), (b"", 2.11)]
    clock = []

    def datagrams():
        for packet, time in [*arrivals, (b"", 9.0)]:
            clock.append(time)
            yield Datagram(packet, time)

    assert [clock[-1] for _ in receiver().units(datagrams())] == [0.5, 0.5, 0.5, 1.0, 2.11]


def test_the_buffer_is_bounded():
    packets = iter(flat(packets_of(pictures(3 * MAX_HELD_PACKETS, slices=1))))
    next(receiver(latency=float("inf")).units(map(Datagram, packets)))
    assert len(list(packets)) > MAX_HELD_PACKETS


def test_statistics():
    packets, chain_ = flat(packets_of(pictures())), receiver()
    list(chain_.units(map(Datagram, [*packets[:5], packets[6], packets[5], packets[5], *packets[9:]])))
    assert vars(chain_.statistics) == {"received": 17, "lost": 2, "reordered": 1, "discarded": 1}


@pytest.mark.parametrize("restart", [{"ssrc": 8}, {"sequence": 30000}, {"sequence": 20}])
def test_a_sender_that_restarts_is_followed(restart):
    packets = flat(packets_of(pictures(40), 10) + packets_of(pictures(20), 10, timestamp=10**9, **restart))
    units = receive(packets)
    assert data(units) == flat(pictures(40) + pictures(20))
    assert not any(unit.pictures_lost for unit in units)


@pytest.mark.parametrize("error", [0x400, 0x4000])
def test_a_corrupt_sequence_number_does_not_stop_the_stream(error):
    packets = flat(packets_of(pictures(200)))
    packets[150] = rtp(150 ^ error, 74 * 3000, packets[150][12:])
    assert data(receive(packets))[150:401] == flat(pictures(200))[151:]


def test_lost_packets_and_the_fragments_that_they_orphan_are_counted():
    sent = packets_of(pictures(), 10)
    sent[2][:3] = rtp(14, 6000, b""), rtp(15, 6000, b"\0fec", payload_type=117), rtp(16, 6000, b"")
    del sent[3][0]
    counts = [unit.packets_lost for unit in receive(flat(sent))]
    assert counts == [None, *[0] * 6, 3, *[0] * 8]


def test_a_marker_is_passed_on_only_after_a_loss():
    packets = [packet[:1] + b"\xe0" + packet[2:] for packet in flat(packets_of(pictures()))]
    assert not any(unit.ends_picture for unit in receive(packets))


def test_audio_and_a_second_video_are_left_out():
    chance = random.Random(0)
    audio = [rtp(n, n * 960, b"\x78" + chance.randbytes(40), ssrc=1, payload_type=111) for n in range(18)]
    ours, other = flat(packets_of(pictures())), flat(packets_of(pictures(16, slices=1), ssrc=9))
    mixed = audio + flat(zip(audio, ours, other, strict=True))
    with pytest.warns(UserWarning, match="for another, give --port 0 --ssrc 0x9"):
        assert data(receive(mixed)) == flat(pictures())
    assert data(receive(mixed, ssrc=9)) == flat(pictures(16, slices=1))
    with pytest.raises(InputError, match=r"no H\.264 stream in 18 packets"):
        receive(audio)


def test_endless_fragments_meet_the_limit():
    with pytest.raises(LimitError, match="max_unit_bytes"):
        receive(flat(packets_of(pictures(), 10)), max_unit_bytes=20)
