"""A lost packet costs only its own bytes."""

from itertools import chain, combinations
from random import Random

import pytest

from h264ec._kernels.repair.erasure_code import Window
from h264ec.protection.unit_limits import MAX_UNITS
from h264ec.syntax.crc import flip_bits
from h264ec.syntax.protection import is_repair_unit, joined_units, read_protection
from tests.support.encoding import decode
from tests.support.protector import (
    camera,
    exact,
    frames_of,
    is_slice_fragment,
    noisy_frames,
    packets_of,
    protected,
    shown,
    slices_of,
    stream_of,
    without_fragments,
)
from tests.support.x264 import x264_pictures


def repair_bytes(units):
    return sum(len(message.symbols) for unit in units if unit[0] & 31 == 6 for message in read_protection(unit))


def test_gaps_cost_their_bytes_and_not_the_symbols_that_they_touch():
    unit = Random(1).randbytes(999) + b"\1"
    parts = [(0, unit[:86]), (106, unit[106:450]), (480, unit[480:])]  # With the CRC, they lack 4 symbols in part.
    symbols = Window(100, 0, [unit]).encode(7, 2)
    assert Window(100, 0, [(1000, parts)]).solve([(7, 0, 1, symbols)]) == [unit]
    assert Window(100, 0, [(1000, parts)]).solve([(7, 0, 1, symbols[:100])]) is None
    assert Window(100, 0, [(1000, [(1, parts[0][1]), *parts[1:]])]).solve([(7, 0, 1, symbols)]) == [None]


@pytest.mark.parametrize("cut_at", [400, 333, 470])
def test_any_two_fragments_are_restored_in_time_however_they_were_cut(cut_at):
    pictures, frames = camera(4)
    sent = protected(pictures, fec=0.4, packet_bytes=400)
    assert repair_bytes(sent[2]) < len(sent[2][-1]) * 0.7
    packets = packets_of(sent, cut_at)
    for places in combinations(range(sum(map(is_slice_fragment, packets[2]))), 2):
        arrived = [*packets[:2], without_fragments(packets[2], *places), packets[3]]
        assert list(map(exact, shown(arrived))) == [[frame] for frame in frames], places


def test_a_gap_may_span_two_slices():
    pictures, frames = camera(4, slices=2)
    packets = packets_of(protected(pictures, fec=0.45, packet_bytes=300), 300)
    for place in range(sum(map(is_slice_fragment, packets[2])) - 2):
        arrived = [*packets[:2], without_fragments(packets[2], place, place + 1, place + 2), packets[3]]
        assert exact(chain(*shown(arrived))) == frames, place


@pytest.mark.parametrize("places", [(0,), (1,), (-1,), (0, 3)])
def test_the_fragments_of_a_picture_without_messages_serve_the_next_one(places):
    pictures, frames = camera(5)
    packets = packets_of(protected(pictures, fec=0.35, packet_bytes=400), 400)
    packets[2] = without_fragments(list(filter(is_slice_fragment, packets[2])), *places)
    assert exact(chain(*shown(packets))) == [*frames[:2], None, *frames[3:]]


def test_the_head_of_a_slice_that_cannot_be_restored_is_decoded():
    pictures, _ = camera(4)
    packets = packets_of(protected(pictures, fec=0.12, packet_bytes=400), 400)
    packets[2] = without_fragments(packets[2], -4, -3, -2)
    (frame,) = shown(packets)[2]
    assert frame.damaged
    assert not frame.status[0].any()
    assert frame.status[-1].all()


def test_a_slice_of_over_64_kib_is_covered():
    pictures = x264_pictures(noisy_frames(3, 352, 288, 100), qp=14)
    assert all(len(slices_of(units)[0]) > 1 << 16 for units in pictures)
    sent = protected(pictures, loss_rate=0.05)
    packets = [without_fragments(picture, 3, 20, 21, -1) for picture in packets_of(sent, 1400)]
    assert exact(chain(*shown(packets))) == frames_of(pictures)
    assert exact(decode(stream_of(sent))) == frames_of(pictures)


def test_messages_that_share_a_unit_outlive_a_gap_in_it():
    pictures, frames = camera(3, slices=4, qp=8)
    filler = [b"\x06\x05\x11" + bytes(range(1, 18)) + b"\x80"] * 43
    sent = protected([pictures[0], filler + pictures[1], pictures[2]], fec=0.4, packet_bytes=300)
    assert len(sent[1]) == MAX_UNITS
    packets = packets_of(sent, 300)
    packets[1].remove(next(packet for packet in packets[1] if packet[12] & 31 == 28))
    packets[1] = without_fragments(packets[1], 2, 7)
    assert list(map(exact, shown(packets))) == [[frame] for frame in frames]


def test_flipped_bits_are_corrected_in_each_message_of_a_unit():
    units = [unit for unit in protected(camera(2)[0], fec=0.4, packet_bytes=300)[1] if is_repair_unit(unit)][:3]
    joined = joined_units(units)
    assert read_protection(joined) == [read_protection(unit)[0] for unit in units]
    for flips in ([400], [400, 500, 8 * len(joined) - 90], [400, 8 * len(units[0]) + 400, 8 * len(joined) - 90]):
        assert read_protection(flip_bits(joined, flips)) == read_protection(joined)
