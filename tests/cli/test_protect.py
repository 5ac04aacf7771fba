"""`h264ec protect` between files, pipes and sockets."""

import re
import subprocess
from pathlib import Path

import pytest

from h264ec.io.rtp.packets import Datagram, parse_packet
from h264ec.syntax.nal import annex_b, split_units
from h264ec.syntax.protection import UUID
from tests.support.commands import PATIENCE, ffmpeg, h264ec, spawn, succeeds
from tests.support.loopback import bound, free_port, port_of, send
from tests.support.protector import camera, packets_of, protected, slices_of, stream_of, without_fragments

KINDS = {
    "b-slices": "-x264-params bframes=3:b-pyramid=normal:open-gop=1:keyint=6",
    "interlaced": "-flags +ildct -x264-params slices=3",
    "4:4:4": "-pix_fmt yuv444p10le",
}


def played(path):
    command = ["ffmpeg", "-v", "warning", "-i", path, "-f", "framecrc", "-"]
    done = subprocess.run(command, capture_output=True, check=True, timeout=PATIENCE)
    return done.stdout.split(b"#sar")[1], done.stderr


@pytest.mark.parametrize("kind", KINDS)
def test_any_profile_plays_as_before(kind, program):
    program("ffmpeg")
    ffmpeg("-f", "lavfi", "-i", "testsrc2=s=96x64:d=0.5", "-c:v", "libx264", *KINDS[kind].split(), "in.264")
    result = succeeds("protect", "in.264", "-o", "out.264", "--loss-rate", "0.1", "--packet-bytes", "300")
    given, written = (Path(name).read_bytes() for name in ("in.264", "out.264"))
    assert slices_of(split_units(written)) == slices_of(split_units(given))
    assert played("out.264") == played("in.264")
    added = len(written) - len(annex_b(split_units(given)))
    assert added > 0
    assert re.search(rf"protected 13 pictures: {added} bytes added to \d+, an overhead of [\d.]+%\n", result.err)


def test_a_container_keeps_the_repair_data():
    Path("in.264").write_bytes(stream_of(camera()[0]))
    succeeds("protect", "in.264", "-o", "out.mp4")
    assert "damage" not in succeeds("protect", "out.mp4", "-o", "again.264").err
    assert Path("again.264").read_bytes().count(UUID) == Path("out.mp4").read_bytes().count(UUID) > 0


@pytest.mark.parametrize("aud", [0, 1])
def test_from_a_pipe_a_picture_leaves_when_the_next_begins(aud):
    pictures, _ = camera(aud=aud)
    expected = list(map(annex_b, protected(pictures, fixed_packets=True)))
    with spawn("protect", "-", "-o", "-") as process:
        process.stdin.write(stream_of(pictures[:6]) + annex_b(pictures[6])[:20])
        process.stdin.flush()
        assert process.stdout.read(sum(map(len, expected[:6]))) == b"".join(expected[:6])
        rest, _ = process.communicate(stream_of(pictures[6:])[20:], PATIENCE)
    assert rest == b"".join(expected[6:])


def test_from_rtp_a_picture_leaves_at_its_marker_and_a_damaged_one_is_counted():
    pictures, _ = camera(qp=28)
    packets = packets_of(pictures, 200)
    packets[4] = without_fragments(packets[4], 1)
    with bound() as udp:
        udp.settimeout(PATIENCE)
        source, target = f"rtp://:{(port := free_port())}", f"rtp://:{port_of(udp)}"
        with spawn("protect", source, "-o", target, "--rtcp", "off", "--latency", "0", "--timeout", "0") as process:
            assert b"listening" in process.stderr.readline()
            send([packet for picture in packets for packet in picture], port)
            times = []
            while len(times) < len(pictures):
                packet = parse_packet(Datagram(udp.recv(2000), 0))
                times += [packet.timestamp] * packet.marker
            process.terminate()
            assert b"1 picture passed unchanged" in process.communicate(timeout=PATIENCE)[1]
    assert [(time - times[0]) % 2**32 for time in times] == list(range(0, 36000, 3000))


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["text.264", "-o", "out.264"], 1, "text.264"),
        (["in.264", "-o", "in.264"], 2, "in.264"),
        (["in.264", "-o", "out.264", "--loss-rate", "5"], 2, "loss"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(arguments, status, cause):
    Path("in.264").write_bytes(stream := stream_of(camera()[0]))
    Path("text.264").write_text("no video")
    result = h264ec("protect", *arguments)
    assert (result.status, cause in result.err) == (status, True)
    assert not Path("out.264").exists()
    assert Path("in.264").read_bytes() == stream
