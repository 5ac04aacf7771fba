"""An index, a length or a header is a hint: whatever is wrong with one, the pictures that are there come out."""

import io
import random
import tracemalloc
import warnings
from functools import partial

import av
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from h264ec import InputError, UnsupportedError, decode
from h264ec.errors import ForeignCodecError
from h264ec.io import open_stream
from h264ec.io.recognition import SliceContext
from h264ec.io.streams.length_prefixed import MP4_PREFIX, UnitScanner
from h264ec.io.streams.samples import Sample, SampleReader
from h264ec.syntax.nal import annex_b
from h264ec.syntax.units import is_slice
from tests.support import containers
from tests.support.commands import succeeds
from tests.support.containers import KINDS, PICTURES, STRUCTURES, prefixed, read, slices_of

CODINGS = ["bframes=0", "bframes=0:slices=2", "bframes=2:b-adapt=0"]
NO_INDEX = b"\0\0\0\x10ftypisom\0\0\0\0\0\0\0\0mdat"
SEI = b"\x06\x05\x10" + b"x" * 16 + b"\x80"


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return partial(containers.recording, tmp_path_factory.mktemp("recordings"))


def all_slices(pictures):
    return [unit for picture in pictures for unit in picture.slices]


def replaced(data, place, new):
    return data[: place.start] + new + data[place.stop :]


def frames_of(data, **options):
    with warnings.catch_warnings(action="ignore"):
        return list(decode(data, **options))


def check_harm(whole, place, new):
    """Gives the units, and the pictures that the harm does not touch."""
    data, sets = replaced(whole.data, place, new), annex_b(whole.sets)
    untouched = [p for p in whole.pictures if not (p.place.start < place.stop and place.start < p.place.stop)]
    units, said = read(data, sets)
    found, wanted, sent = slices_of(units), all_slices(untouched), all_slices(whole.pictures)
    assert [unit for unit in found if unit in wanted] == wanted
    assert len(found) <= len(sent)
    if len(found) < len(sent) and not said:
        assert any(frame.damaged for frame in frames_of(data, parameter_sets=sets))
    return units, untouched


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("coding", CODINGS)
def test_a_sound_file_brings_no_warning(recording, kind, coding):
    whole = recording(kind, coding)
    units, said = read(whole.data)
    assert not said
    timed = [(unit.data, unit.timestamp) for unit in units if is_slice(unit.data)]
    assert timed == [(unit, picture.timestamp) for picture in whole.pictures for unit in picture.slices]


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=50)
@given(st.sampled_from(CODINGS), st.integers(0, 2**32), st.booleans())
def test_any_one_structure_can_be_harmed(recording, kind, coding, seed, is_zeroed):
    whole, chance = recording(kind, coding), random.Random(seed)
    place = chance.choice(list(STRUCTURES[KINDS[kind][0]](whole.data)))
    # A time scale or an edit list with other values is still one, and says what to show.
    is_zeroed |= whole.data[place.start - 4 : place.start] in (b"mvhd", b"mdhd", b"edts", b"stts")
    check_harm(whole, place, bytes(len(place)) if is_zeroed else chance.randbytes(len(place)))


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=40)
@given(st.sampled_from(CODINGS), st.integers(0, 2**32), st.sampled_from(["zeroed", "garbage", "deleted", "inserted"]))
@example(CODINGS[0], 1074, "deleted")  # Two samples have one size.
@example(CODINGS[2], 1148, "deleted")  # A tag that lacks bytes takes in the next picture.
def test_any_run_of_media_data_can_be_harmed(recording, kind, coding, seed, harm):
    whole, chance = recording(kind, coding), random.Random(seed)
    start = chance.randrange(whole.pictures[1].place.start, whole.pictures[-6].place.start)
    size = min(chance.choice([4, 30, 512, 4096]), whole.pictures[-3].place.start - start)
    new = {"zeroed": bytes(size), "deleted": b""}.get(harm, chance.randbytes(size))
    units, untouched = check_harm(whole, range(start, start + size * (harm != "inserted")), new)
    if kind in ("mp4", "mp4, index first"):
        times = {unit.data: unit.timestamp for unit in units}
        assert all(times[unit] == picture.timestamp for picture in untouched for unit in picture.slices)
        told = {unit.timestamp for unit in units if is_slice(unit.data) or unit.pictures_lost}
        assert told == {picture.timestamp for picture in whole.pictures}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fill", [bytes, random.Random(1).randbytes])
def test_an_overwritten_start(recording, kind, fill):
    whole = recording(kind)
    size = min(512, whole.pictures[0].place.start)
    units, said = read(fill(size) + whole.data[size:], None if kind == "mp4" else annex_b(whole.sets))
    assert slices_of(units) == all_slices(whole.pictures)
    assert said


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("lost", [(6, 7), (23,)])
def test_samples_that_read_as_zeros_get_frames(recording, kind, lost):
    whole = recording(kind)
    data = whole.data
    for place in (whole.pictures[index].place for index in lost):
        data = replaced(data, place, bytes(len(place)))
    with pytest.warns(UserWarning) as said:
        frames = list(decode(data))
    assert any("read as zeros" in str(warning.message) for warning in said)
    assert (len(frames), [frame.index for frame in frames if frame.damaged]) == (PICTURES, list(lost))


@pytest.mark.parametrize("format", ["mp4", "matroska", "flv"])
@pytest.mark.parametrize(
    ("frame", "fault"),
    [
        (annex_b, "start codes where lengths belong"),
        (lambda units: b"".join(b"\0\0\1" + unit for unit in units), "start codes where lengths belong"),
        (lambda units: prefixed([b"\0\0\1".join(units)]), "several units stand under one length"),
        (lambda units: b"".join(len(unit).to_bytes(2) + unit for unit in units), "lengths have 2 bytes"),
        (lambda units: prefixed(units[:1]) + b"\xff" + prefixed(units[1:])[1:], "do not add up"),
    ],
)
def test_wrong_framing_in_samples(recording, tmp_path, format, frame, fault):
    whole = recording("mp4", "bframes=0:slices=2")
    (tmp_path / "whole").write_bytes(whole.data)
    with av.open(str(tmp_path / "whole")) as source, av.open(str(tmp_path / "odd"), "w", format) as output:
        track = output.add_stream_from_template(source.streams.video[0])
        for index, picture in enumerate(whole.pictures):
            packet = av.Packet(frame([SEI, *picture.slices]))
            packet.stream, packet.time_base, packet.is_keyframe = track, source.streams.video[0].time_base, index == 0
            packet.pts = packet.dts = 512 * index
            output.mux(packet)
    units, said = read((tmp_path / "odd").read_bytes())
    assert slices_of(units) == all_slices(whole.pictures)
    assert [unit.timestamp for unit in units if is_slice(unit.data)] == [3600 * (i // 2) for i in range(2 * PICTURES)]
    assert any(fault in warning for warning in said)


def test_a_sample_of_zeros_after_a_break_counts_the_pictures_before_it():
    first, second, third, last = (Sample(prefixed([b"\x41\x9axx"]), time) for time in (0, 3000, 6000, 21000))
    samples = [first, second, third, Sample(is_break=True), Sample(bytes(40), 18000), last]
    with pytest.warns(UserWarning, match="read as zeros"):
        assert [unit.pictures_lost for unit in SampleReader().units(samples)] == [0, 0, 0, 4, 0]


def test_a_short_start_code_that_reads_as_the_samples_length():
    unit = b"\x41\x9a" + b"x" * (0x141 - 1)
    with pytest.warns(UserWarning, match="start codes where lengths belong"):
        assert slices_of(SampleReader().units([Sample(b"\0\0\1" + unit)])) == [unit]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("index", [1, 8, 9, 16])
def test_a_picture_that_loses_its_end_with_the_next_header_is_kept(recording, kind, index):
    whole = recording(kind)
    end, (unit,) = whole.pictures[index].place.stop, whole.pictures[index].slices
    found = slices_of(read(replaced(whole.data, range(end - 2, end + 6), bytes(8)))[0])
    assert unit[:-2].rstrip(b"\0") in found


@pytest.mark.parametrize("index", [4, 5, 12, 13])
def test_foreign_bytes_in_a_cluster_give_no_wrong_timestamp(recording, index):
    whole = recording("matroska", "bframes=3:b-adapt=0:open-gop=1")
    end = whole.pictures[index].place.stop
    units, _ = read(replaced(whole.data, range(end, end), random.Random(0).randbytes(9000)))
    times = [unit.timestamp for unit in units if is_slice(unit.data)]
    # Past the last cluster's declared end, nothing says which cluster a block is of.
    assert all(time in (picture.timestamp, None) for time, picture in zip(times, whole.pictures, strict=True))
    assert None not in times[:16]


def test_flv_without_its_sequence_header(recording):
    whole = recording("flv")
    start = whole.data.index(b"\x17\0\0\0\0\1") - 11
    data = replaced(whole.data, range(start, start + 15 + int.from_bytes(whole.data[start + 1 : start + 4])), b"")
    units, said = read(data, annex_b(whole.sets))
    assert slices_of(units) == all_slices(whole.pictures)
    assert "no sequence header" in said[0]
    with pytest.raises(InputError, match="--parameter-sets"):
        frames_of(data)


@pytest.mark.parametrize("kind", KINDS)
def test_joined_files_bring_new_parameter_sets(recording, kind):
    parts = [recording(kind, size=size).data for size in ((64, 48), (32, 32), (64, 48))]
    with pytest.warns(UserWarning, match="another|broken"):
        frames = list(decode(b"".join(parts)))
    assert [frame.to_bytes() for frame in frames] == [f.to_bytes() for part in parts for f in frames_of(part)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("is_annex_b", [False, True])
def test_a_record_that_is_wiped_or_holds_start_codes(recording, kind, is_annex_b):
    whole = recording(kind)
    start, sets = whole.data.index(whole.sets[0]) - 8, annex_b(whole.sets)
    data = replaced(whole.data, range(start, start + len(sets) + 7), (sets * is_annex_b).ljust(len(sets) + 7, b"\0"))
    frames = frames_of(data, parameter_sets=None if is_annex_b else sets)
    assert [frame.to_bytes() for frame in frames] == [frame.to_bytes() for frame in frames_of(whole.data)]


@pytest.mark.parametrize("run", [1, 3, 8])
@pytest.mark.parametrize("preview_first", [False, True])
def test_no_index_and_a_second_video_track(recording, run, preview_first):
    main, preview = recording("mp4", "bframes=0:slices=2"), recording("mp4", size=(32, 32))
    tracks = (preview, main) if preview_first else (main, preview)
    chunks = (track.pictures[start : start + run] for start in range(0, PICTURES, run) for track in tracks)
    units, said = read(NO_INDEX + b"".join(prefixed(all_slices(chunk)) for chunk in chunks), annex_b(main.sets))
    assert slices_of(units) == all_slices(main.pictures)
    assert "second video track" in said[-1]


def test_no_index_and_a_damaged_picture_is_no_second_track(recording):
    whole = recording("mp4")
    sent = all_slices(whole.pictures)
    sent[3] = sent[3][:200] + b"\xaa" * 50
    assert slices_of(read(NO_INDEX + prefixed(sent), annex_b(whole.sets))[0]) == sent


def test_sound_at_the_end_is_no_cut_slice(recording):
    whole = recording("mp4")
    sent = all_slices(whole.pictures)
    sound = b"\xff" * 9 + b"\0\xfe\1\2" + sent[4][:30]
    assert slices_of(read(NO_INDEX + prefixed(sent[:4]) + sound, annex_b(whole.sets))[0]) == sent[:4]


def without_index(whole):
    return whole.data[: whole.data.rindex(b"moov") - 4]


def test_a_search_tells_where_each_unit_stands(recording):
    whole = recording("mp4")
    start, cut = whole.data.index(b"mdat") + 4, whole.pictures[-1].place.stop - 9
    file = io.BufferedReader(io.BytesIO(whole.data[start:cut]))
    found = list(UnitScanner(file, MP4_PREFIX, SliceContext(whole.sets), True).placed_units(start))
    assert all(whole.data[place.start + 4 : place.stop].rstrip(b"\0") == unit.data for place, unit in found)
    assert [place.stop for place, unit in found if is_slice(unit.data)] == [
        min(p.place.stop, cut) for p in whole.pictures
    ]


@pytest.mark.parametrize("coding", ["bframes=3:b-adapt=0", "interlaced=1"])
def test_copy_keeps_every_picture_of_an_mp4_with_no_index(recording, tmp_path, coding):
    whole, paths = recording("mp4", coding), [tmp_path / name for name in ("cut.mp4", "whole.mp4", "out.264")]
    paths[0].write_bytes(without_index(whole))
    paths[1].write_bytes(whole.data)
    succeeds("copy", paths[0], "--parameter-sets", paths[1], "-o", paths[2])
    assert slices_of(read(paths[2].read_bytes())[0]) == all_slices(whole.pictures)


def test_interlace_is_refused_by_name_with_no_index(recording):
    whole = recording("mp4", "interlaced=1")
    with pytest.raises(UnsupportedError, match="interlace"):
        frames_of(without_index(whole), parameter_sets=annex_b(whole.sets))


@pytest.mark.parametrize(
    ("start", "has_sets"), [(NO_INDEX, False), (NO_INDEX, True), (bytes(512), False), (b"\x1a\x45\xdf\xa3\x80", False)]
)
def test_h265_is_refused_by_name_with_no_index(recording, start, has_sets):
    chance = random.Random(0)
    units = [header + b"\1\xd0" + chance.randbytes(300) for header in (b"\x26", *[b"\x02"] * 9)]
    media = b"".join(chance.randbytes(200) + prefixed([unit]) for unit in units)
    with pytest.raises(ForeignCodecError, match=r"H\.265"):
        frames_of(start + media, parameter_sets=annex_b(recording("mp4").sets) if has_sets else None)


@pytest.mark.filterwarnings("ignore")
def test_a_search_takes_level_memory(recording, tmp_path):
    whole, peaks = recording("matroska"), []
    stray = b"".join(b"\xff" * 20_000 + prefixed(picture.slices) for picture in whole.pictures)
    for repeats in (1, 2, 20):  # The first run loads the modules.
        (tmp_path / "a.mkv").write_bytes(whole.data + stray * repeats)
        tracemalloc.start()
        try:
            with open_stream(tmp_path / "a.mkv") as stream:
                assert sum(is_slice(unit.data) for unit in stream.units()) == PICTURES * (1 + repeats)
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]
