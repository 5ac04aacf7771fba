"""The elements in gst-launch-1.0."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import h264ec
from h264ec.syntax.video_format import VideoFormat
from tests.support.commands import ENVIRONMENT, PATIENCE
from tests.support.commands import h264ec as command
from tests.support.small_video import i420, moving_frames

COUNT, WIDTH, HEIGHT = 30, 96, 64
FRAME_BYTES = WIDTH * HEIGHT * 3 // 2
SOURCE = f"filesrc location=in.yuv ! rawvideoparse width={WIDTH} height={HEIGHT} framerate=25/1"
SHOW = "identity silent=false name=shown ! filesink location=out.yuv"


@pytest.fixture
def frames():
    frames = list(moving_frames(COUNT, WIDTH, HEIGHT))
    Path("in.yuv").write_bytes(i420(frames))
    return frames


def shown(said):
    """The milliseconds of each buffer, and whether it is marked as corrupted."""
    lines = re.findall(r"shown: last-message = chain.* pts: \d+:00:([\d.]+),.* flags: \w+ ([^,]*),", said)
    return [round(1000 * float(time)) for time, _ in lines], ["corrupted" in flags for _, flags in lines]


def pictures(data):
    return [data[start : start + FRAME_BYTES] for start in range(0, len(data), FRAME_BYTES)]


def test_our_encoder_into_avdec_h264(launch, frames):
    said = launch(
        f"{SOURCE} ! videoconvert ! video/x-raw,format=NV12 ! h264ecenc bitrate=300 loss-rate=0.05 preset=fast"
        f" ! video/x-h264,profile=main ! avdec_h264 ! {SHOW}"
    )
    format = VideoFormat(WIDTH, HEIGHT, 25, 1, False, 6, 6, 6)
    encoder = h264ec.Encoder(WIDTH, HEIGHT, format=format, bitrate=300, loss_rate=0.05, preset="fast")
    assert Path("out.yuv").read_bytes() == i420(h264ec.decode(b"".join(map(encoder.encode, frames))))
    assert shown(said)[0] == [40 * number for number in range(COUNT)]


def test_x264enc_through_our_protector_and_lossy_rtp_into_our_decoder(launch, frames):
    launch(
        f"{SOURCE} ! x264enc tune=zerolatency threads=1 bitrate=400 ! tee name=t ! queue ! filesink location=sent.264"
        " t. ! queue ! h264ecprotect loss-rate=0.1 packet-bytes=300 ! rtph264pay mtu=300 ! rtpstreampay"
        " ! filesink location=sent.rtp"
    )
    data, packets = Path("sent.rtp").read_bytes(), []
    while data:
        size = 2 + int.from_bytes(data[:2])
        packets.append(data[:size])
        data = data[size:]
    sent = [frame.to_bytes() for frame in h264ec.decode("sent.264")]
    stamps = list(dict.fromkeys(packet[6:10] for packet in packets))
    # A few packets that repair data makes up for, and then an outage that it cannot.
    kept = [packet for number, packet in enumerate(packets) if number % 25 != 24 and packet[6:10] not in stamps[18:26]]
    Path("got.rtp").write_bytes(b"".join(kept))
    caps = "application/x-rtp-stream,media=video,encoding-name=H264,clock-rate=90000"
    times, marks = shown(launch(f"filesrc location=got.rtp ! {caps} ! rtpstreamdepay ! h264ecdec ! {SHOW}"))
    assert times == [40 * number for number in range(COUNT)]
    assert marks == [got != frame for got, frame in zip(pictures(Path("out.yuv").read_bytes()), sent, strict=True)]
    assert (sum(marks[:17]) <= 2, all(marks[18:26])) == (True, True)


def test_random_loss_in_one_pipeline_changes_no_frame_that_is_not_marked(launch, frames):
    said = launch(
        f"{SOURCE} ! x264enc tune=zerolatency threads=1 bitrate=400 key-int-max=5 ! tee name=t"
        " ! queue ! filesink location=sent.264 t. ! queue ! h264ecprotect loss-rate=0.2 packet-bytes=300"
        f" ! rtph264pay mtu=300 ! identity drop-probability=0.03 ! h264ecdec ! {SHOW}"
    )
    sent = {frame.to_bytes() for frame in h264ec.decode("sent.264")}
    got = zip(pictures(Path("out.yuv").read_bytes()), shown(said)[1], strict=True)
    assert set() < {frame for frame, is_marked in got if not is_marked} <= sent


def test_frames_that_wait_uncopied_keep_their_samples_aspect_and_colour(launch):
    caps = "video/x-raw,format=I420,width=70,height=38,pixel-aspect-ratio=4/3,colorimetry=bt709"
    rgb = "videoconvert ! video/x-raw,format=RGBx ! filesink"
    said = launch(
        f"videotestsrc num-buffers=20 pattern=ball ! {caps} ! h264ecenc qp=20 ! tee name=t"
        f" ! queue ! avdec_h264 ! {rgb} location=theirs t. ! queue ! capssetter replace=true"
        f" caps=video/x-h264,stream-format=byte-stream,alignment=au ! h264ecdec"
        f" ! queue ! identity sleep-time=5000 silent=false ! {rgb} location=ours"
    )
    assert Path("ours").read_bytes() == Path("theirs").read_bytes()
    assert said.count("meta: GstVideoMeta") == 20
    assert re.search(r"h264ecdec0.GstPad:src: caps = .*30/1.*ratio=\(fraction\)4/3, colorimetry=\(string\)bt709", said)


def test_a_damaged_file_needs_no_parser(launch, frames):
    encoder = h264ec.Encoder(WIDTH, HEIGHT, fps=25, keyint=10, aud=True, preset="fast")
    units = [*map(encoder.encode, frames)]
    Path("in.264").write_bytes(b"".join(units[:5] + units[6:]))
    times, marks = shown(launch(f"filesrc location=in.264 blocksize=999 ! h264ecdec ! {SHOW}"))
    expected = list(h264ec.decode("in.264"))
    assert Path("out.yuv").read_bytes() == i420(expected)
    assert times == [40 * number for number in range(COUNT)]
    assert marks == [bool(frame.damaged) for frame in expected]
    assert 0 < sum(marks) <= 5


@pytest.mark.parametrize(
    ("pipeline", "cause"),
    [
        (f"{SOURCE} ! h264ecenc qp=20 bitrate=100", "give qp or bitrate, not both"),
        ("filesrc location=in.yuv ! h264ecdec", "the stream has no picture"),
        (f"{SOURCE} ! h264ecenc ! h264ecdec steady=100", "steady is for RTP from a live source"),
    ],
)
def test_a_fault_ends_the_pipeline_with_its_cause(launch, frames, pipeline, cause):
    assert cause in launch(f"{pipeline} ! fakesink", status=1)


@pytest.mark.parametrize("name", ["key_frames", "seek", "changes", "live_rtp"])
def test_in_an_application(environment, name):
    script = Path(__file__).with_name("application.py")
    done = subprocess.run([sys.executable, script, name], env=environment, capture_output=True, timeout=PATIENCE)
    assert (done.returncode, b"Traceback" in done.stderr) == (0, False), done.stderr.decode()


def test_the_package_loads_no_bindings():
    script = "import sys, h264ec, h264ec.io.feedback, h264ec.gstreamer.registration; sys.exit('gi' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], env=ENVIRONMENT, check=True)


def test_registering_without_gstreamer_says_what_to_install(monkeypatch):
    monkeypatch.setattr("shutil.which", lambda *_, **__: None)
    result = command("gstreamer", "--folder", "here")
    assert (result.status, result.out, "gstreamer1.0-python3-plugin-loader" in result.err) == (1, "", True)
