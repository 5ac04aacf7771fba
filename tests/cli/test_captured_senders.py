"""What senders put around H.264 in a capture: RTSP, RED, RTX, FEC, other payload types, or nothing at all."""

import random
from dataclasses import replace
from itertools import chain
from pathlib import Path

import pytest

from h264ec import InputError, decode
from h264ec.io import open_stream
from h264ec.io.rtp.sdp import Session, format_session
from h264ec.syntax.nal import annex_b
from h264ec.syntax.sps import Sps
from tests.support import rtsp
from tests.support.built_streams import decode_cleanly
from tests.support.rtp import (
    capture_of,
    ethernet,
    ipv4,
    packets_of,
    pcap,
    renumbered,
    retransmission,
    retyped,
    rtp,
    rtpdump,
    udp,
    with_redundancy,
)
from tests.support.small_video import i420

pytestmark = pytest.mark.filterwarnings("error")

FRAME_BYTES = 64 * 48 * 3 // 2
LATENCIES = pytest.mark.parametrize("latency", [None, 0.001], ids=["capture", "as if live"])


def flat(nested):
    return list(chain.from_iterable(nested))


def without_sets(pictures):
    return [[unit for unit in picture if unit not in pictures[0][:2]] for picture in pictures]


def clean(capture, **options):
    """The samples of a capture in which nothing may count as lost."""
    Path("input").write_bytes(capture)
    with open_stream("input", **options) as stream:
        assert not any(unit.packets_lost for unit in stream.units())
    with open_stream("input", **options) as stream:
        return i420(stream.frames(strict=True))


@pytest.fixture
def packets(pictures):
    return flat(packets_of(pictures, 150, sequence=65500))


@pytest.mark.parametrize("seed", range(8))
def test_rtsp_over_tcp_split_reordered_and_retransmitted(pictures, samples, seed):
    chance, channel = random.Random(seed), 7 * seed
    connection = rtsp.description(pictures[0][:2]) + rtsp.reply()
    for n, packet in enumerate(flat(packets_of(without_sets(pictures), 300))):
        audio = rtp(n, 0, b"$\0\0\x20\x80" + chance.randbytes(20), payload_type=8)
        connection += rtsp.interleaved([packet], channel) + rtsp.interleaved([audio], channel + 2)
        connection += b"GET_PARAMETER rtsp://camera/$1 RTSP/1.0\r\nCSeq: 9\r\n\r\n" * (n % 7 == 3)
    sent = rtsp.segments(connection, (3, 50, 700, 1460)[seed // 2], 2**32 - 999)
    sent = [segment for _, segment in sorted((n + chance.uniform(0, 5), s) for n, s in enumerate(sent + sent[-3:]))]
    sent += rtsp.segments(connection, 333, 2**32 - 999)[:9]
    opening = [rtsp.tcp(2**32 - 1000, b"", flags=0x12)] * (seed % 2)
    assert clean(rtsp.capture_of(opening + sent, version=6 if seed % 3 else 4)) == samples


@pytest.mark.parametrize("start", [1, 3, 200, 1001])
def test_rtsp_joined_in_the_middle(packets, samples, start):
    capture = rtsp.capture_of(rtsp.segments(rtsp.interleaved(packets, 2)[start:], 500))
    with pytest.warns(UserWarning, match="parameter sets"):
        assert i420(decode(capture)).endswith(samples[8 * FRAME_BYTES :])


def test_rtsp_with_a_segment_missing_loses_only_the_packets_in_it(packets, samples):
    connection = rtsp.interleaved(packets)
    cut = len(rtsp.interleaved(packets[:30])) + 20
    rest = len(rtsp.interleaved(packets[:32])) - 5
    capture = rtsp.capture_of(rtsp.segments(connection[:cut], 500) + rtsp.segments(connection[rest:], 500, 1 + rest))
    Path("input").write_bytes(capture)
    with open_stream("input") as stream:
        frames = i420(stream.frames())
        assert stream.packets.lost == 1
    assert len(frames) == len(samples)
    assert frames.endswith(samples[8 * FRAME_BYTES :])


def test_rtsp_whose_media_goes_by_udp_gives_each_port_its_description(pictures, samples):
    sps, pps = pictures[0][:2]
    control = []
    for port, sets in ((5004, [sps, pps]), (5006, [replace(Sps.parse(sps), pic_width_in_mbs=9).to_unit(), pps])):
        setup = rtsp.reply(b"Transport: RTP/AVP;unicast;client_port=%d-%d\r\n" % (port, port + 1))
        control += rtsp.segments(rtsp.description(sets) + setup, 100, port=port + 40000)
    media = [ethernet(ipv4(udp(packet))) for packet in flat(packets_of(without_sets(pictures)))]
    assert clean(pcap(rtsp.frames_of(control) + media)) == samples


def with_fec(packets, payload_type=117):
    """An ULPFEC packet after each picture, in the same sequence."""
    sent = []
    for packet in packets:
        sent += [packet, retyped(packet, payload_type, b"\0\x60" + packet[2:4] + bytes(30))][: 1 + (packet[1] >> 7)]
    return renumbered(sent, 300)


@pytest.mark.parametrize("video_type", [35, 96, 97, 101, 102, 103, 120, 124])
@pytest.mark.parametrize("in_band", [True, False])
def test_red_whose_header_looks_like_any_unit(pictures, samples, video_type, in_band):
    plain = flat(packets_of(pictures if in_band else without_sets(pictures), 150, payload_type=video_type))
    assert clean(capture_of(with_redundancy(with_fec(plain))), parameter_sets=annex_b(pictures[0][:2])) == samples


@pytest.mark.parametrize("distances", [[1], [2, 1], [3]])
def test_redundant_blocks_stand_in_for_lost_packets(packets, samples, distances):
    sent = with_redundancy(with_fec(packets), distances)
    del sent[12 : 12 + len(distances)]
    assert clean(capture_of(sent)) == samples


def test_red_that_is_turned_on_and_off(packets, samples):
    assert clean(capture_of(packets[:10] + with_redundancy(packets)[10:30] + packets[30:])) == samples


@pytest.mark.parametrize(("ssrc", "sequence"), [(99, 0), (7, 0), (7, 65510), (7, 30000)])
@pytest.mark.parametrize("in_red", [False, True])
def test_retransmissions_fill_the_gaps(packets, samples, ssrc, sequence, in_red):
    packets = with_redundancy(packets) if in_red else packets
    lost, sent = {0, 9, 10, 11, 30, len(packets) - 1}, []
    for n in range(len(packets) + 4):
        sent += packets[n : n + 1] * (n not in lost)
        if n - 4 in lost | {20}:
            sent.append(retransmission(packets[n - 4], sequence + n, ssrc))
    assert clean(capture_of(sent)) == samples


@LATENCIES
@pytest.mark.parametrize("type_of", [lambda n: 96 + (n >= 3), lambda n: 96 + n % 2, lambda n: 96 + n // 4])
def test_a_source_changes_its_payload_type(pictures, samples, type_of, latency):
    sent = [retyped(p, type_of(n)) for n, picture in enumerate(packets_of(pictures, 150)) for p in picture]
    assert clean(capture_of(sent), latency=latency) == samples


def test_each_payload_type_has_its_own_parameter_sets(pictures, samples):
    sps, pps = pictures[0][:2]
    unused = Session("127.0.0.1", 5004, 98, (replace(Sps.parse(sps), pic_width_in_mbs=9).to_unit(), pps))
    used = format_session(Session("127.0.0.1", 5004, 96, (sps, pps)))
    Path("a.sdp").write_text(format_session(unused) + used[used.index("a=rtpmap") :])
    assert clean(capture_of(flat(packets_of(without_sets(pictures)))), parameter_sets="a.sdp") == samples


@LATENCIES
@pytest.mark.parametrize("numbering", ["shared", "repeated", "ahead", "behind"])
def test_a_vendors_data_that_looks_like_a_slice_is_skipped(packets, samples, numbering, latency):
    sent = []
    for packet in packets:
        number = int.from_bytes(packet[2:4]) + {"ahead": 9, "behind": -9}.get(numbering, 1)
        vendor = rtp(number, int.from_bytes(packet[4:8]), b"\1vendor data", True, payload_type=100)
        sent += [packet, vendor][: 1 + (packet[1] >> 7)]
    assert clean(capture_of(renumbered(sent) if numbering == "shared" else sent), latency=latency) == samples


@pytest.mark.parametrize("size", [100, 60_000], ids=["fragments", "single"])
@pytest.mark.parametrize("skipped", [0, 4], ids=["leading start code", "none"])
def test_start_codes_inside_a_unit(pictures, samples, size, skipped):
    assert clean(capture_of(flat(packets_of([[annex_b(picture)[skipped:]] for picture in pictures], size)))) == samples


@pytest.mark.parametrize("size", [50, 1460])
def test_annex_b_in_plain_udp_among_other_traffic(stream, samples, size):
    data = stream.read_bytes()
    video = [udp(data[start : start + size], 11111) for start in range(0, len(data), size)]
    others = [udp(b"\0\0\0\1\5pitch:0;roll:0", 8890)] * 3
    assert clean(pcap([ethernet(ipv4(segment)) for segment in others + video + others])) == samples


def test_rtpdump(packets, samples):
    assert clean(rtpdump(packets)) == samples
    with pytest.warns(UserWarning, match="cut short"):
        assert i420(decode(rtpdump(packets)[:-3])).startswith(samples[:-FRAME_BYTES])


@pytest.mark.parametrize("count", [12, 3000])
def test_srtp_is_named(count):
    chance = random.Random(count)
    with pytest.raises(InputError, match="SRTP"):
        list(decode(capture_of(rtp(n, 3000 * n, chance.randbytes(60)) for n in range(count))))


def test_another_codec_is_not_called_srtp():
    chance = random.Random(0)
    with pytest.raises(InputError, match=r"found no H\.264 stream in 50 packets"):
        list(decode(capture_of(rtp(n, 3000 * n, b"\x90\x80" + chance.randbytes(60)) for n in range(50))))


def test_a_stream_that_reorders_keeps_its_rate(pictures):
    first = [replace(Sps.parse(pictures[0][0]), vui=None).to_unit(), *pictures[0][1:2], *pictures[0][3:]]
    sent = packets_of([first, *pictures[1:8]])
    times = [3600 * n for n in (0, 2, 1, 4, 3, 6, 5, 7)]
    packets = [p[:4] + time.to_bytes(4) + p[8:] for time, picture in zip(times, sent, strict=True) for p in picture]
    assert {frame.format.fps for frame in decode_cleanly(capture_of(packets))} == {25}
