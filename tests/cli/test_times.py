"""Presentation times through `copy` and `decode`."""

import random
from fractions import Fraction
from itertools import accumulate, groupby, pairwise
from pathlib import Path

import av
import numpy as np
import pytest

from h264ec import Encoder, VideoFormat, decode
from h264ec.headers.access_units import AccessUnit, locate_units, read_access_units
from h264ec.headers.display_order import OrderCount
from h264ec.io import open_stream, open_stream_writer
from h264ec.io.streams.scheduler import WINDOW, Scheduler
from h264ec.syntax.nal import START_CODE, annex_b, split_units
from h264ec.syntax.units import Unit
from tests.support.commands import ffmpeg, succeeds
from tests.support.mpegts import flat, packets_of
from tests.support.small_video import i420

HIERARCHICAL = Path(__file__).resolve().parents[2] / "conformance" / "jm" / "hierarchical_p.264"
UNEVEN = list(accumulate([0, 3600, 3600, 9000, 1800, 3600, 45000, 3600, 3600, 900, 7200, 3600]))


def times(path):
    with av.open(path) as container:
        stamps = [round(p.pts * p.time_base * 90_000) for p in container.demux(video=0) if p.size]
    return [stamp - min(stamps) for stamp in stamps]


def write_transport_stream(pictures, stamps):
    sent = []
    for units, stamp in zip(pictures, stamps, strict=True):
        sent += packets_of([units], stamp, counter=sum(map(len, sent)))
    Path("in.ts").write_bytes(flat(sent))


def scheduled(units, is_live):
    """The packets, and the most pictures that were held at once."""
    read, packets, held = [], [], 0
    access_units = (read.append(picture) or picture for picture in read_access_units(units))
    for packet in Scheduler(Fraction(30), True, is_live).packets(access_units):
        held = max(held, len(read) - len(packets))
        packets.append(packet)
    return packets, held


def write_timed(path, pictures, stamps):
    with open_stream_writer(path, VideoFormat(64, 48, Fraction(25))) as writer:
        for units, stamp in zip(pictures, stamps, strict=True):
            writer.write(annex_b(units), stamp)


@pytest.mark.parametrize("command", ["copy", "decode"])
@pytest.mark.parametrize("second_start", [0, 900_000, 900_001, 924_000, 4000 * 90_000])
def test_joined_transport_streams_follow_each_other(pictures, samples, command, second_start):
    first = packets_of(pictures, 900_000)
    second = packets_of(pictures, second_start, counter=sum(map(len, first)))
    Path("joined.ts").write_bytes(flat(first) + flat(second))
    succeeds(command, "joined.ts", "-o", "out.mp4")
    assert times("out.mp4") == list(range(0, 24 * 3000, 3000))
    assert command == "decode" or i420(decode("out.mp4")) == 2 * samples


@pytest.mark.parametrize("command", ["copy", "decode"])
@pytest.mark.parametrize("bit", [17, 19, 24, 31])
def test_a_bit_error_in_a_timestamp_leaves_no_pause(pictures, command, bit):
    stamps = list(range(1 << 19, (1 << 19) + 36_000, 3000))
    stamps[5] ^= 1 << bit
    write_transport_stream(pictures, stamps)
    succeeds(command, "in.ts", "-o", "out.mp4")
    assert times("out.mp4") == list(range(0, 36_000, 3000))


def test_reordered_pictures_that_were_stamped_as_they_left_keep_their_length():
    units = locate_units(HIERARCHICAL.read_bytes())
    pictures = [[unit.data for unit in group] for _, group in groupby(units, lambda unit: unit.picture)]
    write_transport_stream(pictures, range(0, 3000 * len(pictures), 3000))
    succeeds("decode", "in.ts", "-o", "out.mp4")
    assert {later - earlier for earlier, later in pairwise(times("out.mp4")[2:])} == {3000}


def test_joined_streams_keep_their_b_pictures_in_place(source, program):
    program("ffmpeg")
    ffmpeg("-i", source, "-c:v", "libx264", "-x264-params", "bframes=3:b-adapt=0", "a.ts")
    Path("joined.ts").write_bytes(2 * Path("a.ts").read_bytes())
    assert "clock steps by -0.40 s" in succeeds("copy", "joined.ts", "-o", "out.mkv").err
    expected = times("a.ts") + [time + 12 * 3000 for time in times("a.ts")]
    assert times("out.mkv") == pytest.approx(expected, abs=90)


@pytest.mark.parametrize("hit", range(2, 7))
def test_slices_of_equal_length_stay_in_their_samples(hit):
    encoder, grey = Encoder(64, 48, fps=25, qp=30, slice_mbs=4), np.full((48, 64, 3), 128, np.uint8)
    write_timed("in.mp4", [split_units(encoder.encode(grey)) for _ in UNEVEN], UNEVEN)
    with av.open("in.mp4") as container:
        start, length = [(packet.pos, int.from_bytes(bytes(packet)[:4])) for packet in container.demux(video=0)][hit]
    movie = bytearray(Path("in.mp4").read_bytes())
    movie[start : start + 4 + length] = b"\xff" * (4 + length)
    Path("in.mp4").write_bytes(movie)
    succeeds("copy", "in.mp4", "-o", "out.mp4")
    assert times("out.mp4") == UNEVEN


@pytest.mark.parametrize("seed", range(12))
def test_a_damaged_mp4_keeps_the_time_of_each_picture(pictures, seed):
    write_timed("in.mp4", pictures, UNEVEN)
    with av.open("in.mp4") as container:
        places = [(packet.pos, packet.pos + packet.size) for packet in container.demux(video=0) if packet.size]
    chance, movie = random.Random(seed), bytearray(Path("in.mp4").read_bytes())
    first = chance.randrange(1, 5)
    start, end = chance.randrange(*places[first]), chance.randrange(*places[first + 3])
    movie[start:end] = chance.randbytes(end - start) if seed % 2 else bytes(end - start)
    # In another sample only a slice header is wrong, so that it seems to hold two pictures.
    movie[places[9][0] + 6] ^= 0x70
    Path("in.mp4").write_bytes(movie)
    succeeds("copy", "in.mp4", "-o", "out.mp4")
    assert {*UNEVEN[:first], *UNEVEN[first + 4 :]} <= set(times("out.mp4")) <= set(UNEVEN)


def test_units_under_one_length_are_told_apart(pictures):
    units = [Unit(START_CODE.join(units), stamp) for units, stamp in zip(pictures, UNEVEN, strict=True)]
    run = Scheduler(Fraction(25), True).packets(read_access_units(units))
    assert [picture[:2] for picture in run] == list(zip(pictures, UNEVEN, strict=True))


def test_pictures_without_a_timestamp_are_fitted_between_the_others(pictures):
    merged = [pictures[0], pictures[1], pictures[2], pictures[3] + pictures[4], *pictures[5:]]
    write_transport_stream(merged, [0, 3000, 6000, 9000, *range(45_000, 66_000, 3000)])
    succeeds("copy", "in.ts", "-o", "out.mp4")
    assert times("out.mp4") == [*range(0, 15_000, 3000), *range(45_000, 66_000, 3000)]


@pytest.mark.parametrize("options", [[], ["--overlay", "qp"]])
@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.ts"])
def test_decode_keeps_uneven_timing(pictures, name, options):
    write_timed("in.mp4", pictures, UNEVEN)
    assert "warning" not in succeeds("decode", "in.mp4", "-o", name, *options).err
    assert times(name) == UNEVEN


@pytest.mark.parametrize("line", ["decode in.mp4 -o out.y4m", "encode in.mp4 -o out.mp4"])
def test_an_output_with_one_rate_says_that_the_timing_is_lost(pictures, line):
    write_timed("in.mp4", pictures, UNEVEN)
    assert "timing is uneven" in succeeds(*line.split()).err
    write_timed("in.mp4", pictures, range(0, 12 * 3600, 3600))
    assert "warning" not in succeeds(*line.split()).err


@pytest.mark.parametrize("name", ["in.264", "in.ts", "in.mkv"])
@pytest.mark.parametrize("coding", ["bframes=0", "bframes=3:b-adapt=0:keyint=17"])
def test_live_pictures_get_the_times_that_a_file_gives_them(source, program, name, coding):
    program("ffmpeg")
    ffmpeg("-stream_loop", 14, "-i", source, "-c:v", "libx264", "-x264-params", coding, name)
    with open_stream(name) as stream:
        units = list(stream.units())
    (whole, held), (live, held_live) = (scheduled(units, is_live) for is_live in (False, True))
    assert held_live <= 8 < held <= WINDOW < len(whole) / 2
    assert sum(picture.duration or 3000 for picture in whole) == pytest.approx(3000 * len(whole), abs=90)
    assert [picture[:2] for picture in live] == [picture[:2] for picture in whole]
    assert all(earlier.decode_time < later.decode_time <= later.timestamp for earlier, later in pairwise(live))


@pytest.mark.parametrize("is_live", [False, True])
@pytest.mark.parametrize("fields", [1, 2])
def test_pictures_that_always_overlap_in_their_order_are_timed_in_a_window(is_live, fields):
    # Every third frame is shown six frames late, so that no run of pictures is complete in itself.
    counts = [2 * number + 12 * (number % 3 == 0) for number in range(300)]
    orders = [OrderCount(count + field, False, bool(field)) for count in counts for field in range(fields)]
    access_units = (AccessUnit([b"\x41\x80"], None, False, order, reorder_depth=3) for order in orders)
    packets = list(Scheduler(Fraction(30), True, is_live).packets(access_units))
    shown = sorted(orders)
    assert [packet.timestamp for packet in packets] == [3000 * shown.index(order) for order in orders]
    assert all(earlier.decode_time < later.decode_time <= later.timestamp for earlier, later in pairwise(packets))


def test_an_edit_list_may_hide_more_pictures_than_are_timed_together():
    access_units = [AccessUnit([b"\x41\x80%d" % number], 3000 * number, False) for number in range(400)]
    hidden = {3000 * number for number in (*range(200), *range(390, 400))}
    packets = list(Scheduler(Fraction(30), True).packets(access_units, hidden))
    assert [packet[:2] for packet in packets] == [(each.units, each.timestamp - 600_000) for each in access_units[:390]]
