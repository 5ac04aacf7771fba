"""The reference values come from pytorch-msssim 1.0.0 and vmaf-torch 1.1.0, which shares no code with libvmaf."""

import json

import numpy as np
import pytest

from h264ec import InputError
from h264ec.lab import simulate
from h264ec.lab.metrics import ms_ssim
from h264ec.lab.vmaf import VmafMeter
from tests.support.commands import h264ec, succeeds
from tests.support.patterns import pattern_pair
from tests.support.scenery import write_clip

MS_SSIM = [0.94833834, 0.94273861, 0.93508263]
VMAF = [70.635, 89.146, 86.054]


def test_compare_gives_the_references_values(tmp_path):
    source, test = (write_clip(tmp_path / f"{n}.y4m", frames) for n, frames in enumerate(pattern_pair(192, 176)))
    result = succeeds("compare", source, test, "--metrics", "VMAF,ms-ssim", "--report", tmp_path / "report.json")
    report = json.loads((tmp_path / "report.json").read_text())
    assert [frame["ms_ssim"] for frame in report["frames"]] == pytest.approx(MS_SSIM, abs=1e-6)
    assert [frame["vmaf"] for frame in report["frames"]] == pytest.approx(VMAF, abs=0.1)
    assert report["summary"]["vmaf"] == pytest.approx(np.mean(VMAF), abs=0.1)
    assert "MS-SSIM 0.9421" in result.out and "VMAF" in result.out and not result.err
    assert "did you mean 'vmaf'" in h264ec("compare", source, test, "--metrics", "vmaff").err


def test_the_lab_gives_what_compare_gives(clips, tmp_path):
    clip, stream = clips / "tiny.y4m", tmp_path / "clean.264"
    succeeds("encode", clip, "-o", stream, "--qp", 34, "--slice-mbs", 6, "--aud")
    succeeds("damage", stream, "-o", tmp_path / "hit.264", "--loss", 0.2, "--seed", 1)
    report = tmp_path / "report.json"
    compared = succeeds("compare", clip, tmp_path / "hit.264", "--metrics", "vmaf,ms_ssim", "--report", report)
    assert "only 3 of the 5 scales" in compared.err
    experiment = {"seeds": 1, "clip": {"file": clip}, "encoder": {"stream": stream}, "channel": {"loss": 0.2}}
    assert simulate(experiment, tmp_path, jobs=1, report=False).summary[0]["vmaf"] is None
    with pytest.warns(UserWarning, match="scales"):
        (row,) = simulate(experiment | {"metrics": ["vmaf", "ms_ssim"]}, tmp_path, jobs=1, report=False).summary
    for name in ("vmaf", "ms_ssim"):
        assert row[name] == pytest.approx(json.loads(report.read_text())["summary"][name])


def test_extreme_pictures():
    plane = pattern_pair(200, 200)[0][0].y
    assert ms_ssim(plane[:161, :175], plane[:161, :175]) == pytest.approx(1) and ms_ssim(plane, 255 - plane) == 0
    with pytest.raises(InputError, match="MS-SSIM needs"):
        ms_ssim(plane[:10], plane[:10])
    with pytest.raises(InputError, match="VMAF needs"):
        VmafMeter(16, 16)
    assert VmafMeter(34, 34).finish() == []
