"""Lost slices and pictures, and the maps that report them."""

import numpy as np
import pytest

import h264ec
from h264ec import Damage, Reason, Status
from h264ec.syntax.nal import annex_b
from tests.support.damaged_streams import COLUMNS, PICTURES, ROWS, detections, sent


def slices_of(stream, *pictures):
    return [stream.slice_of(picture, row) for picture in pictures for row in range(ROWS)]


def test_a_lost_slice_is_concealed_and_nothing_else():
    stream = sent()
    frames = stream.received(lost=[stream.slice_of(4, 2)])
    expected = np.zeros((ROWS, COLUMNS))
    expected[2] = 1
    assert (frames[4].status == expected * Status.CONCEALED).all()
    assert (frames[4].reason == expected * Reason.LOST_SLICE).all()
    assert [frame.index for frame in frames if not frame.is_intact] == [4]
    assert not detections(frames)


@pytest.mark.parametrize("aud", [False, True])
@pytest.mark.parametrize("lost", [(1,), (3, 4, 5), (2, 7)])
def test_each_lost_picture_gets_a_frame(lost, aud):
    stream = sent(aud=aud)
    frames = stream.received(lost=slices_of(stream, *lost))
    assert len(frames) == PICTURES
    assert tuple(frame.index for frame in frames if (frame.reason == Reason.LOST_PICTURE).all()) == lost


@pytest.mark.parametrize("lost", [(0,), (4, 5), (PICTURES - 1,)])
def test_delimiters_show_losses_that_frame_num_cannot(lost):
    stream = sent(aud=True, keyint=5)
    frames = stream.received(lost=slices_of(stream, *lost))
    assert len(frames) == PICTURES
    assert tuple(frame.index for frame in frames if not frame.is_intact) == lost


def test_a_lost_idr_picture_is_not_taken_for_a_wrap_of_frame_num():
    stream = sent(keyint=5)
    assert len(stream.received(lost=slices_of(stream, 5))) == PICTURES


def test_every_run_of_lost_slices_keeps_the_frame_count():
    stream = sent()
    middle = stream.slices[3 * ROWS : 6 * ROWS]
    for start in range(len(middle)):
        for end in range(start + 1, len(middle) + 1):
            frames = stream.received(lost=middle[start:end], conceal="zero")
            assert len(frames) == PICTURES
            assert sum(np.count_nonzero(frame.status) for frame in frames) == COLUMNS * (end - start)


@pytest.mark.parametrize("row", range(ROWS))
def test_macroblocks_reported_undamaged_are_exact(row):
    stream = sent()
    frames = stream.received(lost=[stream.slice_of(2, row)])
    assert (frames[2].damaged[row] == Damage.DIRECT).all()
    assert (frames[3].damaged == Damage.INHERITED).any() and not frames[1].damaged
    assert (frames[2].damaged == Damage.NONE).any()
    for frame, clean in zip(frames, stream.frames, strict=True):
        differs = (frame.y != clean.y).reshape(ROWS, 16, COLUMNS, 16).any((1, 3))
        assert not (differs & (frame.damaged == Damage.NONE)).any()


def test_repeated_and_late_slices_make_no_picture():
    stream = sent()
    for source, place in [((3, 1), (3, 2)), ((3, 3), (4, 0)), ((2, 1), (4, 0))]:
        units = list(stream.units)
        units.insert(stream.slice_of(*place), units[stream.slice_of(*source)])
        assert stream.is_restored_by(h264ec.decode(annex_b(units)))


def test_the_start_of_a_truncated_slice_is_kept():
    stream, decoder, frames = sent(slice_mbs=None), h264ec.Decoder(), []
    for index, unit in enumerate(stream.units):
        is_cut = index == stream.slice_of(3)
        frames += decoder.feed_unit(unit[: len(unit) // 2] if is_cut else unit, truncated=is_cut)
    status = (frames + decoder.flush())[3].status.ravel()
    kept = np.count_nonzero(status == Status.INTACT)
    assert 0 < kept < status.size and (status[kept:] == Status.CONCEALED).all()
    assert (frames[3].bits.ravel()[:kept] == stream.frames[3].bits.ravel()[:kept]).all()


def test_a_whole_picture_comes_out_with_its_last_slice():
    stream, decoder = sent(), h264ec.Decoder()
    released = [index for index, unit in enumerate(stream.units) if decoder.feed_unit(unit)]
    assert released == stream.slices[ROWS - 1 :: ROWS]


@pytest.mark.parametrize("propagate", [False, True])
def test_erasure_reaches_later_pictures_only_when_asked(propagate):
    stream, mask = sent(), np.eye(ROWS, COLUMNS, dtype=bool)
    frames = stream.received(erase=lambda index, shape: mask if index == 3 else None, propagate=propagate)
    assert ((frames[3].reason == Reason.ERASED) == mask).all()
    exact = [frame.to_bytes() == clean for frame, clean in zip(frames, stream.samples, strict=True)]
    assert exact[:5] == [True, True, True, False, not propagate]


@pytest.mark.parametrize("rows", [ROWS, 2])
def test_joined_streams_may_repeat_an_idr_picture(rows):
    stream = sent()
    first = stream.units[: stream.slice_of(0, rows)]
    assert stream.is_restored_by(list(h264ec.decode(annex_b(first + stream.units)))[1:])


@pytest.mark.parametrize("junk", [b"\x55", b"\xff\xff", b"\x00\x00\x03\x01"])
def test_junk_after_a_pps_is_ignored(junk):
    stream = sent()
    units = [unit + junk if unit[0] & 31 == 8 else unit for unit in stream.units]
    assert stream.is_restored_by(h264ec.decode(annex_b(units)))


def test_a_new_slice_length_beside_a_loss_is_not_damage():
    first, second = sent(), sent(slice_mbs=COLUMNS + 2)
    units = first.units + [unit for index, unit in enumerate(second.units) if index != second.slice_of(0, 1)]
    frames = list(h264ec.decode(annex_b(units)))
    assert not detections(frames) and np.count_nonzero(frames[PICTURES].status) == COLUMNS + 2
