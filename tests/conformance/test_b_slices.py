"""What frames and `inspect` say of B slices. Their samples are held against FFmpeg's and JM's elsewhere."""

import numpy as np
import pytest

from h264ec import MbType, Status
from h264ec.inspection.pictures import describe_picture
from h264ec.syntax.crc import flip_bits
from h264ec.syntax.nal import annex_b
from h264ec.testing import BInter, Picture, Pps, Skip, Slice, Sps, build_stream
from tests.support.built_streams import decode_cleanly, flat, samples
from tests.support.commands import succeeds
from tests.support.encoding import decode, scene
from tests.support.x264 import x264_pictures

SPS = Sps(2, profile_idc=77, constraint_flags=0, max_num_ref_frames=2, pic_order_cnt_type=0)


def between_two_greys(*macroblocks):
    between = Picture([Slice(macroblocks, slice_type=1)], poc=2, ref_idc=0)
    return build_stream([SPS, Pps(), flat(10, 2, idr=True), flat(50, 2, poc=4), between])


def test_the_maps_give_each_list():
    both, later = BInter([(0, 0)], differences=[(3, 4), (-5, 6)]), BInter([(None, 0)], differences=[(1, 1)])
    frame = decode_cleanly(between_two_greys(both, later).data)[1]
    assert frame.mb_type.tolist() == [[MbType.B_16X16] * 2]
    assert (frame.reference[0, ::2].tolist(), frame.reference_l1[0, ::2].tolist()) == ([0, -1], [0, 0])
    assert frame.motion[0, ::4].tolist() == [[3, 4], [0, 0]]
    assert frame.motion_l1[0, ::4].tolist() == [[-5, 6], [-4, 7]]
    assert frame.y[0, ::16].tolist() == [30, 50]
    assert describe_picture(frame)["type"] == "B"


def test_inspect_counts_b_macroblocks(tmp_path):
    (path := tmp_path / "a.264").write_bytes(between_two_greys(BInter(), Skip()).data)
    row = next(line.split() for line in succeeds("inspect", path).out.splitlines() if " B " in line)
    assert row[6:9] == ["0", "1", "1"]


@pytest.mark.parametrize("cabac", [0, 1])
def test_flipped_bits_in_b_slices_are_found_and_repaired(cabac):
    pictures = x264_pictures(scene(96, 64, 5), bframes=3, b_adapt=0, qp=24, cabac=cabac)
    clean, unit = samples(decode(b"".join(map(annex_b, pictures)))), pictures[2][-1]
    exact = 0
    for bit in np.linspace(48, 8 * len(unit) - 32, 12, dtype=int).tolist():
        frames = decode(b"".join(map(annex_b, [*pictures[:2], [flip_bits(unit, [bit])], *pictures[3:]])))
        assert len(frames) == 5
        assert samples(frames[::4]) == clean[::4]
        exact += bool((frames[2].status == Status.REPAIRED).any()) and samples(frames) == clean
    assert exact >= 4
