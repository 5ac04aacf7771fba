"""h264ec.testing itself: it reaches all of the syntax, shrinks well, and refuses what it cannot write."""

import pytest
from hypothesis import Phase, find, given, settings

import h264ec.testing
from h264ec.testing import (
    Corruption,
    Feature,
    Inter,
    Intra4x4,
    Intra16x16,
    Picture,
    Pps,
    Slice,
    Sps,
    build_stream,
    corrupted_streams,
    random_stream,
    valid_streams,
)
from tests.support.built_streams import flat

SEARCH = settings(max_examples=2000, database=None)
NO_SHRINKING = settings(SEARCH, phases=[Phase.generate])


def macroblocks(stream):
    return [macroblock for picture in stream.pictures for piece in picture.slices for macroblock in piece.macroblocks]


def test_random_streams_reach_all_of_the_syntax():
    units = [unit for seed in range(200) for unit in random_stream(seed).units]
    seen = {}
    for element in (element for unit in units for element in unit.elements):
        seen.setdefault(element.name, set()).add(element.width if element.name == "level_prefix" else element.value)
    assert seen["mb_type"] == set(range(31))
    assert seen["sub_mb_type"] == seen["modification_of_pic_nums_idc"] == set(range(4))
    assert seen["coded_block_pattern"] == set(range(48))
    assert seen["level_prefix"] == set(range(1, 17))
    assert seen["memory_management_control_operation"] == set(range(7))
    assert seen["redundant_pic_cnt"] == {0, 1}
    assert {unit.source.slice_group_map_type for unit in units if isinstance(unit.source, Pps)} == set(range(7))
    assert {unit.source.pic_order_cnt_type for unit in units if isinstance(unit.source, Sps)} == {0, 1, 2}


def test_random_streams_reach_all_of_the_syntax_of_b_slices():
    streams = [random_stream(seed, Feature.ALL | Feature.B_SLICES) for seed in range(60)]
    seen = {}
    for unit in (unit for stream in streams for unit in stream.units if getattr(unit.source, "is_b", False)):
        for element in unit.elements:
            seen.setdefault(element.name, set()).add(element.value)
    assert seen["mb_type"] >= set(range(24))
    assert seen["sub_mb_type"] == set(range(13))
    assert seen["direct_spatial_mv_pred_flag"] == seen["ref_pic_list_modification_flag_l1"] == {0, 1}
    assert seen["luma_weight_l1_flag"] == seen["chroma_weight_l0_flag"] == {0, 1}


@settings(max_examples=25)
@given(valid_streams(Feature.NONE))
def test_features_that_are_off_stay_unused(stream):
    assert stream.plain().data == stream.data
    assert stream.output_order == sorted(stream.output_order)
    assert not any(picture.gap or picture.marking or picture.long_term for picture in stream.pictures)
    assert all(item.num_slice_groups == 1 for item in stream.items if isinstance(item, Pps))


def test_a_failing_stream_shrinks():
    small = valid_streams(Feature.NONE, max_mbs=(3, 2), max_pictures=3)
    stream = find(small, lambda stream: Inter in map(type, macroblocks(stream)), settings=SEARCH)
    assert len(macroblocks(stream)) == 2
    assert len(stream.data) < 45


def test_a_corruption_shrinks_to_one_edit():
    clean = random_stream(1).data
    corrupted = find(corrupted_streams(clean), lambda corrupted: len(corrupted.data) < len(clean), settings=SEARCH)
    assert len(corrupted.edits) == 1


@pytest.mark.parametrize("kind", list(Corruption))
def test_each_corruption_changes_the_stream(kind):
    clean = build_stream([Sps(), Pps(), flat(10, idr=True), flat(20)])
    corrupted = find(corrupted_streams(clean, kind), lambda corrupted: corrupted.touched, settings=NO_SHRINKING)
    assert corrupted.data != clean.data


def test_a_printed_stream_can_be_pasted_into_a_test():
    stream = random_stream(3)
    assert build_stream(eval(repr(stream.items), vars(h264ec.testing))).data == stream.data


@pytest.mark.parametrize(
    ("items", "message"),
    [
        ([flat(10, idr=True)], "PPS 0"),
        ([Sps(), Pps(), flat(10, 2)], "do not fit"),
        ([Sps(), Pps(), Picture([Slice([Intra16x16(luma={0: [1] * 16})])])], "15 coefficients"),
        ([Sps(), Pps(), Picture([Slice([Intra4x4([9] * 16)])])], "rem_intra4x4_pred_mode"),
    ],
)
def test_what_the_syntax_cannot_express_is_refused(items, message):
    with pytest.raises(ValueError, match=message):
        build_stream(items)
