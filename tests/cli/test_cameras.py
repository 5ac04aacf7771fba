"""rtsp:// and udp:// on loopback, and the passwords in URLs."""

import json
import re
import socket
import subprocess
import sys
from itertools import chain, islice
from pathlib import Path

import pytest

import h264ec as package
from h264ec.io import open_stream
from h264ec.io.rtsp.authentication import Authenticator
from h264ec.io.rtsp.messages import control_urls, parse_location, parse_reply
from tests.support import gstreamer, rtsp
from tests.support.camera import camera, playing, slices_of
from tests.support.commands import PATIENCE, h264ec, running, spawn, succeeds
from tests.support.loopback import LOOPBACK, free_port, port_of, send
from tests.support.rtp import packets_of

PASSWORD = "s3cr@t/w#rd"


@pytest.mark.parametrize(("transport", "method"), [("tcp", "digest"), ("udp", "basic")])
def test_from_gstreamers_server(stream, samples, program, require, transport, method):
    program("gst-launch-1.0")
    require(gstreamer.rtsp_library(), "GStreamer's RTSP server library")
    succeeds("copy", stream, "-o", "in.mkv")
    pipeline = f"( filesrc location={Path.cwd()}/in.mkv ! matroskademux ! rtph264pay name=pay0 pt=96 mtu=300 )"
    command = [sys.executable, gstreamer.__file__, pipeline, "admin", PASSWORD, method]
    with running(command, stdout=subprocess.PIPE) as server:
        place = f"{LOOPBACK}:{int(server.stdout.readline())}/camera"
        options = ["-o", "out.yuv", "--rtsp-transport", transport, "--frames", 12, "--report", "report.json"]
        assert "wants a login" in h264ec("decode", f"rtsp://{place}", *options).err
        assert "refused the user name" in h264ec("decode", f"rtsp://admin:wrong@{place}", *options).err
        assert "404" in h264ec("decode", f"rtsp://admin:{PASSWORD}@{place}s", *options).err
        succeeds("decode", f"rtsp://admin:{PASSWORD}@{place}", *options, "--timeout", PATIENCE)
    assert Path("out.yuv").read_bytes() == samples
    assert json.loads(Path("report.json").read_text())["input"] == f"rtsp://admin:***@{place}"


def test_a_cameras_losses_stay_visible(pictures):
    sent = packets_of(slices_of(pictures), 100)
    lost = [sent[3].pop(1), *sent.pop(6)]
    with camera(playing(pictures, list(chain(*sent)))) as (port, requests):
        succeeds("decode", f"rtsp://me:{PASSWORD}@{LOOPBACK}:{port}/a?b=c", "-o", "out.yuv", "--report", "report.json")
    report = json.loads(Path("report.json").read_text())
    assert [frame["index"] for frame in report["frames"] if frame["status"] != "intact"] == [3, 6]
    assert report["summary"]["packets"]["lost"] == len(lost)
    assert requests[-1].startswith(f"PLAY rtsp://{LOOPBACK}:{port}/a?b=c ")
    assert "Session: 42\n" in requests[-1]
    assert "s3cr" not in "".join(requests)


def test_the_session_is_kept_alive(pictures):
    usual = playing(pictures, list(chain(*packets_of(pictures))))

    def answer(request):
        return usual(request).replace(b"timeout=60", b"timeout=1").replace(b"CSeq: 2", b"Public: GET_PARAMETER")

    with camera(answer, last="GET_PARAMETER") as (port, requests):
        succeeds("decode", f"rtsp://{LOOPBACK}:{port}/", "-o", "out.yuv", "--rtcp", "off", "--timeout", 0)
    assert requests[-1].startswith("GET_PARAMETER")
    assert "Session: 42\n" in requests[-1]


def test_udp_follows_when_a_camera_refuses_tcp(pictures, samples):
    usual, ports = playing(pictures, []), []

    def answer(request):
        ports.extend(map(int, re.findall(r"client_port=(\d+)", request)))
        if request.startswith("PLAY"):
            send(chain(*packets_of(slices_of(pictures))), ports[0])
        return b"RTSP/1.0 461 Unsupported Transport\r\n\r\n" if "/TCP" in request else usual(request)

    with camera(answer) as (port, _):
        assert b"".join(frame.to_bytes() for frame in package.decode(f"rtsp://{LOOPBACK}:{port}/")) == samples


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (b"", "closed the connection"),
        (b"RTSP/1.0 503 Busy\x1b[2J\r\n\r\n", "503 Busy[2J"),
        (b"RTSP/1.0 401 No\r\nWWW-Authenticate: NTLM\r\n\r\n", "other than Basic"),
        (rtsp.reply(body=b"v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H265/90000\r\n"), "no H.264"),
    ],
)
def test_a_server_that_cannot_serve_is_an_error_without_the_password(reply, message):
    with camera(lambda _: reply) as (port, _), pytest.raises(package.InputError, match=re.escape(message)) as caught:
        next(package.decode(f"rtsp://me:{PASSWORD}@{LOOPBACK}:{port}/"))
    assert "s3cr" not in str(caught.value)


@pytest.mark.parametrize("login", [f"me:{PASSWORD}@{LOOPBACK}:%d/", f"{LOOPBACK}:%d/?user=me&password=s3cr"])
@pytest.mark.parametrize(
    "command",
    [
        "decode URL -o out.yuv",
        "decode URL -o URL",
        "decode a URL -o out.yuv",
        "decode a -o out.yuv --parameter-sets URL",
        "decode a -o out.yuv --frames URL",
        "encode URL -o out.264",
        "copy URL -o out.264",
        "damage URL -o out.264 --loss 0.1",
        "inspect URL",
        "compare URL URL",
        "URL",
    ],
)
def test_no_message_shows_a_password(command, login):
    with socket.socket() as closed:
        closed.bind((LOOPBACK, 0))
        result = h264ec(*command.replace("URL", f"rtsp://{login % port_of(closed)}").split())
    assert result.status
    assert "***" in result.err
    assert "s3cr" not in result.err + result.out


def test_a_password_with_spaces_is_hidden_too():
    with spawn("decode", "a", f"rtsp://me:s3cr s3cr@{LOOPBACK}/", "-o", "out.yuv") as process:
        assert f"rtsp://me:***@{LOOPBACK}/".encode() in process.stderr.read()


def test_digest_gives_the_example_of_rfc_2617(monkeypatch):
    monkeypatch.setattr("os.urandom", lambda _: bytes.fromhex("0a4f113b"))
    challenge = 'Digest realm="testrealm@host.com", qop="auth,auth-int", nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093"'
    answer = Authenticator("Mufasa", "Circle Of Life", ["Basic", challenge]).authorization("GET", "/dir/index.html")
    assert 'response="6629fae49393a05397450978507c4ef1"' in answer


def test_urls():
    assert parse_location("rtsp://a%40b:c%3A@d@[::1]/e") == ("rtsp://[::1]/e", "::1", 554, "a@b", "c:@d")
    body = b"a=control:*\nm=audio 0 RTP/AVP 0\na=control:1\nm=video 0 RTP/AVP 96\na=rtpmap:96 H264/90000\na=control:2\n"
    reply = parse_reply(rtsp.reply(b"Content-Base: rtsp://a/b?c/\r\n", body))
    assert control_urls(reply, "rtsp://a/b") == ("rtsp://a/b?c/", "rtsp://a/b?c/2")


@pytest.mark.parametrize("suffix", [".264", ".ts"])
def test_plain_udp_on_loopback(stream, samples, suffix):
    succeeds("copy", stream, "-o", f"in{suffix}")
    data, port = Path(f"in{suffix}").read_bytes(), free_port()
    with open_stream(f"udp://:{port}", timeout=0.3) as receiver:
        assert receiver.listener.address == f"{LOOPBACK} port {port}"
        send((data[start : start + 1316] for start in range(0, len(data), 1316)), port)
        assert b"".join(frame.to_bytes() for frame in islice(receiver.frames(), 13)) == samples
