from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from h264ec import InputError, OptionError
from h264ec.lab.clips import ClipOptions, load_clip
from h264ec.lab.erasure import Erasure
from h264ec.lab.experiment import parse_experiment, read_document
from tests.support.scenery import small_clip

EXPERIMENTS = sorted((Path(__file__).parents[2] / "experiments").glob("*.toml"))


def parse(**keys):
    return parse_experiment({"clip": {"file": "a.y4m"}, **keys})


def labels(experiment, axis):
    return [setting.label for setting in experiment.settings[axis]]


@pytest.mark.parametrize("path", EXPERIMENTS, ids=lambda path: path.name)
def test_the_checked_in_experiments_are_valid(path):
    experiment = parse_experiment(read_document(path))
    assert not any(Path(clip.options["file"]).is_absolute() for clip in experiment.settings["clip"])


def test_lists_make_a_labelled_grid():
    experiment = parse(
        defaults={"encoder": {"qp": [24, 28], "aud": True}},
        encoder=[{"label": "plain", "aud": False}, {"parity": ["mvd", "full"], "qp": 30}],
        decoder={"conceal": ["zero", "auto"]},
    )
    assert labels(experiment, "encoder") == ["plain qp=24", "plain qp=28", "parity=mvd qp=30", "parity=full qp=30"]
    assert [setting.options["aud"] for setting in experiment.settings["encoder"]] == [False, False, True, True]
    assert [labels(experiment, axis) for axis in ("clip", "channel", "decoder")] == [["a"], ["clean"], ["zero", "auto"]]
    assert len(experiment.conditions) == 8


def test_an_encoder_can_follow_the_channel():
    experiment = parse(
        encoder={"loss_rate": "channel", "ber": "channel"}, channel={"loss": 0.1, "picture_loss": [0, 0.5], "ber": 1e-4}
    )
    options = [experiment.encoder_options(each.encoder, each.channel) for each in experiment.conditions]
    assert options == [{"loss_rate": 0.1, "ber": 1e-4}, {"loss_rate": 0.55, "ber": 1e-4}]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"seed": 3}, "did you mean 'seeds'"),
        ({"encoders": {}}, "did you mean 'encoder'"),
        ({"encoder": {"slice-mbs": 3}}, "did you mean 'slice_mbs'"),
        ({"decoder": {"seeds": 3}}, "above the first table"),
        ({"loss": 0.1}, r"belongs in a \[\[channel\]\]"),
        ({"channel": {"loss": 5}}, "0.05 for 5%"),
        ({"channel": {"loss": []}}, "empty list"),
        ({"channel": {"propagate": False}}, "give erase"),
        ({"channel": 0.1}, "must be a table"),
        ({"decoder": {"conceal": "obmaa"}}, "did you mean 'obma'"),
        ({"decoder": {"repair": "no"}}, "true or false"),
        ({"encoder": {"label": "x", "qp": 99}}, "encoder 'x': qp"),
        ({"encoder": {"stream": "a.264", "qp": 9}}, "ready-made"),
        ({"encoder": [{"label": "x"}, {"label": "x"}]}, "two encoder settings"),
        ({"encoder": {"label": "plain"}, "baseline": "plane"}, "did you mean 'plain'"),
        ({"baseline": "default"}, "names a"),
        ({"clip": {"file": "a.y4m", "loop": True}}, "loop needs frames"),
        ({"clip": {}}, "needs a file"),
        ({"seeds": [1, 1]}, "different numbers"),
        ({"version": 2}, "version 1"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(OptionError, match=message):
        parse(**keys)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_are_read_as_windows_saves_them(tmp_path, encoding):
    text = 'title = "Café"  \r\n[[clip]]\r\nfile\xa0= "a.y4m"\r\n[[channel]]\r\ntrace = "link.txt"\r\n'
    (tmp_path / "run.toml").write_bytes(text.encode(encoding))
    (tmp_path / "link.txt").write_bytes("0 0 0 1\r\n".encode(encoding))
    experiment = parse_experiment(read_document(tmp_path / "run.toml"))
    (link,) = experiment.links.values()
    assert (experiment.title, link.loss_rate, labels(experiment, "channel")) == ("Café", 0.25, ["trace=link"])


def test_broken_toml_names_its_line(tmp_path):
    (tmp_path / "run.toml").write_text("seeds = 3\ntitle = no quotes\n")
    with pytest.raises(InputError, match="line 2"):
        read_document(tmp_path / "run.toml")


@pytest.mark.parametrize(
    ("options", "order", "fps"),
    [
        ({"frames": 99}, range(12), 25),
        ({"skip": 1, "step": 3, "frames": 3}, [1, 4, 7], Fraction(25, 3)),
        ({"step": 5, "frames": 7, "loop": True, "fps": 50}, [0, 5, 10, 0, 5, 10, 0], 10),
        ({"skip": 9, "frames": 7, "loop": "mirror"}, [9, 10, 11, 10, 9, 10, 11], 25),
    ],
)
def test_clips_are_cut_subsampled_and_looped(clips, tmp_path, options, order, fps):
    clip = load_clip(ClipOptions("tiny.y4m", **options), clips, tmp_path / "scratch")
    expected = [small_clip(12, 96, 80)[index].to_bytes() for index in order]
    assert [frame.to_bytes() for frame in clip.frames()] == expected
    assert clip.format.fps == fps


def test_erasure_takes_the_share_asked_for_and_spares_the_first_picture():
    masks = [Erasure(0.2).mask(1, picture, False, (9, 11)) for picture in range(101)]
    assert masks[0] is None
    assert np.mean(masks[1:]) == pytest.approx(0.2, abs=0.015)


def test_runs_keep_clear_of_the_border_and_of_each_other():
    for picture in range(1, 50):
        mask = Erasure(0.12, erase_run=3).mask(1, picture, False, (9, 11))
        assert mask.sum() == mask[1:-1, 1:-1].sum() == 12
        assert (np.diff(mask.astype(int)) == 1).sum() == 4
        assert not (mask[1:] & mask[:-1]).any()
    with pytest.raises(OptionError, match="room"):
        Erasure(erase_run=3).mask(1, 1, False, (2, 11))


def test_erasure_can_be_limited_to_one_kind_of_picture():
    erased = [
        Erasure(erase_run=3, erase_in=kind).mask(1, 1, is_intra, (9, 11)) is not None
        for kind in ("I", "P")
        for is_intra in (True, False)
    ]
    assert erased == [True, False, False, True]
