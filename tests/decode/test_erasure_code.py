"""The erasure code and late healing, from the encoder to the frames."""

import random
import tracemalloc
import zlib
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import h264ec
from h264ec import Decoder, Limits, Status
from h264ec._kernels.repair.erasure_code import Window, symbol_count
from h264ec.channel import damage
from h264ec.inspection.damage import describe_damage
from h264ec.syntax.crc import flip_bits
from h264ec.syntax.nal import annex_b, split_units
from h264ec.syntax.protection import read_protection, repair_unit
from h264ec.syntax.repair import Entry, Repair, read_repair, write_repair
from h264ec.syntax.sps import Sps
from h264ec.syntax.units import Unit, is_slice
from tests.support.encoding import decode, encode, scene


@cache
def sent(count=24, **options):
    coded = encode(scene(64, 48, count), **{"slice_mbs": 4, "preset": "fast", "aud": True, "fec": 0.4} | options)
    return coded, [split_units(data) for data in coded.access_units]


def repair_of(unit):
    return next((m for m in read_protection(unit) if isinstance(m, Repair)), None) if unit[0] == 6 else None


def without(pictures, slices=(), repair=()):
    """`slices` are (picture, index among its slices); `repair` names pictures that lose all their repair units."""
    kept = []
    for number, units in enumerate(pictures):
        lost = [unit for index, unit in enumerate(filter(is_slice, units)) if (number, index) in slices]
        kept.append([unit for unit in units if unit not in lost and not (number in repair and repair_of(unit))])
    return kept


def all_of(*numbers):
    return {(number, index) for number in numbers for index in range(3)}


def play(pictures, **options):
    """As a live receiver does: each picture's frame is due when its units have come."""
    decoder, frames = Decoder(**options), []
    for index, units in enumerate(pictures):
        due = [frame for unit in units for frame in decoder.feed_unit(unit, 3000 * index)] + decoder.end_picture()
        frames += due or decoder.lose_pictures(1)
        assert len(frames) == index + 1
    return frames


def inexact(frames, coded):
    return [f.index for f, exact in zip(frames, coded.reconstruction, strict=True) if f.to_bytes() != exact]


def stream_of(pictures):
    return annex_b(unit for units in pictures for unit in units)


def product(a, b):
    return 0 if not b else (a if b & 1 else 0) ^ product(a << 1 ^ (0x11D if a & 0x80 else 0), b >> 1)


def factor(key, number, symbol):
    value = (key << 32 | number % 65536 << 16 | symbol // 8) + 0x9E3779B97F4A7C15 & 2**64 - 1
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9 & 2**64 - 1
    value = (value ^ value >> 27) * 0x94D049BB133111EB & 2**64 - 1
    return (value ^ value >> 31) >> 8 * (symbol % 8) & 255


def test_repair_symbols_are_those_that_the_format_describes():
    units, key, size = [bytes(range(1, 70)), b"\x65\x00\x01", b"\xff" * 10], 0xFFFE0003, 7
    expected = [0] * size
    for number, unit in enumerate(units, 65535):
        for place, byte in enumerate(zlib.crc32(unit).to_bytes(4) + unit):
            expected[place % size] ^= product(byte, factor(key, number, place // size))
    assert Window(size, 65535, units).encode(key - 1, 2)[size:] == bytes(expected)


@given(st.lists(st.tuples(st.binary(max_size=300), st.booleans()), min_size=1, max_size=9), st.integers(1, 70))
def test_enough_symbols_give_back_the_units_and_fewer_give_nothing(drawn, size):
    units, lost = (
        [data + b"\1" for data, _ in drawn],
        [0, *(n for n, (_, is_lost) in enumerate(drawn) if is_lost and n)],
    )
    holed = [symbol_count(len(unit), size) if n in lost else unit for n, unit in enumerate(units)]
    needed = sum(holed[n] for n in lost)
    symbols = Window(size, 9, units).encode(5, needed + 3)
    assert Window(size, 9, holed).solve([(5, 9, 9 + len(units), symbols)]) == [units[n] for n in lost]
    assert Window(size, 9, holed).solve([(5, 9, 9 + len(units), symbols[: (needed - 1) * size])]) is None


def test_a_message_is_read_back_and_none_of_its_beginnings_is():
    message = Repair(65000, 300, 200, 140, 130, False, 7, (Entry(4095, 15), Entry(0, 16), Entry(9, 200)), bytes(130))
    body = write_repair(message)
    assert read_protection(repair_unit(message)) == [message]
    assert [size for size in range(len(body)) if read_repair(body[:size])] == [len(body) - 130]
    for field, value in {"picture_units": 8193, "end": 301, "window_units": 513, "symbol_bytes": 0}.items():
        assert read_repair(write_repair(message._replace(**{field: value}))) is None


@pytest.mark.parametrize("aud", [True, False])
def test_a_whole_picture_waits_for_nothing_and_is_intact(aud):
    coded, pictures = sent(aud=aud)
    decoder = Decoder(strict=True)
    for units, exact in zip(pictures, coded.reconstruction, strict=True):
        assert [frame.to_bytes() for unit in units for frame in decoder.feed_unit(unit)] == [exact]


@pytest.mark.parametrize("place", [(0, 0), (0, 2), (7, 0), (7, 1), (7, 2), (23, 2)])
@pytest.mark.parametrize("aud", [True, False])
def test_a_lost_slice_is_restored_in_time_and_reported(place, aud):
    coded, pictures = sent(aud=aud, fec=0.6)
    frames = decode(stream_of(without(pictures, {place})))
    assert inexact(frames, coded) == []
    assert [frame.index for frame in frames if not frame.is_intact] == [place[0]]
    assert (frames[place[0]].status == Status.RESTORED).all(axis=1).tolist() == [row == place[1] for row in range(3)]
    assert not any(frame.damaged for frame in frames)
    assert describe_damage(frames[place[0]])["status"] == "restored"


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("lost", [{(6, 1)}, all_of(6), all_of(6, 7), {(6, 0), (8, 2)}, {(0, 1)}], ids=str)
def test_later_repair_data_ends_the_error_and_changes_no_frame(lost, threads):
    coded, pictures = sent(fec=0.6)
    numbers = sorted({number for number, _ in lost})
    received = without(pictures, lost, numbers)
    frames = play(received, threads=threads)
    wrong = inexact(frames, coded)
    assert wrong[0] == numbers[0]
    assert wrong[-1] < 14
    assert sum(frame.healed_slices for frame in frames) >= 1
    assert [frame.index for frame in frames if frame.damaged] == wrong
    # What was shown before the healing is what a decoder that never got the later data shows.
    early = play(received[: wrong[-1] + 1])
    assert [frame.to_bytes() for frame in early] == [frame.to_bytes() for frame in frames[: len(early)]]


@pytest.mark.parametrize("aud", [True, False])
def test_a_lost_picture_that_has_no_frame_yet_gets_an_exact_one(aud):
    coded, pictures = sent(aud=aud, fec=0.75)
    assert inexact(decode(stream_of(without(pictures, all_of(9), [9]))), coded) == []


@pytest.mark.parametrize("number", [10, 255, 256])
@pytest.mark.parametrize("player", [play, lambda pictures: decode(stream_of(pictures))], ids=["live", "file"])
def test_healing_crosses_a_lost_idr_picture_and_a_wrap_of_frame_num(number, player):
    coded, pictures = sent(24, keyint=10, fec=0.7) if number == 10 else sent(266, keyint=0, fec=0.7)
    wrong = inexact(player(without(pictures, all_of(number), [number])), coded)
    assert set(wrong) <= set(range(number, number + 7))


def test_a_transport_that_counts_packets_gets_a_frame_for_every_picture():
    coded, pictures = sent(aud=False, fec=0.6)
    received, units, missing = without(pictures, {(5, 0), (5, 2)} | all_of(6), [6]), [], 0
    for index, picture in enumerate(pictures):
        for unit in picture:
            if unit in received[index]:
                units.append(Unit(unit, 3000 * index, False, unit is picture[-1], packets_lost=missing))
            missing = 0 if unit in received[index] else missing + 1
    assert set(inexact(list(Decoder().decode_units(units)), coded)) <= set(range(5, 11))


@pytest.mark.parametrize("kind", [7, 8])
def test_a_lost_first_parameter_set_costs_nothing(kind):
    coded, pictures = sent(fec=None, loss_rate=0.05)
    first = [unit for unit in pictures[0] if unit[0] & 31 != kind]
    assert inexact(decode(stream_of([first, *pictures[1:]])), coded) == []


def test_an_sps_that_was_rewritten_on_the_way_stays():
    _, pictures = sent()
    sps = Sps.parse(pictures[0][1])
    wider = replace(sps, vui=replace(sps.vui, sample_aspect=Fraction(4, 3))).to_unit()
    frames = decode(stream_of(pictures).replace(pictures[0][1], wider), strict=True)
    assert {frame.format.sample_aspect for frame in frames} == {Fraction(4, 3)}


def test_a_parameter_set_that_is_restored_late_makes_the_slices_before_it_readable():
    coded, pictures = sent()
    first = [unit for unit in pictures[0] if unit[0] & 31 not in (6, 7)]
    assert inexact(decode(stream_of([first, *pictures[1:]])), coded) == []


@pytest.mark.parametrize("options", [{}, {"redundancy": "adaptive"}], ids=str)
def test_a_late_receiver_has_frames_within_a_second_and_exact_ones_from_the_key_frame(options):
    coded, pictures = sent(30, fec=None, loss_rate=0.05, fps=10, keyint=25, **options)
    frames = decode(stream_of(pictures[3:]))
    assert len(frames) >= 20
    assert [frame.to_bytes() for frame in frames[-5:]] == coded.reconstruction[25:]


def is_sufficient(pictures, received):
    """Whether, from each missing slice on, more repair symbols arrive than symbols go missing."""
    size = repair_of(next(unit for unit in pictures[0] if repair_of(unit))).symbol_bytes
    balance = 0
    for units, arrived in zip(pictures[::-1], received[::-1], strict=True):
        balance += sum(len(message.symbols) // size for message in map(repair_of, arrived) if message)
        lost = sum(symbol_count(len(unit), size) for unit in units if is_slice(unit) and unit not in arrived)
        balance -= lost
        if lost and balance < 2:
            return False
    return True


@settings(max_examples=60, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([0.1, 0.25, 0.4]), st.booleans())
def test_once_the_data_suffices_every_later_frame_is_exact(seed, loss, is_live):
    coded, pictures = sent(22, fec=0.5)
    draw = random.Random(seed).random
    # Every other picture keeps its repair units, so that each slice is listed.
    received = [
        [u for u in units if not (0 < n < 9 and (is_slice(u) or (n % 2 and repair_of(u))) and draw() < loss)]
        for n, units in enumerate(pictures)
    ]
    wrong = inexact(play(received) if is_live else decode(stream_of(received)), coded)
    for number in range(1, 22):
        if is_sufficient(pictures[: number + 1], received[: number + 1]):
            assert number not in wrong


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from(["bits", "cut", "symbols"]))
def test_damaged_repair_data_gives_the_frames_that_none_gives(seed, how):
    _, pictures = sent(12)
    generator = random.Random(seed)

    def spoil(unit):
        message = repair_of(unit)
        if how == "symbols":  # under a right CRC
            return repair_unit(message._replace(symbols=generator.randbytes(len(message.symbols))))
        if how == "cut":
            return unit[: generator.randrange(1, len(unit) - 2)]
        return flip_bits(unit, generator.sample(range(8 * 22, 8 * len(unit) - 8), generator.randint(5, 20)))

    received = without(pictures, {(generator.randrange(12), generator.randrange(3)) for _ in range(4)})
    spoilt = [[spoil(unit) if repair_of(unit) else unit for unit in units] for units in received]
    bare = without(received, repair=range(12))
    assert [frame.to_bytes() for frame in play(spoilt)] == [frame.to_bytes() for frame in play(bare)]


@pytest.mark.parametrize("checksum", [False, True])
def test_a_slice_with_many_flipped_bits_or_cut_short_is_an_erasure(checksum):
    coded, pictures = sent(fec=0.6, checksum=checksum)
    for change in (lambda unit: flip_bits(unit, (70, 81, 92, 103)), lambda unit: unit[:-3]):
        received = [list(units) for units in pictures]
        received[5][-2] = change(received[5][-2])
        frames = decode(stream_of(received))
        assert inexact(frames, coded) == []
        assert set(np.unique(frames[5].status)) == {Status.INTACT, Status.RESTORED}


def frame_num_position(first_mb):
    """After the NAL header, first_mb_in_slice, slice_type and pic_parameter_set_id."""
    return 8 + 2 * (first_mb + 1).bit_length() - 1 + 2


@pytest.mark.parametrize("first_mb", [3, 12, 20, 22])
@pytest.mark.parametrize("frame_num_flips", [(3, 4, 5), (5, 6, 7), (0, 2, 7)])
def test_a_slice_with_a_flipped_frame_num_starts_no_picture(first_mb, frame_num_flips):
    coded = encode(scene(96, 64, 12), ber=1e-3, qp=20, preset="fast", aud=True, slice_mbs=1)
    units = split_units(coded.stream)
    place = [index for index, unit in enumerate(units) if is_slice(unit)][6 * 24 + first_mb]
    # A checksum corrects only two flips.
    units[place] = flip_bits(units[place], [frame_num_position(first_mb) + bit for bit in frame_num_flips])
    # Its own checksum does not correct the next slice either.
    units[place + 1] = flip_bits(units[place + 1], [8 * len(units[place + 1]) - bit for bit in (20, 30, 40)])
    assert inexact(decode(annex_b(units)), coded) == []


@pytest.mark.parametrize("first_mb", [3, 12, 20])
def test_two_damaged_slices_with_the_same_flipped_frame_num_start_no_picture(first_mb):
    encoder = h264ec.Encoder(96, 64, qp=20, preset="fast", aud=True, slice_mbs=1)
    protector = h264ec.Protector(ber=1e-7)
    units = [unit for frame in scene(96, 64, 12) for unit in split_units(protector.protect(encoder.encode(frame)))]
    places = [index for index, unit in enumerate(units) if is_slice(unit)][6 * 24 :]
    for address in (first_mb, first_mb + 1):
        unit = flip_bits(units[places[address]], [frame_num_position(address) + 4])
        units[places[address]] = unit[:8] + b"\xff" * (len(unit) - 8)
    assert len(decode(annex_b(units))) == 12


def test_nearly_every_frame_is_exact_at_one_flipped_bit_in_a_thousand():
    coded = encode(scene(96, 64, 30), ber=1e-3, qp=20, preset="fast", aud=True)
    for seed in range(3):
        frames = decode(damage(coded.stream, ber=1e-3, seed=seed)[0])
        assert len(inexact(frames, coded)) <= 6
        assert {Status.REPAIRED, Status.RESTORED} <= {status for frame in frames for status in frame.status.flat}


@pytest.mark.parametrize(
    "limit",
    [{"max_healing_pictures": 0}, {"max_healing_macroblocks": 11}, {"max_erasure_work": 0}, {"max_erasure_bytes": 99}],
)
def test_beyond_a_limit_the_error_stays_and_every_frame_still_comes(limit):
    coded, pictures = sent(fec=0.6)
    frames = play(without(pictures, {(6, 1)}, [6]), limits=Limits(**limit))
    assert inexact(frames, coded) == list(range(6, 24))


@pytest.mark.parametrize("lost", [{(55, 1)}, all_of(55)], ids=["slice", "picture"])
def test_units_that_are_sent_again_heal_a_stream_without_repair_data(lost):
    coded, pictures = sent(62, fec="off")
    received, decoder, frames = without(pictures, lost), Decoder(late_units=True), []
    for index, units in enumerate(received):
        for unit in pictures[55] if index == 59 else []:
            assert decoder.feed_late_unit(unit) == []
        frames += [frame for unit in units for frame in decoder.feed_unit(unit)] + decoder.end_picture()
    assert inexact(frames, coded) == [55, 56, 57, 58]
    assert [frame.healed_slices for frame in frames[58:61]] == [0, len(lost), 0]


@pytest.mark.parametrize("lacks_repair", [[], [6]])
@pytest.mark.parametrize("lost", range(3))
def test_slices_that_share_a_tag_are_not_taken_for_each_other(monkeypatch, lost, lacks_repair):
    monkeypatch.setattr("h264ec.syntax.repair._SHORT_TAG_MASK", 0)
    coded = encode(scene(64, 48, 16), slice_mbs=4, preset="fast", aud=True, fec=0.7)
    pictures = [split_units(data) for data in coded.access_units]
    entries = repair_of(pictures[6][1]).entries[-3:]
    assert len(set(entries)) < 3
    assert set(inexact(play(without(pictures, {(6, lost)}, lacks_repair)), coded)) <= set(lacks_repair)


def test_streams_that_follow_each_other_are_each_restored():
    (coded, pictures), (other, more) = sent(fec=0.6), sent(12, fec=0.6, qp=30)
    frames = decode(b"".join(stream_of(without(part, {(4, 1)})) for part in (pictures, pictures, more)))
    assert [frame.to_bytes() for frame in frames] == 2 * coded.reconstruction + other.reconstruction


def test_the_first_pictures_heal_though_their_own_repair_data_is_lost():
    coded, pictures = sent(fec=0.6)
    frames = play(without(pictures, {(1, 1)}, range(4)))
    assert frames[1].damaged and sum(frame.healed_slices for frame in frames) == 1
    assert max(inexact(frames, coded)) < 12


@pytest.mark.parametrize(("late_units", "buffers"), [(False, range(1, 12)), (True, range(48, 56))])
def test_damaged_pictures_are_kept_only_where_late_slices_may_come(late_units, buffers):
    _, pictures = sent(62, fec="off")
    stream = stream_of(without(pictures, {(number, 1) for number in range(1, 62)}))
    frames = h264ec.decode(stream, "zero", late_units=late_units)
    assert len({frame.y.ctypes.data for frame in frames}) in buffers


def test_a_stream_without_repair_data_is_not_kept_for_it():
    units = split_units(encode(scene(128, 128, 1, content="noise"), qp=4, preset="ultrafast").stream)
    decoder = Decoder()
    tracemalloc.start()
    for unit in units * 200:
        decoder.feed_unit(bytearray(unit))
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 200 * len(units[-1]) > 3 << 20 and kept < 3 << 19


def test_repair_data_that_starts_late_in_a_stream_restores_its_own_slices():
    (plain, before), (coded, pictures) = sent(200, fec="off"), sent(fec=0.6)
    frames = decode(stream_of(before + without(pictures, {(4, 1)})))
    assert [frame.to_bytes() for frame in frames] == plain.reconstruction + coded.reconstruction
