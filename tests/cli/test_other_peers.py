"""What other people's cameras and players need of us, against mocks on loopback."""

import hashlib
import re
import socket
from itertools import chain
from pathlib import Path

import pytest

from h264ec import Encoder
from h264ec.io import open_stream
from h264ec.io.feedback import RtpSender
from h264ec.io.rtsp.messages import control_urls, media_source, parse_reply
from h264ec.io.rtsp.splitter import RtspSplitter
from tests.support import rtsp
from tests.support.camera import camera, playing, slices_of
from tests.support.commands import PATIENCE, h264ec, succeeds
from tests.support.loopback import LOOPBACK, bound, bound_pair, free_port, port_of, send
from tests.support.rtcp import bye, fir
from tests.support.rtp import packets_of

MEDIA = b"m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\n"


@pytest.fixture
def packets(pictures):
    return list(chain(*packets_of(pictures)))


def ssrc_of(packet):
    return int.from_bytes(packet[8:12])


def play(answer, *options, last="PLAY", login=""):
    with camera(answer, last) as (port, requests):
        return h264ec("decode", f"rtsp://{login}{LOOPBACK}:{port}/live", "-o", "out.yuv", *options), requests


def test_the_sender_offers_feedback_under_avpf_and_ends_with_bye(stream):
    with bound_pair() as (udp, control):
        succeeds("copy", stream, "-o", f"rtp://:{port_of(udp)}", "--sdp", "out.sdp")
        control.settimeout(PATIENCE)
        goodbye = bye(ssrc_of(udp.recv(2000)))[8:]
        last = next(data for data in iter(lambda: control.recv(2000), None) if data.endswith(goodbye))
    assert last[1] == 200
    assert " RTP/AVPF 96" in Path("out.sdp").read_text()


def test_bye_on_the_port_that_the_sdp_names_ends_the_stream(packets, samples):
    with bound_pair() as (first, _), bound() as second:
        port, control = port_of(first), port_of(second)
    Path("in.sdp").write_bytes(b"v=0\r\n" + MEDIA.replace(b" 0 ", b" %d " % port) + b"a=rtcp:%d\r\n" % control)
    with open_stream("in.sdp", timeout=PATIENCE) as stream:
        send(packets, port)
        frames = stream.frames()
        first_frame = next(frames)
        send([bye(ssrc_of(packets[0]))], control)
        assert b"".join(frame.to_bytes() for frame in [first_frame, *frames]) == samples
        assert stream.listener.silence is None


def test_the_bye_of_another_source_ends_nothing(packets):
    with open_stream(f"rtp://:{(port := free_port())}", timeout=0.3) as stream:
        send([*packets, bye(ssrc_of(packets[0]) ^ 1)], port)
        list(stream.frames())
        assert stream.listener.silence == 0.3


def test_a_repeated_fir_gives_no_second_key_frame():
    sender, encoder, keys = RtpSender(), Encoder(64, 48), []
    ssrc = ssrc_of(sender.packets(b"\0\0\1\x65\1", 0, 0)[0])
    for step, number in enumerate((255, 255, 0)):
        sender.take_feedback(fir(ssrc, number), 2 * step)
        keys.append(sender.steer(encoder, 2 * step))
    assert keys == [True, False, True]


@pytest.mark.parametrize("junk", [b"(null)", b"AAAA,AAAA", b"Z////w==,aP//"])
def test_junk_in_sprop_parameter_sets_is_passed_over(pictures, packets, samples, junk):
    usual, body = playing(pictures, packets), MEDIA + b"a=fmtp:96 sprop-parameter-sets=%s\r\n" % junk
    result, _ = play(lambda request: rtsp.reply(body=body) if request.startswith("DESCRIBE") else usual(request))
    assert (result.status, Path("out.yuv").read_bytes()) == (0, samples)


def test_udp_is_opened_towards_the_source_and_taken_from_it(pictures, samples):
    usual = playing(pictures, [])
    with bound_pair() as pair, socket.socket(type=socket.SOCK_DGRAM) as source, socket.socket(type=source.type) as rtcp:
        for each, own in zip((source, rtcp), pair, strict=True):
            each.bind(("127.0.0.2", port_of(own)))
            each.settimeout(PATIENCE)

        def answer(request):
            if request.startswith("SETUP"):
                transport = b"RTP/AVP;unicast;source=127.0.0.2;server_port=%d" % port_of(source)
                return rtsp.reply(b"Session: 1\r\nTransport: %s\r\n" % transport)
            if request.startswith("PLAY"):
                client = source.recvfrom(2000)[1]
                for packet in chain(*packets_of(slices_of(pictures))):
                    source.sendto(packet, client)
            return usual(request)

        play(answer, "--rtsp-transport", "udp")
        assert rtcp.recv(2000)[1] == 201
    assert Path("out.yuv").read_bytes() == samples


@pytest.mark.parametrize("source", [b"127.0.0.1", b"224.0.0.1", b"0.0.0.0", b"::1", b"a.example"])
def test_a_source_in_another_kind_of_network_is_not_believed(source):
    assert media_source(parse_reply(rtsp.reply(b"Transport: RTP/AVP;source=%s\r\n" % source)), "10.0.0.1") == "10.0.0.1"


def test_the_servers_options_is_answered(pictures, packets):
    usual, ping = playing(pictures, packets), b"OPTIONS * RTSP/1.0\r\nCSeq: 77\r\n\r\n"
    _, requests = play(lambda request: usual(request) + ping * request.startswith("PLAY"), "--rtcp", "off", last="RTSP")
    assert requests[-1].startswith("RTSP/1.0 200 OK\nCSeq: 77\n")
    splitter = RtspSplitter()
    assert [item.method for byte in ping for item in splitter.feed(bytes([byte]), False)] == ["OPTIONS"]


def test_options_follows_a_refused_keep_alive_and_a_dropped_session_is_an_error(pictures, packets):
    usual = playing(pictures, packets)

    def answer(request):
        if request.startswith("GET_PARAMETER"):
            return b"RTSP/1.0 551 Option not supported\r\n\r\n"
        if request.startswith("OPTIONS") and "Session: 42" in request:
            return b"RTSP/1.0 454 Session Not Found\r\n\r\n"
        return usual(request).replace(b"timeout=60", b"timeout=1").replace(b"CSeq: 2", b"Public: GET_PARAMETER")

    result, _ = play(answer, "--rtcp", "off", "--timeout", 0, last="TEARDOWN")
    assert (result.status, "dropped the session" in result.err) == (1, True)
    assert Path("out.yuv").stat().st_size


@pytest.mark.parametrize("says_bye", [False, True])
def test_only_a_hang_up_after_bye_is_a_clean_end(pictures, packets, says_bye):
    usual, end = playing(pictures, packets), rtsp.interleaved([bye(ssrc_of(packets[0]))] * says_bye, 1)
    result, _ = play(lambda request: usual(request) + end * request.startswith("PLAY"))
    assert ("the sender ended the stream" in result.err, "cut short" in result.err) == (says_bye, not says_bye)


@pytest.mark.parametrize(
    ("base", "control", "url"),
    [
        (b"rtsp://a/b/c/", b"/d/1", "rtsp://a/d/1"),
        (b"/d/", b"1", "rtsp://a/d/1"),
        (b"d/", b"1", "rtsp://a/b/d/1"),
        (b"a:554/d/", b"1", "rtsp://a:554/d/1"),
        (b"/d/", b"rtsp://e/1", "rtsp://e/1"),
    ],
)
def test_control_urls_are_resolved(base, control, url):
    reply = parse_reply(rtsp.reply(b"Content-Base: %s\r\n" % base, MEDIA + b"a=control:%s\r\n" % control))
    assert control_urls(reply, "rtsp://a/b/c?x=/y")[1] == url


def test_a_refused_absolute_path_is_appended(pictures, packets):
    usual = playing(pictures, packets)

    def answer(request):
        if request.startswith("DESCRIBE"):
            return rtsp.reply(body=MEDIA + b"a=control:/track\r\n")
        return b"RTSP/1.0 404 No\r\n\r\n" if re.match(r"SETUP \S+\d/track", request) else usual(request)

    result, requests = play(answer)
    assert (result.status, re.findall(r"SETUP \S+:\d+(\S+)", "".join(requests))) == (0, ["/track", "/live/track"])


def test_md5_sess_among_two_challenges_in_a_folded_header(pictures, packets):
    usual = playing(pictures, packets)
    challenges = b'Basic realm="Digest, b", Digest realm="a \\"b\\"",\r\n\tnonce="n", algorithm=MD5-sess, qop="auth"'

    def md5(*parts):
        return hashlib.md5(":".join(parts).encode()).hexdigest()

    def answer(request):
        given = dict(re.findall(r'(nc|cnonce|response)="?(\w+)', request))
        key = md5(md5("me", 'a "b"', "secret"), "n", given.get("cnonce", ""))
        if given and given["response"] == md5(
            key, "n", given["nc"], given["cnonce"], "auth", md5(*request.split()[:2])
        ):
            return usual(request)
        return b"RTSP/1.0 401 No\r\nWWW-Authenticate: %s\r\n\r\n" % challenges

    assert play(answer, login="me:secret@")[0].status == 0


def test_each_picture_of_a_transport_stream_arrives_before_its_time(stream):
    succeeds("copy", stream, "-o", "out.ts")
    data, clocks, times = Path("out.ts").read_bytes(), [], []
    for start in range(0, len(data), 188):
        packet = data[start : start + 188]
        if packet[3] & 0x20 and packet[4] and packet[5] & 0x10:
            clocks.append((start, int.from_bytes(packet[6:11]) >> 7))
        if packet[1] & 0x40 and (at := packet.find(b"\0\0\1\xe0")) > 0:
            stamp = int.from_bytes(packet[at + 9 : at + 14])
            times.append((start, stamp >> 3 & 7 << 30 | stamp >> 2 & 0x7FFF << 15 | stamp >> 1 & 0x7FFF))
    # A picture has arrived by the first PCR after it.
    margins = [next((time - pcr for place, pcr in clocks if place > start), None) for start, time in times]
    assert min(margin for margin in margins if margin is not None) > 0
