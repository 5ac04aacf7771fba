from itertools import count, islice

import pytest
from hypothesis import given, settings

from h264ec.errors import LimitError
from h264ec.headers import access_units
from h264ec.headers.access_units import locate_units, read_access_units, read_sent_units
from h264ec.headers.display_order import OrderCount, output_order, ranks_of
from h264ec.syntax.nal import NalType, annex_b, make_unit, split_units
from h264ec.syntax.pps import Pps
from h264ec.syntax.rbsp import RbspWriter
from h264ec.syntax.sps import Sps
from h264ec.syntax.units import Unit, is_slice
from h264ec.testing import valid_streams
from tests.support.commands import ffmpeg

P, B, I, SP, SI = range(5)  # noqa: E741
TOP, BOTTOM = 0, 1
INTERLACED = Sps(
    2, 2, 88, 0, pic_order_cnt_type=0, log2_max_pic_order_cnt_lsb=6, max_num_ref_frames=4, frame_mbs_only_flag=False
)


def pictures_of(units):
    return list(read_access_units(map(Unit, units)))


def ranks(units):
    return ranks_of(picture.order for picture in pictures_of(units))


def header(kind, frame_num, lsb, field=None, first_mb=0, nal_unit_type=NalType.SLICE, resets=False):
    """A slice of INTERLACED that has no macroblocks. All but B slices are references."""
    writer = RbspWriter()
    writer.ue(first_mb, kind, 0)
    writer.u(4, frame_num)
    writer.flag(*([False] if field is None else [True, field]))
    if nal_unit_type == NalType.IDR:
        writer.ue(0)
    writer.u(6, lsb)
    writer.flag(*[False] * {P: 2, SP: 2, B: 4}.get(kind, 0))
    if kind != B:
        writer.flag(*([False, False] if nal_unit_type == NalType.IDR else [resets]))
        writer.ue(*[5, 0] * resets)
    writer.se(0)
    writer.flag(*[False] * (kind == SP))
    writer.se(*[0] * (kind in (SP, SI)))
    return make_unit(nal_unit_type, kind != B, writer.finish())


START = [INTERLACED.to_unit(), Pps().to_unit(), header(I, 0, 0, nal_unit_type=NalType.IDR)]


@settings(max_examples=settings().max_examples // 2)
@given(valid_streams(max_mbs=(1, 1), max_pictures=30))
def test_the_ranks_are_the_output_order(stream):
    assert ranks(split_units(stream.data)) == [stream.output_order.index(n) for n in range(len(stream.pictures))]


def test_unreadable_pictures_keep_their_places():
    assert ranks([b"\x65\x88", b"\x09\xf0", b"\x41\x80", b"\x67", b"\x41\x80"]) == [0, 1, 2]


@pytest.mark.parametrize("step", [0, 1])
def test_fields_are_pictures_and_are_shown_in_pairs(step):
    fields = [header(P, 1, 8, TOP), header(P, 1, 8 + step, BOTTOM), header(B, 2, 4, BOTTOM)]
    fields += [header(B, 2, 4 + step, TOP), header(B, 2, 6)]
    assert ranks(START + fields) == [0, 4, 5, 1, 2, 3]


def test_counting_restarts_at_a_field_with_a_reset():
    after = [header(P, 2, 20, TOP, resets=True), header(P, 0, 1, BOTTOM), header(P, 1, 6), header(B, 2, 4)]
    assert ranks([*START, header(P, 1, 10), *after]) == [0, 1, 2, 3, 5, 4]


@pytest.mark.parametrize(
    ("kind", "nal_unit_type"), [(B, NalType.SLICE), (SP, NalType.SLICE), (SI, NalType.SLICE), (P, NalType.PARTITION_A)]
)
def test_pictures_are_told_apart_without_their_first_slices(kind, nal_unit_type):
    places = [(2, 1), (2, 2), (4, 3), (4, 1)]
    slices = [header(kind, 1, lsb, first_mb=first_mb, nal_unit_type=nal_unit_type) for lsb, first_mb in places]
    assert [picture.units for picture in pictures_of(START + slices)] == [START, slices[:2], slices[2:]]
    assert [unit[4:] for unit in locate_units(annex_b(START + slices))[3:]] == [(1, 1), (1, 2), (2, 3), (2, 1)]


@pytest.mark.parametrize(
    ("pixels", "coding"),
    [
        ("yuv420p", "weightb=1"),
        ("yuv420p", "interlaced=1"),
        ("gray", "weightp=2"),
        ("yuv422p10le", "qp=5"),
        ("yuv444p", "cqm=jvt"),
    ],
)
def test_any_profile_of_x264_is_ranked_as_its_timestamps_are(program, tmp_path, pixels, coding):
    av = pytest.importorskip("av")
    program("ffmpeg")
    source, movie = "testsrc=size=64x64:duration=1.6,fade=in:0:30", tmp_path / "in.ts"
    options = f"bframes=3:b-adapt=0:keyint=17:slices=2:{coding}"
    ffmpeg("-f", "lavfi", "-i", source, "-pix_fmt", pixels, "-c:v", "libx264", "-x264-params", options, movie)
    with av.open(movie) as container:
        times, data = zip(*((p.pts, bytes(p)) for p in container.demux(video=0) if p.size), strict=True)
    stream = b"".join(data)
    assert ranks(split_units(stream)) == [sorted(times).index(time) for time in times] != list(range(len(times)))
    assert all(unit.first_mb is not None for unit in locate_units(stream) if is_slice(unit.data))


def test_the_order_of_an_endless_stream_comes_as_it_goes():
    counts = (OrderCount(index ^ 1, False) for index in count())
    assert list(islice(output_order(counts), 100)) == [index ^ 1 for index in range(100)]


@pytest.mark.parametrize("size", [1, 2, 3, 5])
def test_a_stream_in_pieces_gives_the_same_units(size):
    stream = b"junk\0\0" + annex_b([*START, b"", header(B, 1, 2) + b"\0\0"]) + b"\0\0\1\0"
    units = list(read_sent_units(stream[start : start + size] for start in range(0, len(stream), size)))
    assert units == locate_units(stream)
    assert b"".join(unit.prefix + unit.data + unit.suffix for unit in units) == stream


def test_a_picture_that_never_ends_is_refused(monkeypatch):
    monkeypatch.setattr(access_units, "MAX_HELD_BYTES", 1 << 12)
    with pytest.raises(LimitError, match="no picture ends"):
        pictures_of([*START, *[b"\x06sei"] * 100])
    with pytest.raises(LimitError, match="no picture ends"):
        locate_units(annex_b([*START, *[b"\x06sei"] * 100]))
