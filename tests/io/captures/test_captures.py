import io
import struct

import pytest

from h264ec import InputError
from h264ec.io.captures.pcap import has_signature, read_datagrams
from tests.support.rtp import capture_of, ethernet, ipv4, ipv6, pcap, pcapng, udp

PAYLOADS = [b"first", bytes(range(200)), b"third"]
LINKS = {
    "ethernet with padding": (1, lambda segment: ethernet(ipv4(segment)).ljust(60, b"\0")),
    "vlan": (1, lambda segment: ethernet(ipv4(segment), b"\x81\0\0\5\x08\0")),
    "ipv6": (1, lambda segment: ethernet(ipv6(segment), b"\x86\xdd")),
    "bsd loopback": (0, lambda segment: b"\2\0\0\0" + ipv4(segment)),
    "raw": (101, ipv6),
    "cooked": (113, lambda segment: bytes(14) + b"\x08\0" + ipv4(segment)),
    "cooked 2": (276, lambda segment: b"\x08\0" + bytes(18) + ipv4(segment)),
    "cooked vlan": (113, lambda segment: bytes(14) + b"\x81\0\0\5\x08\0" + ipv4(segment)),
    "cooked qinq": (113, lambda segment: bytes(14) + b"\x88\xa8\0\4\x81\0\0\5\x86\xdd" + ipv6(segment)),
    "cooked 2 vlan": (276, lambda segment: b"\x81\0" + bytes(18) + b"\0\5\x08\0" + ipv4(segment)),
    "cooked 2 qinq": (276, lambda segment: b"\x88\xa8" + bytes(18) + b"\0\4\x81\0\0\5\x08\0" + ipv4(segment)),
}


def read(capture):
    assert has_signature(capture)
    return list(read_datagrams(io.BufferedReader(io.BytesIO(capture))))


def payloads(capture):
    return [datagram.data for datagram in read(capture)]


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("order", "<>")
def test_link_types_and_byte_orders(link, order):
    link_type, wrap = LINKS[link]
    frames = [wrap(udp(payload)) for payload in PAYLOADS]
    assert payloads(pcap(frames, link_type, order)) == payloads(pcapng(frames, [link_type], order)) == PAYLOADS


def test_times_follow_the_resolution():
    frames = [ipv4(udp(payload)) for payload in PAYLOADS]
    captures = [pcap(frames, 101), pcap(frames, 101, magic=0xA1B23C4D), pcapng(frames, [101])]
    assert [read(capture)[2].time for capture in captures] == pytest.approx([2e-6, 2e-9, 2e-6])


def test_pcapng_with_several_interfaces_and_sections():
    frames = [ethernet(ipv4(udp(b"a"))), ipv4(udp(b"b"))]
    assert payloads(pcapng(frames, [1, 101]) + pcapng(frames[::-1], [101, 1], ">")) == [b"a", b"b", b"b", b"a"]


def test_ip_fragments_are_joined_in_any_order():
    segment = udp(PAYLOADS[1])
    pieces = [(12, 0, segment[96:]), (0, 1, segment[:96])]
    four = [ipv4(data, more << 13 | offset) for offset, more, data in pieces]
    six = [ipv6(struct.pack(">BxHI", 17, offset << 3 | more, 5) + data, 44) for offset, more, data in pieces]
    assert payloads(pcap(four + six, 101)) == [PAYLOADS[1]] * 2


def test_other_traffic_is_skipped():
    frames = [b"", b"runt", ethernet(bytes(28), b"\x08\x06"), ethernet(ipv4(bytes(20), protocol=6))]
    assert payloads(pcap([*frames, ethernet(ipv4(udp(b"a")))])) == [b"a"]


def test_a_short_snapshot_length_marks_packets_truncated():
    assert [(len(d.data), d.truncated) for d in read(capture_of(PAYLOADS, snap=100))[:2]] == [(5, False), (58, True)]


def test_a_capture_cut_short_gives_its_whole_packets():
    with pytest.warns(UserWarning, match="cut short or corrupt after 2 packets"):
        assert payloads(capture_of(PAYLOADS)[:-3]) == PAYLOADS[:2]


def test_an_unknown_link_type_is_named():
    with pytest.raises(InputError, match="link type, 127,"):
        read(pcap([b"radio"], 127))
