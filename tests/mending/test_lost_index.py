"""Recordings that were cut off before their index was written, or whose index points wrongly."""

from fractions import Fraction

import av
import pytest

import h264ec as package
from h264ec.io.streams.layout import Layout, Shift
from h264ec.syntax.nal import annex_b, split_units
from h264ec.syntax.units import is_parameter_set, is_slice
from tests.support.commands import ffmpeg, h264ec, succeeds
from tests.support.encoding import scene
from tests.support.recordings import FRAMES, KEYINT, STYLES, cut_off, played, record, samples

pytestmark = pytest.mark.filterwarnings("ignore:the MP4 has no index", "ignore:this cannot be carried")

SOUNDS = {
    "mono aac": ("-c:a", "aac"),
    "stereo aac": ("-c:a", "aac", "-ac", 2, "-ar", 44100),
    "stereo pcm": ("-c:a", "pcm_s16le", "-ac", 2),
    "big-endian pcm": ("-c:a", "pcm_s16be", "-ar", 44100),
}


def sound_of(path):
    """Its format, when it starts, and its bytes."""
    with av.open(str(path)) as file:
        codec = file.streams.audio[0].codec_context
        format = codec.name, codec.sample_rate, codec.layout.nb_channels
    packets = samples(path, "audio")
    return format, packets[0].time, b"".join(packet.data for packet in packets)


def assert_is_start_of(mended, whole):
    pictures, (format, start, sound), before = played(mended), sound_of(mended), sound_of(whole)
    count = len(pictures) - 2
    assert count > 0.7 * FRAMES
    assert pictures[:count] == played(whole)[:count]
    assert [sample.time for sample in samples(mended)[:count]] == [sample.time for sample in samples(whole)[:count]]
    assert (format, start) == before[:2]
    assert before[2].startswith(sound)
    assert len(sound) > 0.6 * len(before[2])


@pytest.mark.parametrize(
    ("sound", "has_model"),
    [("mono aac", True), ("stereo aac", False), ("stereo pcm", True), ("big-endian pcm", False)],
)
def test_picture_and_sound_come_back_in_step(sound, has_model, tmp_path):
    whole = record(tmp_path / "whole.mov", sound=SOUNDS[sound])
    findings = package.mend(cut_off(whole), mended := tmp_path / "m.mov", parameter_sets=whole if has_model else None)
    assert_is_start_of(mended, whole)
    assert len(findings.guesses) == (0 if has_model else 2)
    assert not findings.left_out


def test_the_sound_sets_the_frame_rate_where_the_model_has_another(tmp_path):
    whole = record(tmp_path / "whole.mp4")
    ffmpeg("-itsscale", 1.25, "-i", whole, "-i", whole, "-map", "0:v", "-map", "1:a", "-c", "copy", tmp_path / "a.mp4")
    package.mend(cut_off(whole), mended := tmp_path / "mended.mp4", parameter_sets=tmp_path / "a.mp4")
    assert_is_start_of(mended, whole)


def test_sound_after_a_zeroed_run_keeps_its_time(tmp_path):
    whole = record(tmp_path / "whole.mp4")
    broken, video = cut_off(whole), samples(whole)
    data, start, end = bytearray(broken.read_bytes()), video[16].position, video[21].position
    data[start:end] = bytes(end - start)
    broken.write_bytes(data)
    findings = package.mend(broken, mended := tmp_path / "mended.mp4", parameter_sets=whole)
    assert findings.silenced_packets
    times = {sample.data: sample.time for sample in samples(mended, "audio")}
    later = [sample for sample in samples(whole, "audio") if end < sample.position < len(data) - 1000]
    assert [times[sample.data] for sample in later] == pytest.approx([sample.time for sample in later], abs=0.025)
    assert later


def test_the_model_gives_its_rate_and_rotation_to_decode_too(tmp_path):
    whole, model = record(tmp_path / "whole.mp4", sound=()), tmp_path / "model.mp4"
    with package.io.open_stream(whole) as stream:
        format = package.VideoFormat(136, 88, Fraction(25), rotation=90)
        with package.io.open_stream_writer(model, format) as writer:
            writer.write(stream.read())
    with pytest.warns(UserWarning, match="no index"):
        frame = next(package.decode(cut_off(whole), parameter_sets=model))
    assert (frame.format.fps, frame.format.rotation) == (25, 90)
    succeeds("mend", cut_off(whole), "-o", mended := tmp_path / "mended.mp4", "--parameter-sets", model)
    format = next(package.decode(mended)).format
    assert (format.fps, format.rotation) == (25, 90)


def test_decode_takes_a_frame_rate(tmp_path):
    succeeds("decode", record(tmp_path / "whole.mp4"), "-o", output := tmp_path / "out.y4m", "--fps", "50")
    assert b" F50:1 " in output.read_bytes()[:60]


@pytest.mark.parametrize(
    ("command", "other"),
    [("decode", {"x264": "bframes=0:cabac=0"}), ("mend", {"frames": (136, 120)}), ("mend", {"frames": (136, 64)})],
)
def test_sets_that_do_not_fit_are_refused_by_name(command, other, tmp_path):
    other = other | {"frames": scene(*other["frames"], 2)} if "frames" in other else other
    model, broken = record(tmp_path / "model.mp4", sound=(), **other), cut_off(record(tmp_path / "whole.mp4"))
    result = h264ec(command, broken, "-o", output := tmp_path / "out.mp4", "--parameter-sets", model)
    assert result.status == 1
    assert f"the parameter sets of {model}" in result.err
    assert "do not fit" in result.err
    assert not output.exists()


@pytest.mark.parametrize("style", ["baseline", "b pyramid"])
def test_the_search_finds_sets_that_decode_exactly(style, tmp_path):
    whole = record(tmp_path / "whole.mp4", STYLES[style], sound=())
    said = succeeds("mend", cut_off(whole), "-o", mended := tmp_path / "mended.mp4").err
    assert "guessed the parameter sets (136x88" in said
    assert played(mended)[: 2 * KEYINT] == played(whole)[: 2 * KEYINT]


@pytest.mark.parametrize("profile", ["baseline", "high"])
def test_the_search_needs_no_help_from_x264(profile, tmp_path):
    encoder = package.Encoder(176, 112, qp=28 if profile == "high" else 26, refs=3, profile=profile, parity="off")
    stream = b"".join(map(encoder.encode, scene(176, 112, 12)))
    slices = (unit for unit in split_units(stream) if is_slice(unit))
    (broken := tmp_path / "slices.264").write_bytes(annex_b(slices))
    assert package.mend(broken, mended := tmp_path / "mended.264").guesses
    assert played(mended) == [frame.to_bytes() for frame in package.decode(stream)]


def test_stray_bytes_after_each_slice_do_not_make_the_sets_misfits(tmp_path):
    units = split_units(record(tmp_path / "whole.264", sound=()).read_bytes())
    stream = annex_b(unit + b"\x55\x55" for unit in units if is_slice(unit))
    assert len(list(package.decode(stream, parameter_sets=annex_b(filter(is_parameter_set, units))))) == FRAMES


@pytest.mark.parametrize("change", [-1500, 700])
def test_sound_is_followed_where_bytes_were_taken_out_or_put_in(change, tmp_path):
    whole = record(tmp_path / "whole.mp4", options=("-movflags", "+faststart"))
    data, start = whole.read_bytes(), samples(whole)[KEYINT + 2].position + 10
    end = start + max(-change, 0)
    (broken := tmp_path / "broken.mp4").write_bytes(data[:start] + bytes(max(change, 0)) + data[end:])
    with pytest.warns(UserWarning, match="searched for|zeros"):
        package.mend(broken, mended := tmp_path / "mended.mp4")
    for before, after in zip(samples(whole, "audio"), samples(mended, "audio"), strict=True):
        assert after.time == before.time
        assert after.data == before.data or start - len(before.data) < before.position < end


@pytest.mark.parametrize("picture", [KEYINT + 2, 2 * KEYINT + 2])
def test_matroska_keeps_the_sound_in_the_rest_of_a_broken_cluster(picture, tmp_path):
    whole = record(tmp_path / "whole.mkv")
    data, start = bytearray(whole.read_bytes()), samples(whole)[picture].position - 8
    data[start : start + 3000] = bytes(3000)
    (broken := tmp_path / "broken.mkv").write_bytes(data)
    with pytest.warns(UserWarning, match="broken"):
        package.mend(broken, mended := tmp_path / "mended.mkv")
    times = {sample.data: sample.time for sample in samples(mended, "audio")}
    later = [sample for sample in samples(whole, "audio") if sample.position > start + 3010]
    assert [times[sample.data] for sample in later] == pytest.approx([sample.time for sample in later], abs=0.003)


def test_a_sample_near_a_shift_has_two_places():
    layout = Layout(shifts=[Shift(range(100, 200), -30), Shift(range(500, 600), 5)])
    assert [layout.places(at) for at in (50, 110, 190, 300, 590)] == [[50], [110, 80], [160, 190], [270], [595, 560]]
