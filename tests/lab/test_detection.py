import pytest

import h264ec
from conformance.run import BUNDLED
from h264ec.channel import Channel, Cut, DamageLog, Hit
from h264ec.frames.frame import Detection, Reason
from h264ec.headers.access_units import SentUnit, locate_units
from h264ec.lab.detection import SliceLayout, score_detections, slice_layouts


@pytest.mark.parametrize("name", ["ippp", "aso_fmo1", "fmo2_foreground", "redundant_slices", "qp51"])
def test_every_syntax_element_is_mapped_to_its_macroblock(name):
    stream = (BUNDLED / f"{name}.264").read_bytes()
    units, frames = locate_units(stream), list(h264ec.decode(stream, parse_only=True, max_reorder=0))
    layouts = slice_layouts(units)
    assert sum(len(layout.addresses) for layout in layouts.values()) == sum(frame.status.size for frame in frames)
    for index, layout in layouts.items():
        owners = {}  # A skip run is in the trace of several macroblocks, and counts for the first.
        for position, address in enumerate(layout.addresses):
            for entry in frames[units[index].picture].trace(address):
                for bit in (entry.position, entry.position + entry.length - 1) if entry.length else ():
                    owners.setdefault(bit, position)
        assert {bit: layout.position_of_bit(b"", bit) for bit in owners} == owners


def test_escape_bytes_do_not_shift_the_macroblock():
    layout, unit = SliceLayout([0, 1], [16, 40]), b"\x41\xff\0\0\3\1\xff"
    assert [layout.position_of_bit(unit, bit) for bit in (9, 47, 48)] == [0, 0, 1]


def test_detections_are_matched_by_received_index():
    units = [SentUnit(b"", b"A" * 20, b"", 1, 1, 0)] * 5
    layouts = dict.fromkeys(range(5), SliceLayout([0, 2, 4, 6], [20, 40, 60, 80]))
    hits = [
        Hit(0, 1, 1, 0, None, True, ()),
        Hit(1, 1, 1, 1, 0, False, (45,)),
        Hit(2, 1, 1, 2, 1, False, (25, 70, 90)),
        Hit(3, 1, 1, 3, 2, False, (85,)),
    ]
    detections = [
        Detection(0, Reason.SYNTAX, 0, 6, 2, (45,)),
        Detection(1, Reason.PARITY, 0, 6, 4, (70,)),
        Detection(3, Reason.HEADER, 0, 0, 0),
    ]
    assert score_detections(DamageLog(Channel(), 1, 2, 5, tuple(hits)), detections, units, layouts) == {
        "detected_slices": 2,
        "false_alarms": 1,
        "placed_slices": 2,
        "detected_distance_sum": 2 + 3,
        "located_distance_sum": 0 + 2,
        "located_exactly": 1,
        "exact_repairs": 1,
        "wrong_repairs": 1,
        "correctable_slices": 2,
        "corrected_slices": 1,
    }


def test_a_cut_slice_is_placed_at_its_first_missing_byte_and_cannot_be_repaired():
    units, layouts = [SentUnit(b"", b"A" * 20, b"", 1, 1, 0)], {0: SliceLayout([0, 2, 4, 6], [20, 40, 60, 80])}
    log = DamageLog(Channel(chunk_bytes=4), 1, 1, 1, (Hit(0, 1, 1, 0, 0, False, ()),), ((8, 12),), (Cut(0, 8),))
    counts = score_detections(log, [Detection(0, Reason.SYNTAX, 0, 6, 4)], units, layouts)
    assert {name: count for name, count in counts.items() if count} == {
        "detected_slices": 1,
        "placed_slices": 1,
        "detected_distance_sum": 1,
        "located_exactly": 1,
    }
