"""Broken containers besides a plain MP4: the pictures and the sound after the damage keep their times."""

import av
import pytest

import h264ec
from h264ec.io.streams.fragments import realigned
from h264ec.io.streams.stored import StoredFile
from tests.support.commands import ffmpeg, succeeds
from tests.support.recordings import FPS, FRAMES, KEYINT, STYLES, cut_off, played, record, samples, zeroed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FRAGMENTS = {"absolute": "frag_keyframe+delay_moov", "relative": "frag_keyframe+delay_moov+default_base_moof"}


def replaced(whole, start, end, data):
    (broken := whole.with_stem("broken")).write_bytes(whole.read_bytes()[:start] + data + whole.read_bytes()[end:])
    return broken


def timed(path, kind):
    """From the first picture. The ends of the packets leave out the headers that a container adds."""
    start = samples(path)[0].time
    return [(pytest.approx(sample.time - start, abs=0.004), sample.data[-5:]) for sample in samples(path, kind)]


def assert_keeps_time(mended, whole):
    for kind, tail in (("video", KEYINT), ("audio", 12)):
        before, after = timed(whole, kind), timed(mended, kind)
        assert [time.expected for time, _ in after] == [time for time, _ in before]
        assert [data for _, data in after[-tail:]] == [data for _, data in before[-tail:]]
    assert played(mended)[-KEYINT:] == played(whole)[-KEYINT:]


@pytest.mark.parametrize("offsets", FRAGMENTS)
@pytest.mark.parametrize("pictures", [(3, 5), (7, KEYINT - 2)])
def test_the_fragments_after_missing_bytes_are_read(offsets, pictures, tmp_path):
    whole = record(tmp_path / "whole.mp4", options=("-movflags", FRAGMENTS[offsets]))
    start, end = (samples(whole)[index].position + 20 for index in pictures)
    findings = h264ec.mend(replaced(whole, start, end, b""), mended := tmp_path / "mended.mp4")
    assert_keeps_time(mended, whole)
    assert findings.container_was_broken
    assert not findings.silenced_packets


@pytest.mark.parametrize("offsets", FRAGMENTS)
@pytest.mark.parametrize("filler", [b"", bytes(100)], ids=["deleted", "zeroed"])
def test_a_fragment_without_its_header_costs_only_its_own_sound(offsets, filler, tmp_path):
    whole = record(tmp_path / "whole.mp4", options=("-movflags", FRAGMENTS[offsets]))
    start = whole.read_bytes().rindex(b"moof", 0, samples(whole)[KEYINT].position) - 10
    findings = h264ec.mend(replaced(whole, start, start + 100, filler), mended := tmp_path / "mended.mp4")
    assert_keeps_time(mended, whole)
    assert 0 < findings.silenced_packets < len(samples(whole, "audio")) / 2


def test_whole_or_cut_fragments_are_left_as_they_are(tmp_path):
    data = record(tmp_path / "whole.mp4", options=("-movflags", FRAGMENTS["absolute"])).read_bytes()
    for size in (len(data), len(data) // 2):
        (path := tmp_path / "part.mp4").write_bytes(data[:size])
        with path.open("rb") as file:
            assert realigned(StoredFile(file), data.index(b"moof") - 4) == ()


@pytest.mark.parametrize("suffix", [".mkv", ".flv", ".ts"])
@pytest.mark.parametrize("pictures", [(KEYINT - 5, KEYINT - 1), (KEYINT - 3, KEYINT + 3)], ids=["end", "key frame"])
def test_what_a_zeroed_run_took_is_filled(suffix, pictures, tmp_path):
    options = {".mkv": ("-cluster_time_limit", "390"), ".ts": ("-pes_payload_size", "0")}.get(suffix, ())
    whole = record(tmp_path / f"whole{suffix}", options=options)
    start, end = (samples(whole)[index].position + 40 for index in pictures)
    findings = h264ec.mend(replaced(whole, start, end, bytes(end - start)), mended := tmp_path / "mended.mkv")
    assert_keeps_time(mended, whole)
    assert findings.silenced_packets
    assert not findings.left_out
    with av.open(str(mended)) as file:
        assert sum(1 for _ in file.decode(audio=0)) >= len(samples(whole, "audio")) - 1


def test_a_pause_in_whole_sound_is_kept(tmp_path):
    whole = record(tmp_path / "whole.mkv", options=("-af", "aselect='not(between(t,0.3,0.6))'"))
    assert h264ec.mend(whole, mended := tmp_path / "mended.mkv").is_undamaged
    assert len(samples(mended, "audio")) == len(samples(whole, "audio"))


def test_pictures_stamped_in_decoding_order_are_shown_in_order(tmp_path):
    whole = record(tmp_path / "whole.avi", STYLES["b pyramid"], sound=())
    (stretch,) = h264ec.mend(zeroed(whole, KEYINT + 2, keep=0), mended := tmp_path / "mended.mp4").stretches
    with av.open(str(mended)) as file:
        times = [frame.time for frame in file.decode(video=0)]
    assert times == sorted(times)
    assert stretch.end < (2 * KEYINT + 3) / FPS


def test_whole_pictures_without_an_index_are_not_called_undamaged(tmp_path):
    whole = record(tmp_path / "whole.mp4")
    said = succeeds("mend", cut_off(whole, 1), "-o", tmp_path / "mended.mp4", "--parameter-sets", whole).err
    assert f"{FRAMES} frames copied unchanged\nrebuilt the container" in said
    assert "no damage" not in said


@pytest.mark.parametrize(("suffix", "left_out"), [(".mp4", []), (".mkv", []), (".ts", ["video (mjpeg)", "timecode"])])
def test_a_cover_and_a_timecode_are_carried_or_named(suffix, left_out, tmp_path):
    with av.open(str(cover := tmp_path / "cover.jpg"), "w") as file:
        stream = file.add_stream("mjpeg", width=16, height=16, pix_fmt="yuvj420p")
        file.mux(stream.encode(av.VideoFrame(16, 16, "yuvj420p")))
    inputs = ["-i", record(tmp_path / "whole.mp4"), "-i", cover, "-map", 0, "-map", 1, "-c", "copy"]
    marks = ["-disposition:v:1", "attached_pic", "-metadata:s:v:0", "timecode=01:00:00:00"]
    ffmpeg(*inputs, *marks, rich := tmp_path / "rich.mp4")
    findings = h264ec.mend(rich, mended := tmp_path / f"mended{suffix}")
    assert findings.left_out == left_out
    assert (cover.read_bytes() in mended.read_bytes()) == (not left_out)
    with av.open(str(mended)) as file:
        assert ("timecode" in map(str.lower, file.streams.video[0].metadata)) == (not left_out)


def test_matroska_keeps_its_attachments(tmp_path):
    (font := tmp_path / "font.ttf").write_bytes(b"the glyphs")
    attach = ["-attach", font, "-metadata:s:t", "mimetype=font/ttf"]
    ffmpeg("-i", record(tmp_path / "whole.mp4"), *attach, "-c", "copy", rich := tmp_path / "rich.mkv")
    assert h264ec.mend(rich, tmp_path / "mended.mp4").left_out == ["attachment"]
    findings = h264ec.mend(rich, mended := tmp_path / "mended.mkv")
    assert not findings.left_out
    with av.open(str(mended)) as file:
        assert [(each.name, each.data) for each in file.streams.attachments] == [("font.ttf", b"the glyphs")]
