"""The sending end of the erasure code needs only a link, and each picture's units and role."""

import pytest

from h264ec.protection.erasure_planner import ErasurePlanner, PictureRole
from h264ec.protection.link import Link
from h264ec.syntax.nal import annex_b, split_units
from tests.support.encoding import decode, encode, scene

LINK = Link(payload_bytes=1388, packet_overhead=40, loss_rate=0.1)


@pytest.fixture(scope="module")
def plain():
    return encode(scene(96, 64, 12), qp=20, slice_mbs=6, parity="off", preset="fast")


def protected(planner, coded):
    """Each picture's other units, repair units and slices."""
    for data, report in zip(coded.access_units, coded.reports, strict=True):
        units = split_units(data)
        others, slices = units[: -report.slices], units[-report.slices :]
        repair_units = planner.protect(slices, PictureRole(report.is_key, is_typical=not report.is_key))
        planner.commit()
        yield others, repair_units, slices


def test_a_finished_stream_can_be_protected(plain):
    pictures = list(protected(ErasurePlanner(LINK), plain))
    del pictures[5][2][1]
    frames = decode(b"".join(annex_b([*others, *repair_units, *slices]) for others, repair_units, slices in pictures))
    assert [frame.to_bytes() for frame in frames] == plain.reconstruction


def test_it_follows_the_loss(plain):
    def added_bytes(loss_rate):
        planner = ErasurePlanner(LINK)
        planner.follow(loss_rate, burst=0)
        return sum(len(unit) for _, repair_units, _ in protected(planner, plain) for unit in repair_units)

    assert 0 == added_bytes(0) < added_bytes(0.02) < added_bytes(0.2)
