import json
import math

import numpy as np
import pytest

from h264ec import Encoder, Frame
from h264ec.cli import main
from h264ec.lab.metrics import psnr
from tests.support.scenery import small_clip, write_clip


def flat(luma, chroma=128, size=16):
    planes = [np.full((size, size), luma, np.uint8), *[np.full((size // 2, size // 2), chroma, np.uint8)] * 2]
    return Frame(*planes)


def compare(*words):
    return main(["compare", *map(str, words)])


def test_both_kinds_of_mean_and_each_frame_are_reported(tmp_path, capsys):
    source = write_clip(tmp_path / "a.y4m", [flat(100), flat(100)])
    test = write_clip(tmp_path / "b.yuv", [flat(101), flat(110, 129)])
    assert compare(source, test, "--report", tmp_path / "r.json") == 0
    report, peak = json.loads((tmp_path / "r.json").read_text()), 20 * math.log10(255)
    assert [frame["psnr_y"] for frame in report["frames"]] == pytest.approx([peak, peak - 20])
    assert [frame["psnr_u"] for frame in report["frames"]] == pytest.approx([100, peak])
    assert report["summary"]["psnr_of_mse"] == pytest.approx(peak - 10 * math.log10(50.5))
    assert report["summary"]["worst_frame"] == 1
    assert "Y 38.13 dB" in capsys.readouterr().out


def test_a_stream_is_decoded(tmp_path, capsys):
    (frame,) = small_clip(1)
    encoder = Encoder(frame.width, frame.height)
    (tmp_path / "b.264").write_bytes(encoder.encode(frame))
    assert compare(write_clip(tmp_path / "a.y4m", [frame]), tmp_path / "b.264") == 0
    assert f"Y {psnr(frame, encoder.reconstruction):.2f} dB" in capsys.readouterr().out


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize(("counts", "longer"), [((3, 2), "source"), ((2, 3), "test video")])
def test_different_lengths_bring_a_warning(tmp_path, capsys, counts, longer):
    paths = [write_clip(tmp_path / f"{count}.y4m", [flat(9)] * count) for count in counts]
    assert compare(*paths) == 0
    assert f"the {longer} is longer" in capsys.readouterr().err
    assert compare(*paths, "--frames", 2) == 0
    assert capsys.readouterr().err == ""


def test_different_sizes_and_overwriting_are_refused(tmp_path, capsys):
    small, large = (write_clip(tmp_path / f"{size}.y4m", [flat(9, size=size)]) for size in (16, 32))
    assert compare(small, large, "--report", tmp_path / "r.json") == 1
    assert "16x16" in capsys.readouterr().err
    assert not (tmp_path / "r.json").exists()
    assert compare(small, small, "--report", small) == 2
