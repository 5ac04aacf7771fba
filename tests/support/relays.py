"""Other people's RTP code as relays. Each takes the packets of some pictures, and returns those that it sends on.

They go by files or by TCP on loopback, so that nothing is lost on a busy machine.
"""

import re
import socket
import subprocess
from contextlib import contextmanager
from itertools import chain

from tests.support import rtsp
from tests.support.camera import camera
from tests.support.commands import PATIENCE, ffmpeg, running
from tests.support.loopback import LOOPBACK, port_of

PACKET_BYTES = 500
_SDP = b"v=0\r\ns=-\r\nt=0 0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1\r\n"
_SDP += b"a=control:video\r\n"
_SSRC = 0x5A17C3E9
_MEDIAMTX_SETTINGS = """
rtspAddress: {address}
rtspTransports: [tcp]
rtmp: no
hls: no
webrtc: no
srt: no
writeQueueSize: 4096
udpMaxPayloadSize: {packet_bytes}
paths:
  live:
"""


def through_ffmpeg(packets, folder):
    replies = {
        "DESCRIBE": rtsp.reply(b"Content-Type: application/sdp\r\n", _SDP),
        "SETUP": rtsp.reply(b"Session: 1\r\nTransport: RTP/AVP/TCP;interleaved=0-1\r\n"),
        "PLAY": rtsp.reply() + rtsp.interleaved(chain(*packets)),
    }

    def answer(request):
        number = re.search(r"CSeq: \d+", request)[0].encode()
        return replies.get(request.split()[0], rtsp.reply()).replace(b"CSeq: 2", number, 1)

    with camera(answer) as (port, _):
        source = "-rtsp_transport", "tcp", "-i", f"rtsp://{LOOPBACK}:{port}/live"
        options = f"-c copy -f rtp -rtpflags skip_rtcp -packetsize {PACKET_BYTES} -ssrc {_SSRC}"
        ffmpeg(*source, *options.split(), folder / "packets")
    header = rb"(?=\x80[\x60\xe0].{6}%s)" % re.escape(_SSRC.to_bytes(4))
    return _by_picture(re.split(header, (folder / "packets").read_bytes(), flags=re.S)[1:])


def through_gstreamer(packets, folder):
    (folder / "packets").write_bytes(b"".join(len(packet).to_bytes(2) + packet for packet in chain(*packets)))
    pipeline = (
        "filesrc location=packets ! application/x-rtp-stream,media=video,clock-rate=90000,encoding-name=H264 ! "
        "rtpstreamdepay ! rtph264depay ! video/x-h264,stream-format=byte-stream,alignment=au ! "
        f"rtph264pay mtu={PACKET_BYTES} ! rtpstreampay ! filesink location=relayed"
    )
    subprocess.run(["gst-launch-1.0", "-q", *pipeline.split()], cwd=folder, check=True, timeout=PATIENCE)
    with (folder / "relayed").open("rb") as file:
        return _by_picture(iter(lambda: file.read(int.from_bytes(file.read(2))), b""))


def through_mediamtx(packets, folder):
    with _mediamtx(folder) as port, _connection(port) as publisher, _connection(port) as reader:
        url, transport = f"rtsp://{LOOPBACK}:{port}/live", "Transport: RTP/AVP/TCP;unicast;interleaved=0-1"
        _ask(publisher, f"ANNOUNCE {url}", "Content-Type: application/sdp", _SDP)
        session = re.search(r"Session: \w+", _ask(publisher, f"SETUP {url}/video", f"{transport};mode=record"))[0]
        _ask(publisher, f"RECORD {url}", session)
        _ask(reader, f"PLAY {url}", re.search(r"Session: \w+", _ask(reader, f"SETUP {url}/trackID=0", transport))[0])
        publisher.write(rtsp.interleaved(chain(*packets)))
        publisher.flush()
        relayed = []
        while sum(packet[1] >> 7 for packet in relayed) < len(packets):
            header = reader.read(4)
            relayed += [reader.read(int.from_bytes(header[2:]))] * (header[1] == 0)
    return _by_picture(relayed)


def _by_picture(packets):
    """Parted at the marker bits, and stamped anew: without a clock, some relays write no times."""
    pictures = [[]]
    for packet in packets:
        pictures[-1].append(packet[:4] + (3000 * (len(pictures) - 1)).to_bytes(4) + packet[8:])
        pictures += [[]] * (packet[1] >> 7)
    return pictures[:-1]


@contextmanager
def _mediamtx(folder):
    with socket.create_server((LOOPBACK, 0)) as probe:
        port = port_of(probe)
    settings = folder / "mediamtx.yml"
    settings.write_text(_MEDIAMTX_SETTINGS.format(address=f"{LOOPBACK}:{port}", packet_bytes=PACKET_BYTES))
    with running(["mediamtx", settings], cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        assert f"{LOOPBACK}:{port}" in next(
            line for line in server.stdout if "listener opened" in line or "ERR" in line
        )
        yield port


@contextmanager
def _connection(port):
    with socket.create_connection((LOOPBACK, port), PATIENCE) as connection, connection.makefile("rwb") as file:
        yield file


def _ask(file, request, header, body=b""):
    file.write(f"{request} RTSP/1.0\r\nCSeq: 1\r\n{header}\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body)
    file.flush()
    reply = b"\n".join(iter(lambda: file.readline().strip(), b"")).decode()
    assert reply.startswith("RTSP/1.0 200"), reply
    return reply
