"""A small picture's repair data asks the sender for shorter packets, and the receiver tells where each belongs."""

from itertools import chain
from random import Random

import pytest

from h264ec.io.rtp.payload import packetise
from h264ec.protection.runs import RunPlacer
from h264ec.syntax.protection import asked_fragment_bytes, is_repair_unit, repair_unit
from h264ec.syntax.repair import LEAST_FRAGMENT_BYTES, Entry, Repair
from h264ec.syntax.units import is_parameter_set, is_slice
from tests.support.protector import camera, exact, packets_of, protected, shown

SLICED = {"qp": 18, "slice_max_size": 1200}


def wire_bytes(pictures, **options):
    return sum(len(packet) + 28 for packet in chain(*packets_of(protected(pictures, **options), 1400)))


@pytest.mark.parametrize("coding", [{"qp": 18}, SLICED], ids=["whole", "sliced"])
def test_any_one_packet_is_restored_in_time_for_fewer_bytes(coding):
    pictures, frames = camera(4, **coding)
    assert wire_bytes(pictures, loss_rate=0.03) < wire_bytes(pictures, loss_rate=0.03, fixed_packets=True)
    packets = packets_of(protected(pictures, loss_rate=0.03), 1400)
    assert max(map(len, packets[2])) < 1000
    for lost in packets[2]:
        arrived = [*packets[:2], [packet for packet in packets[2] if packet != lost], packets[3]]
        assert list(map(exact, shown(arrived))) == [[frame] for frame in frames]


@pytest.mark.parametrize("options", [{"fixed_packets": True}, {"burst": 4}, {"ber": 1e-5}, {"fec": 0.2}], ids=str)
def test_some_links_keep_their_packets(options):
    assert not any(map(asked_fragment_bytes, protected(camera(4)[0], loss_rate=0.03, **options)))


@pytest.mark.parametrize(("symbols", "longest"), [(1, LEAST_FRAGMENT_BYTES + 2), (40, 322), (9000, 500)])
def test_the_sender_bounds_what_is_asked_and_keeps_the_messages_apart(symbols, longest):
    message = repair_unit(Repair(0, 1, 1, 1, 8, False, 0, (Entry(1, 2000),), b"\1" * 8, True, symbols))
    payloads = list(packetise([message, message, b"\x41" * 2000], 500))
    assert all(map(is_repair_unit, payloads[:2]))
    assert max(map(len, payloads)) == longest


def test_no_fragment_is_taken_for_another_slices(monkeypatch):
    """A wrong place costs all the fragments that were to be solved with it."""
    pictures, _ = camera(**SLICED)
    units = [unit for unit in chain(*pictures) if is_slice(unit) or is_parameter_set(unit)]
    packets, place, checked = packets_of(protected(pictures, loss_rate=0.1), 1400), RunPlacer.place, []

    def checking(self, window):
        placed = place(self, window)
        checked.extend(units[number].startswith(data, offset) for number, parts in placed for offset, data in parts)
        return placed

    monkeypatch.setattr(RunPlacer, "place", checking)
    for seed in range(20):
        random = Random(seed)
        shown([packets[0], *([packet for packet in picture if random.random() > 0.25] for picture in packets[1:])])
    assert len(checked) > 200
    assert checked.count(False) == 0
