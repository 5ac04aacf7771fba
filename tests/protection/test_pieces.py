"""A long slice's flipped bits are corrected piece by piece, and a piece with more costs only its own bytes."""

from itertools import chain
from random import Random

import pytest

from h264ec import Status
from h264ec.syntax.crc import flip_bits
from h264ec.syntax.protection import Pieces, pieces_unit, read_protection
from tests.support.encoding import decode
from tests.support.protector import camera, exact, packets_of, protected, shown, stream_of, without_fragments

BER = 3e-4


def flipped(unit, rng):
    return flip_bits(unit, [position for position in range(8, 8 * len(unit)) if rng.random() < BER])


def test_a_slice_with_many_errors_comes_back_for_little_more_than_it_weighs():
    (pictures, frames), rng = camera(qp=12), Random(1)
    sent = protected(pictures, ber=BER)
    assert 8 * len(pictures[1][-1]) * BER > 8
    assert len(stream_of(sent)) < 1.4 * len(stream_of(pictures))
    arrived = [sent[0], *([flipped(unit, rng) for unit in units] for units in sent[1:])]
    assert exact(decode(stream_of(arrived))) == frames


def test_a_piece_with_too_many_errors_is_restored():
    pictures, frames = camera(4, qp=12)
    sent = protected(pictures, ber=BER, fec=0.15)
    sent[2][-1] = flip_bits(sent[2][-1], [900, 5000, 5003, 5010, 5020, 20000])
    decoded = decode(stream_of(sent))
    assert exact(decoded) == frames
    assert (decoded[2].status == Status.RESTORED).all()


def test_fragments_with_errors_still_serve_the_erasure_code():
    pictures, frames = camera(4, qp=12)
    sent = protected(pictures, loss_rate=0.05, ber=1e-5, packet_bytes=400)
    sent[2][-1] = flip_bits(sent[2][-1], [900, 5000, 20000])
    packets = packets_of(sent, 400)
    packets[2] = without_fragments(packets[2], 3)
    assert exact(chain(*shown(packets))) == frames


@pytest.mark.parametrize(("step", "parts", "is_read"), [(32, 2, True), (31, 2, False), (0, 0, False)])
def test_pieces_have_a_least_size(step, parts, is_read):
    message = Pieces(1000, step, parts, 3, (1, 2))
    assert read_protection(pieces_unit(message)) == [message] * is_read
