import hashlib
import json
import multiprocessing
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import h264ec
from conformance.run import BUNDLED
from h264ec import InputError, OptionError
from h264ec.channel import damage
from h264ec.headers.access_units import locate_units
from h264ec.lab.training import ExportedSamples, Samples, export, exporting
from tests.support.commands import h264ec as command
from tests.support.commands import succeeds
from tests.support.scenery import small_clip, write_clip

ENCODER = {"qp": 28, "slice_mbs": 6, "aud": True, "preset": "fast"}
EXPERIMENT = {"seeds": 2, "clip": {"file": "tiny.y4m"}, "encoder": ENCODER, "channel": {"loss": 0.2}}
FLAGS = ["--qp", 28, "--slice-mbs", 6, "--aud", "--preset", "fast", "--loss", 0.2, "--seeds", 2, "--jobs", 1]
LOSSES = [{"loss": 0.2}, {"loss": 0.2, "burst": 3}, {"picture_loss": 0.3}, {"erase": 0.1}]
OTHER_DAMAGE = [
    {"ber": 1e-3},
    {"loss": 0.1, "chunk_bytes": 50},
    {"loss": 0.4, "expose": ["first-picture", "delimiters"]},
    {"loss": 0.2, "fragment_bytes": 60, "rtp": True},
]
keyints = st.just(0) | st.integers(1, 6)


def assert_same(first, second):
    for ours, theirs in zip(first, second, strict=True):
        assert ours.keys() == theirs.keys() and all(np.array_equal(ours[name], theirs[name]) for name in ours)


@settings(max_examples=40)
@given(
    channel=st.sampled_from(LOSSES + OTHER_DAMAGE),
    encoder=st.fixed_dictionaries(
        {"aud": st.booleans(), "refs": st.integers(1, 3), "slice_mbs": st.integers(2, 30), "keyint": keyints},
        optional={"loss_rate": st.just(0.1), "redundancy": st.just("all")},
    ),
    conceal=st.sampled_from(["auto", "zero", "linear"]),
    crop=st.sampled_from(["96x80", "70x42"]),
    seed=st.integers(0, 999),
)
def test_the_masks_cover_every_sample_that_differs(clips, channel, encoder, conceal, crop, seed):
    experiment = {
        "seeds": [seed],
        "clip": {"file": "tiny.y4m", "crop": crop},
        "encoder": encoder | {"qp": 26, "preset": "fast"},
        "channel": channel,
        "decoder": {"conceal": conceal},
    }
    (sample,) = Samples(experiment, length=12, clips=clips, jobs=1)
    masked = sample["lost"] | sample["propagated"]
    for plane, mask in zip("yuv", (masked, masked[:, ::2, ::2], masked[:, ::2, ::2]), strict=True):
        assert not ((sample[f"clean_{plane}"] != sample[f"concealed_{plane}"]) & ~mask).any()
    assert not (sample["lost"] & sample["propagated"]).any() and not (sample["unnoticed"] & ~masked).any()
    # The decoder's own maps suffice, unless a lost IDR picture lets frame_num line up again.
    if channel in LOSSES and encoder["aud"] and not encoder["keyint"]:
        assert not sample["unnoticed"].any()


def test_a_sample_holds_what_the_codec_and_the_channel_give(clips):
    source = small_clip(12, 96, 80)
    stream = b"".join(map(h264ec.Encoder(96, 80, format=source[0].format, **ENCODER).encode, source))
    received, log = damage(stream, loss=0.2, seed=2)
    sample = Samples(EXPERIMENT, length=12, clips=clips, jobs=1)[1]
    clean, concealed = list(h264ec.decode(stream)), list(h264ec.decode(received))
    for name, frames in {"source": source, "clean": clean, "concealed": concealed}.items():
        assert all(np.array_equal(sample[f"{name}_{p}"], [getattr(frame, p) for frame in frames]) for p in "yuv")
    for name in ("motion", "reference", "qp"):
        assert np.array_equal(sample[name], [getattr(frame, name) for frame in concealed])
    assert np.array_equal(sample["clean_motion"], [frame.motion for frame in clean])
    lost, units = np.zeros((12, 80, 96), bool), locate_units(stream)
    for hit in log.hits:
        if (first := units[hit.unit_index].first_mb) is not None:
            lost[hit.picture, first // 6 * 16 :][:16] = True
    assert lost.any() and np.array_equal(sample["lost"], lost) and not sample["propagated"][0].any()


def test_a_reordered_stream_gives_samples_in_display_order(tmp_path):
    frames = list(h264ec.decode(BUNDLED / "hierarchical_p.264"))
    assert [frame.decode_index for frame in frames] != list(range(len(frames)))
    clip = write_clip(tmp_path / "clip.y4m", frames)
    (sample,) = Samples(
        {"clip": {"file": clip}, "encoder": {"stream": BUNDLED / "hierarchical_p.264"}}, length=999, jobs=1
    )
    for name in ("source_y", "clean_y", "concealed_y"):
        assert np.array_equal(sample[name], [frame.y for frame in frames])


def test_flipped_bits_that_the_decoder_misses_count_as_lost(clips):
    experiment = EXPERIMENT | {"seeds": 8, "channel": {"ber": 5e-4}, "decoder": {"repair": False}}
    samples = list(Samples(experiment, length=12, clips=clips, jobs=1))
    assert any((sample["unnoticed"] & sample["lost"]).any() for sample in samples)
    for sample in samples:
        if sample["propagated"].any():  # It starts from a loss.
            first_lost, first_spread = (sample[name].any((1, 2)).argmax() for name in ("lost", "propagated"))
            assert sample["lost"].any() and first_lost <= first_spread


def test_the_command_writes_the_samples_that_are_made_on_demand(clips, tmp_path):
    assert "6 samples" in succeeds("export", clips / "tiny.y4m", "-o", tmp_path, "--length", 5, *FLAGS).err
    live, written = Samples(EXPERIMENT, length=5, clips=clips, jobs=1), ExportedSamples(tmp_path)
    assert [(entry["seed"], entry["first_frame"]) for entry in written.entries][2:4] == [(1, 7), (2, 0)]
    assert_same(live, written)
    assert_same([live[index] for index in range(len(live))], written)
    for entry in written.entries:
        assert hashlib.sha256((tmp_path / entry["file"]).read_bytes()).hexdigest() == entry["sha256"]


def test_samples_reach_a_loader_s_workers(clips):
    samples = Samples(EXPERIMENT, clips=clips, jobs=1)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert_same(pool.map(samples.__getitem__, range(len(samples))), samples)
    assert all(array.flags.writeable for array in pickle.loads(pickle.dumps(samples))[0].values())


def test_an_export_resumes_and_is_the_same_on_workers(clips, tmp_path, monkeypatch):
    export(EXPERIMENT, tmp_path / "whole", clips=clips, jobs=2)
    made, pack_samples = [], exporting.pack_samples

    def interrupt_second_task(*arguments):
        made.append(len(arguments[-1]))
        if len(made) == 2:
            raise KeyboardInterrupt
        return pack_samples(*arguments)

    monkeypatch.setattr(exporting, "pack_samples", interrupt_second_task)
    with pytest.raises(KeyboardInterrupt):
        export(EXPERIMENT, tmp_path / "parts", clips=clips, jobs=1)
    with pytest.raises(InputError, match="once it is done"):
        ExportedSamples(tmp_path / "parts")
    min((tmp_path / "parts/samples").iterdir()).write_bytes(b"cut")
    export(EXPERIMENT, tmp_path / "parts", clips=clips, jobs=1)
    assert made == [2, 2, 1, 2]
    assert (tmp_path / "parts/manifest.json").read_bytes() == (tmp_path / "whole/manifest.json").read_bytes()
    with pytest.warns(UserWarning, match="2 files of an earlier export"):
        export(EXPERIMENT | {"seeds": 1}, tmp_path / "parts", clips=clips, jobs=1)


def test_bad_input_is_refused(clips, tmp_path):
    with pytest.raises(OptionError, match="leave out the decoder"):
        Samples(EXPERIMENT | {"decoder": {"ffmpeg": True}})
    samples = export(EXPERIMENT | {"seeds": 1}, tmp_path, clips=clips, jobs=1)
    (tmp_path / samples.entries[0]["file"]).write_bytes(b"cut")
    with pytest.raises(InputError, match="cannot read the sample"):
        samples[0]
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    for change, cause in [({"version": 2}, "version 2"), ({"samples": [{"file": "../a.npz"}]}, "does not name a file")]:
        (tmp_path / "manifest.json").write_text(json.dumps(manifest | change))
        with pytest.raises(InputError, match=cause):
            ExportedSamples(tmp_path)
    assert "is the input" in command("export", tmp_path / "manifest.json", "-o", tmp_path).err
