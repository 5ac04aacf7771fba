"""Closed readers and writers, and arguments of the wrong type: each works or raises."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

from h264ec import Encoder, Frame, H264Error, InputError, OptionError, VideoFormat, decode
from h264ec.io import open_stream, open_stream_writer, open_video, open_writer
from h264ec.io.feedback import RtpSender
from h264ec.syntax.nal import annex_b, split_units
from tests.support.loopback import bound_pair, port_of
from tests.support.small_video import i420, moving_frames

FORMAT = VideoFormat(64, 48, Fraction(25))
FRAMES = list(moving_frames(4))
HIERARCHICAL = Path(__file__).resolve().parents[2] / "conformance" / "jm" / "hierarchical_p.264"
VIDEOS = ["a.y4m", "a.yuv", "a.png", "a.mp4", "a.mkv", "a.ts"]
STREAMS = ["a.264", "a.mp4", "a.mkv", "a.ts", "a.rtp"]


@pytest.fixture(scope="module")
def coded():
    encoder = Encoder(64, 48, slice_mbs=4)
    return [encoder.encode(frame) for frame in FRAMES]


def written(path, parts, format=FORMAT):
    with open_stream_writer(path, format) as writer:
        for part in parts:
            writer.write(part)
    return writer


@pytest.mark.parametrize("count", [0, 1])
@pytest.mark.parametrize("name", VIDEOS)
def test_a_closed_video_writer_raises(tmp_path, name, count):
    with open_writer(tmp_path / name) as writer:
        for frame in FRAMES[:count]:
            writer.write(frame)
    with pytest.raises(H264Error, match="closed"):
        writer.write(FRAMES[1])


@pytest.mark.parametrize("name", [*STREAMS, "rtp://"])
def test_a_closed_stream_writer_raises(tmp_path, coded, name):
    with bound_pair() as (udp, _):
        writer = written(f"rtp://:{port_of(udp)}" if name == "rtp://" else tmp_path / name, coded[:1])
    with pytest.raises(H264Error, match="closed"):
        writer.write(coded[1])


@pytest.mark.parametrize("name", STREAMS)
def test_a_closed_stream_raises(tmp_path, coded, name):
    written(tmp_path / name, coded)
    with open_stream(tmp_path / name) as stream:
        next(begun := stream.frames())
    for use in (lambda: next(begun), lambda: next(stream.frames()), lambda: next(stream.units()), stream.read):
        with pytest.raises(H264Error, match="closed"):
            use()


def test_a_closed_video_raises(tmp_path, coded):
    written(tmp_path / "a.mp4", coded)
    with open_video(tmp_path / "a.mp4") as video:
        next(iter(video))
    with pytest.raises(H264Error, match="closed"):
        list(video)


def retyped(frame, dtype, offset=0):
    return Frame(*(plane.astype(dtype) + offset for plane in (frame.y, frame.u, frame.v)))


@pytest.mark.parametrize("name", VIDEOS)
def test_a_writer_takes_only_planes_that_it_can_keep(tmp_path, name):
    frame = FRAMES[0]
    wrong = [retyped(frame, np.float32, 0.5), retyped(frame, np.int16, 200), Frame(frame.y, frame.u[:1], frame.v), None]
    with open_writer(tmp_path / name) as writer:
        for value in wrong:
            with pytest.raises(InputError, match="plane"):
                writer.write(value)
        writer.write(retyped(frame, np.int64))
    assert name != "a.yuv" or (tmp_path / name).read_bytes() == frame.to_bytes()


@pytest.mark.parametrize("method", [Frame.to_bytes, Frame.to_ndarray, Frame.to_image])
def test_float_planes_are_not_converted(method):
    with pytest.raises(InputError, match="float64"):
        method(retyped(FRAMES[0], float))


@pytest.mark.parametrize("name", STREAMS[1:])
def test_one_write_may_hold_many_pictures_or_only_parameter_sets(tmp_path, coded, name):
    units = split_units(coded[0])
    for folder, parts in enumerate([coded, [b"".join(coded)], [annex_b(units[:2]), annex_b(units[2:]), *coded[1:]]]):
        written(path := tmp_path / f"{folder}{name}", parts)
        frames = list(decode(path))
        assert [frame.timestamp - frames[0].timestamp for frame in frames] == [0, 3600, 7200, 10800]
        assert i420(frames) == i420(decode(b"".join(coded)))


def test_many_reordered_pictures_in_one_write(tmp_path):
    frames = sorted(decode(HIERARCHICAL), key=lambda frame: frame.decode_index)
    written(tmp_path / "a.mp4", [HIERARCHICAL.read_bytes()], VideoFormat(frames[0].width, frames[0].height))
    with av.open(tmp_path / "a.mp4") as container:
        assert [packet.pts for packet in container.demux() if packet.size] == [3000 * frame.index for frame in frames]


def test_part_of_a_picture_is_refused_by_a_container(tmp_path, coded):
    with pytest.raises(InputError, match="whole pictures"):
        written(tmp_path / "a.mp4", [annex_b([unit]) for unit in split_units(coded[0])])


def test_wider_integers_are_not_taken_for_bytes(tmp_path, coded):
    with pytest.raises(InputError, match="8-byte items"):
        written(tmp_path / "a.264", [np.array(list(coded[0]), np.int64)])


def test_bytes_without_a_start_code_are_refused(tmp_path, coded):
    with pytest.raises(InputError, match="start code"):
        written(tmp_path / "a.mp4", split_units(coded[0]))
    with pytest.raises(InputError, match="start code"):
        RtpSender().packets(coded[1][4:], 0)


@pytest.mark.parametrize("kind", [np.int16, np.int32, np.uint32, np.int64, np.uint64, np.float32, float, Fraction])
def test_a_timestamp_may_be_any_number(tmp_path, coded, kind):
    sender = RtpSender()
    first, second = (sender.packets(coded[n], kind(3000 * n), now=kind(n))[0] for n in (0, 1))
    assert (int.from_bytes(second[4:8]) - int.from_bytes(first[4:8])) % 2**32 == 3000
    assert sender.report(kind(2))
    with open_stream_writer(tmp_path / "a.mp4", FORMAT) as writer:
        for n in (0, 1):
            writer.write(coded[n], kind(3000 * n), kind(3000 * n))
    assert [frame.timestamp for frame in decode(tmp_path / "a.mp4")] == [0, 3000]


@pytest.mark.parametrize("value", ["0", None, float("nan"), float("inf"), [0], 1j])
def test_any_other_timestamp_is_refused(coded, value):
    with pytest.raises(OptionError, match="timestamp"):
        RtpSender().packets(coded[0], value)
