"""Parameter sets that come only after the first key frame."""

import pytest

from h264ec import Decoder, Encoder, decode
from h264ec.syntax.nal import annex_b, split_units
from h264ec.syntax.units import is_parameter_set
from tests.support import containers, mpegts, rtp
from tests.support.built_streams import decode_cleanly, samples
from tests.support.encoding import scene


def coded(width=48):
    encoder = Encoder(width, 32, qp=30, keyint=4, scenecut=False, slice_mbs=3)
    return [split_units(encoder.encode(frame)) for frame in scene(width, 32, 12)]


@pytest.fixture(scope="module")
def pictures():
    return coded()


def raw(pictures):
    return b"".join(map(annex_b, pictures))


def without_sets(pictures):
    return [[unit for unit in units if not is_parameter_set(unit)] for units in pictures]


WRAPPINGS = {
    "Annex B": raw,
    "MPEG-TS": lambda pictures: mpegts.flat(mpegts.packets_of(pictures)),
    "RTP": lambda pictures: rtp.capture_of(packet for packets in rtp.packets_of(pictures) for packet in packets),
    "lengths": lambda pictures: b"".join(len(unit).to_bytes(4) + unit for units in pictures for unit in units),
}
CHANGES = {
    "with the next key frame": lambda p: without_sets(p[:4]) + p[4:],
    "with the third": lambda p: without_sets(p[:8]) + p[8:],
    "right after it": lambda p: [p[0][2:], p[0][:2] + p[1], *p[2:]],
    "only the PPS": lambda p: [p[0][:1] + p[0][2:], *p[1:]],
    "at the end": lambda p: [*without_sets(p[:-1]), p[-1] + p[0][:2]],
}


@pytest.mark.parametrize("wrapping", WRAPPINGS)
@pytest.mark.parametrize("change", CHANGES)
def test_every_picture_comes_out(pictures, wrapping, change):
    with pytest.warns(UserWarning, match="first key frame has no parameter sets"):
        frames = decode_cleanly(WRAPPINGS[wrapping](CHANGES[change](pictures)))
    assert samples(frames) == samples(decode(raw(pictures)))


@pytest.mark.filterwarnings("ignore")
def test_any_way_of_feeding_gives_the_same(pictures):
    late, by_chunk, by_picture = without_sets(pictures[:4]) + pictures[4:], Decoder(), Decoder()
    data = raw(late)
    chunked = [frame for start in range(0, len(data), 9) for frame in by_chunk.feed(data[start : start + 9])]
    timed = [
        f for n, units in enumerate(late) for f in by_picture.feed_unit(annex_b(units), n) + by_picture.end_picture()
    ]
    assert samples(chunked + by_chunk.flush()) == samples(timed) == samples(decode(raw(pictures)))
    assert [frame.timestamp for frame in timed] == list(range(12))


def test_a_key_frame_need_not_be_an_idr_picture(tmp_path):
    whole = containers.recording(tmp_path, "flv", "bframes=2:b-adapt=0:open-gop=1")
    sets, slices = annex_b(whole.sets), [annex_b(picture.slices) for picture in whole.pictures]
    first, second = (n for n, data in enumerate(slices) if data[4] & 31 == 1 and data[5] == 0x88)
    with pytest.warns(UserWarning, match="first key frame has no parameter sets"):
        frames = samples(decode(b"".join([*slices[first:second], sets, *slices[second:]])))
    assert frames == samples(decode(b"".join([sets, *slices[first:]])))


@pytest.mark.parametrize("start", ["another size", "no key frame"])
def test_slices_that_cannot_be_decoded_are_told_of(pictures, start):
    early = without_sets(coded(64)[:3] if start == "another size" else pictures[1:4])
    with pytest.warns(UserWarning, match=r"cannot be decoded: \d+ left out"):
        assert samples(decode_cleanly(raw(early + pictures[4:]))) == samples(decode(raw(pictures[4:])))
