"""A method that works on whole recordings."""

import numpy as np
import pytest

from h264ec import ConcealmentError, OptionError
from h264ec.lab import simulate
from h264ec.lab.training import Samples
from tests.support.commands import succeeds

EXPERIMENT = {
    "seeds": 1,
    "clip": {"file": "tiny.y4m"},
    "encoder": {"qp": 28, "slice_mbs": 6, "aud": True, "preset": "fast"},
    "channel": {"loss": 0.2},
}


def run(clips, folder, *decoders):
    return simulate(EXPERIMENT | {"decoder": list(decoders)}, folder, clips=clips, jobs=1, report=False).summary


def test_it_gets_what_a_receiver_knows_and_its_frames_are_scored(clips, tmp_path):
    (sample,), seen = Samples(EXPERIMENT, length=12, clips=clips, jobs=1), {}

    def oracle(recording):
        seen.update(recording)
        return [sample[f"clean_{plane}"] for plane in "yuv"]

    plain, restored = run(clips, tmp_path, {}, {"restore": oracle})
    assert plain["psnr"] < restored["psnr"] == pytest.approx(restored["clean_psnr"])
    assert all(np.array_equal(array, sample[name]) for name, array in seen.items())
    assert set(seen) == {name for name in sample if not name.startswith(("source", "clean", "unnoticed"))}


def test_the_command_scores_it_beside_each_decoder(clips, tmp_path):
    (tmp_path / "untouched.py").write_text("def same(r):\n    return [r['concealed_' + p] for p in 'yuv']\n")
    flags = ["--loss", 0.2, "--seeds", 2, "--jobs", 1, "--conceal", "zero,auto", "--columns", "psnr", "--no-report"]
    out = succeeds("simulate", clips / "tiny.y4m", *flags, "--restore", tmp_path / "untouched.py:same", "-o", tmp_path)
    zero, auto, zero_restored, auto_restored = (line.split() for line in out.out.splitlines()[1:])
    assert zero_restored[0] == "zero" and zero_restored[1].endswith("untouched.py:same")
    assert zero_restored[2:] == zero[1:] != auto[1:] == auto_restored[2:]


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda recording: None, "not NoneType"),
        (lambda recording: [recording[f"concealed_{plane}"][1:] for plane in "yuv"], r"y is uint8 of shape \(11,"),
        (lambda recording: [recording[f"concealed_{plane}"] / 255 for plane in "yuv"], "y is float64"),
    ],
)
def test_a_wrong_result_is_refused(clips, tmp_path, function, cause):
    with pytest.raises(ConcealmentError, match=cause):
        run(clips, tmp_path, {"restore": function})


def test_an_experiment_file_names_no_code(clips, tmp_path):
    with pytest.raises(OptionError, match="never imports code"):
        run(clips, tmp_path, {"restore": "os:system"})
