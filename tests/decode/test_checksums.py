import random
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from h264ec import Reason, Status
from h264ec.syntax import sei
from h264ec.syntax.crc import explaining_flips, flip_bits
from h264ec.syntax.protection import UUID, Checksums, Marker, Parity, checksum_unit, marker_unit, read_protection
from tests.support.damaged_streams import PICTURES, ROWS, detections, sent


def random_flips(unit, count, seed):
    return sorted(random.Random(seed).sample(range(8, 8 * len(unit)), count))


def checksum_units(stream):
    return [index for index in stream.indices(6) if isinstance(read_protection(stream.units[index])[0], Checksums)]


@given(st.binary(min_size=1, max_size=300), st.integers(1, 2), st.data())
def test_the_syndrome_names_the_flipped_bits(data, count, draw):
    flips = sorted(draw.draw(st.sets(st.integers(0, 8 * len(data) - 1), min_size=count, max_size=count)))
    assert explaining_flips(flip_bits(data, flips), zlib.crc32(data), count) == [tuple(flips)]


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("options", [{}, {"slice_mbs": None, "keyint": 1, "qp": 34}], ids=str)
def test_one_or_two_flips_come_back_exactly(options, count):
    stream = sent(checksum=True, **options)
    for seed in range(60):
        index = stream.slices[seed % len(stream.slices)]
        flips = random_flips(stream.units[index], count, seed)
        frames = stream.received({index: flips})
        (found,) = detections(frames)
        assert (found.flipped_bits, found.proven, found.reason) == (tuple(flips), True, Reason.CHECKSUM)
        assert stream.is_restored_by(frames) and not any(frame.damaged for frame in frames)
        assert {status for frame in frames for status in frame.status.flat} - {Status.INTACT} == {Status.REPAIRED}


@pytest.mark.parametrize(("count", "repair"), [(1, False), (4, True)])
def test_what_is_not_corrected_is_still_reported(count, repair):
    stream = sent(checksum=True)
    for seed in range(60):
        index = stream.slice_of(4, seed % ROWS)
        frames = stream.received({index: random_flips(stream.units[index], count, seed)}, repair=repair)
        assert len(frames) == PICTURES and not frames[4].is_intact
        assert [found.proven for found in detections(frames)] == [False]


@pytest.mark.parametrize("count", [1, 2, 3, 20])
def test_a_damaged_sei_condemns_nothing(count):
    stream = sent(checksum=True)
    index = checksum_units(stream)[3]
    for seed in range(40):
        frames = stream.received({index: random_flips(stream.units[index], count, seed)})
        assert stream.is_restored_by(frames) and not detections(frames)


@pytest.mark.parametrize("keyint", [0, 1])
def test_checksums_left_from_a_lost_picture_condemn_nothing(keyint):
    stream = sent(checksum=True, keyint=keyint)
    frames = stream.received(lost=range(stream.slice_of(3), stream.slice_of(4)))
    assert not detections(frames) and all(frame.is_intact for frame in frames[-6:])


def test_the_sei_itself_survives_two_flips():
    unit = checksum_unit(7, [bytes([number]) for number in range(70)])
    for seed in range(100):
        assert read_protection(flip_bits(unit, random_flips(unit, 2, seed))) == read_protection(unit)


def test_version_1_is_as_documented():
    content = bytes.fromhex("7b1de4a9c65f4e3a9d82b6f1358ca7e2 01 01 02 e8b7be43")
    assert (
        marker_unit(Parity.FULL, [b"a"]) == b"\6\5\x1b" + content + zlib.crc32(content).to_bytes(4, "little") + b"\x80"
    )
    assert read_protection(marker_unit(Parity.FULL, [b"a"])) == [Marker(Parity.FULL, (0xE8B7BE43,))]
    assert checksum_unit(0, [b"a"], idr_pic_id=3)[19:27] == bytes.fromhex("01 02 8003 e8b7be43")


def test_a_later_version_is_left_alone():
    content = UUID + bytes([2, 1, 1])
    payload = content + zlib.crc32(content).to_bytes(4, "little")
    assert read_protection(sei.sei_unit([sei.Message(sei.USER_DATA_UNREGISTERED, payload)])) == []
