"""RTCP over loopback: between our own ends, and against GStreamer's rtpbin in both directions.

Each test sends until what it waits for has happened, so none depends on the machine's speed.
"""

import os
import re
import select
import subprocess
import time
from contextlib import ExitStack, contextmanager
from itertools import cycle
from pathlib import Path

import pytest

from h264ec import Encoder
from h264ec.io import open_stream, open_stream_writer
from h264ec.io.rtp import rtcp
from tests.support.commands import PATIENCE, h264ec, running, spawn, succeeds
from tests.support.loopback import LOOPBACK, bound, bound_pair, free_port, in_background, port_of
from tests.support.rtcp import nack, pli, report
from tests.support.small_video import moving_frames

CAPS = "application/x-rtp,media=video,clock-rate=90000,encoding-name=H264,payload=96"


@contextmanager
def lossy_relay(target):
    """Two ports, in both directions. Yields the first. Every 20th RTP packet is lost."""
    senders, seen = {}, []

    def forward():
        for udp in select.select(pair, [], [], 0.05)[0]:
            data, sender = udp.recvfrom(1 << 16)
            receiver = LOOPBACK, target + pair.index(udp)
            if sender == receiver:
                udp.sendto(data, senders[udp])
                continue
            senders[udp] = sender
            seen.extend([data] * (not rtcp.is_rtcp(data)))
            if rtcp.is_rtcp(data) or len(seen) % 20:
                udp.sendto(data, receiver)

    with bound_pair() as pair, in_background(forward):
        yield port_of(pair[0])


@contextmanager
def sending(port, **options):
    """Yields the writer, and a function that sends one more picture."""
    encoder, frames = Encoder(64, 48, fps=30, qp=30, keyint=0, preset="fast"), cycle(moving_frames())
    with open_stream_writer(f"rtp://:{port}", encoder.format, packet_bytes=400, **options) as writer:
        yield writer, lambda: writer.write(encoder.encode(next(frames), writer.steer(encoder)))


def repeat_until(step, is_done):
    deadline = time.monotonic() + PATIENCE
    while not is_done():
        assert time.monotonic() < deadline
        step()


def free_ports(count):
    with ExitStack() as stack:
        return [port_of(stack.enter_context(bound_pair())[0]) for _ in range(count)]


@pytest.mark.parametrize("mode", ["next", "mux"])
def test_our_own_ends(mode):
    with open_stream(f"rtp://:{(port := free_port())}", rtcp=mode, latency=2, timeout=PATIENCE) as stream:
        frames = stream.frames(strict=True)
        with lossy_relay(port) as near, sending(near, rtcp=mode) as (writer, send), in_background(send):
            repeat_until(lambda: next(frames), lambda: writer.feedback.round_trip and stream.packets.resent > 2)
        assert stream.packets.lost == 0


def test_the_command_answers_its_peer_alone(source):
    with bound_pair() as (udp, control), bound() as stranger:
        url = f"rtp://:{port_of(udp)}"
        with spawn("encode", "-", "-o", url, "--keyint", 0, "--sdp", "out.sdp", "--no-live") as process:
            header, _, frames = source.read_bytes().partition(b"\n")
            process.stdin.write(header + b"\n" + frames[: len(frames) // 12])
            process.stdin.flush()
            udp.settimeout(PATIENCE)
            first, (_, port) = udp.recvfrom(2000)
            number, ssrc = int.from_bytes(first[2:4]), int.from_bytes(first[8:12])
            control.sendto(report(ssrc, 64) + pli(ssrc), (LOOPBACK, port + 1))
            stranger.sendto(nack(ssrc, (number + 1, 0)), (LOOPBACK, port + 1))
            control.sendto(nack(ssrc, (number, 0)), (LOOPBACK, port + 1))
            repeat_until(lambda: None, lambda: udp.recv(2000) == first)
            said = process.communicate(frames, PATIENCE)[1].decode()
    assert "1 report, the last of 25.0% loss; 1 packet resent, 1 key frame on request" in said
    assert "a=rtcp-fb:96 nack pli" in Path("out.sdp").read_text()


def test_rtcp_can_be_turned_off(stream):
    with bound_pair() as (udp, control):
        succeeds("copy", stream, "-o", f"rtp://:{port_of(udp)}", "--rtcp", "off")
        assert select.select([udp, control], [], [], 0)[0] == [udp]
    assert h264ec("copy", stream, "-o", "out.264", "--rtcp", "mux").status == 2


def test_to_rtpbin(program):
    port, local = free_ports(2)
    pipeline = f"""rtpbin name=bin rtp-profile=avpf do-retransmission=true latency=500
        udpsrc address={LOOPBACK} port={port} caps={CAPS},rtcp-fb-nack=(boolean)true,rtcp-fb-nack-pli=(boolean)true
        ! bin.recv_rtp_sink_0 udpsrc address={LOOPBACK} port={port + 1} ! bin.recv_rtcp_sink_0
        bin.send_rtcp_src_0 ! udpsink host={LOOPBACK} bind-address={LOOPBACK} port={local + 1} sync=false async=false
        bin. ! rtph264depay request-keyframe=true wait-for-keyframe=true ! fakesink async=false"""
    with lossy_relay(port) as near, sending(near, local_port=local) as (writer, send):
        send()  # The receiver joins too late for the key frame.
        with running([program("gst-launch-1.0"), "-q", *pipeline.split()]):
            heard = writer.feedback
            repeat_until(send, lambda: heard.round_trip and heard.resent and heard.key_frames)


def test_from_rtpbin(program, stream):
    port, remote = free_ports(2)
    Path("long.264").write_bytes(stream.read_bytes() * 100)
    succeeds("copy", "long.264", "-o", "in.mkv")
    pipeline = f"""rtpbin name=bin rtp-profile=avpf filesrc location=in.mkv ! matroskademux ! rtph264pay mtu=400 pt=96
        ! rtprtxqueue max-size-packets=1000 ! bin.send_rtp_sink_0
        bin.send_rtp_src_0 ! udpsink host={LOOPBACK} bind-address={LOOPBACK} port=NEAR
        bin.send_rtcp_src_0 ! udpsink host={LOOPBACK} bind-address={LOOPBACK} port={port + 1} sync=false async=false
        udpsrc address={LOOPBACK} port={remote} ! bin.recv_rtcp_sink_0"""
    log = Path("gstreamer.log")
    environment = {**os.environ, "GST_DEBUG": "rtpsource:5", "GST_DEBUG_FILE": str(log), "GST_DEBUG_NO_COLOR": "1"}
    with open_stream(f"rtp://:{port}", rtcp_port=remote, timeout=PATIENCE) as receiver, lossy_relay(port) as near:
        command = [program("gst-launch-1.0"), "-q", *pipeline.replace("NEAR", str(near)).split()]
        with running(command, env=environment, stdout=subprocess.DEVNULL):
            frames = receiver.frames()

            def has_round_trip():
                """GStreamer has had a report that quotes its own."""
                return re.search(r"got RB packet.* LSR (?!0000:0000)", log.read_text())

            repeat_until(lambda: next(frames), lambda: receiver.packets.resent > 2 and has_round_trip())
