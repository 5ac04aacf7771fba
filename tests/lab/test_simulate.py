import csv
import importlib
import json
import subprocess
import sys
import threading
from statistics import fmean

import pytest

import h264ec
from conformance.run import BUNDLED
from h264ec.channel import damage
from h264ec.cli import main
from h264ec.lab import encodes, runner, simulate
from h264ec.lab.metrics import psnr, ssim
from h264ec.lab.trial import run_trials
from h264ec.syntax.nal import annex_b, split_units
from tests.support.scenery import small_clip, write_clip

SOURCE = (12, 96, 80)
ENCODER = {"qp": 28, "slice_mbs": 6, "aud": True, "preset": "fast"}
EXPERIMENT = {
    "seeds": 3,
    "clip": {"file": "tiny.y4m"},
    "encoder": ENCODER,
    "channel": [{"loss": 0.2, "ber": 2e-4}, {"erase": 0.1}],
    "decoder": {"conceal": ["zero", "auto"]},
}


@pytest.fixture
def run(clips, tmp_path):
    def run(folder="out", options=None, **keys):
        return simulate(
            EXPERIMENT | keys, tmp_path / folder, **{"clips": clips, "jobs": 1, "report": False} | (options or {})
        )

    return run


def encode(frames, **options):
    encoder = h264ec.Encoder(frames[0].width, frames[0].height, format=frames[0].format, **options)
    return b"".join(map(encoder.encode, frames)) + encoder.flush()


def untimed(rows):
    return [{name: value for name, value in row.items() if "seconds" not in name} for row in rows]


def test_a_trial_equals_encode_damage_decode_and_compare(run):
    source = small_clip(*SOURCE)
    stream = encode(source, **ENCODER)
    for row in run(channel={"loss": 0.2}).trials:
        received, log = damage(stream, loss=0.2, seed=row["seed"])
        frames = list(h264ec.decode(received, conceal=row["decoder.conceal"]))
        assert row["psnr"] == fmean(psnr(*pair) for pair in zip(source, frames, strict=True)) < row["clean_psnr"]
        assert row["ssim"] == fmean(map(ssim, source, frames))
        assert row["concealed_macroblocks"] == 6 * log.lost_slices == 6 * row["lost_slices"]
        assert row["kbps"] == pytest.approx(len(stream) * 8 * 25 / 12 / 1000)


def test_processes_give_the_same_rows(run):
    assert untimed(run("two", {"jobs": 2}).trials) == untimed(run("one").trials)


def test_an_interrupted_run_resumes(run, monkeypatch):
    started = []

    def interrupt_second_task(clip, stream, trials, metrics):
        started.append(len(trials))
        if len(started) == 2:
            raise KeyboardInterrupt
        return run_trials(clip, stream, trials, metrics)

    whole = run("whole", seeds=10)
    monkeypatch.setattr(runner, "run_trials", interrupt_second_task)
    with pytest.raises(KeyboardInterrupt):
        run(seeds=10)
    monkeypatch.setattr(encodes, "encode_stream", None)
    assert untimed(run(seeds=10).trials) == untimed(whole.trials)
    assert started == [25, 15, 15]


def test_a_changed_clip_or_build_is_run_again(run, tmp_path, monkeypatch):
    def trials(frames):
        return run(clip={"file": write_clip(tmp_path / "mine.y4m", frames)}).trials

    first = trials(small_clip(*SOURCE))
    assert trials(small_clip(*SOURCE)) == first
    assert untimed(trials(small_clip(*SOURCE)[::-1])) != untimed(first)
    monkeypatch.setattr("h264ec.lab.store.build_digest", lambda: "another build")
    again = trials(small_clip(*SOURCE))
    assert untimed(again) == untimed(first)
    assert again != first


def test_each_stream_is_encoded_once(run, monkeypatch):
    encoded, encode_stream = [], encodes.encode_stream
    monkeypatch.setattr(encodes, "encode_stream", lambda *task: encoded.append(task[1]) or encode_stream(*task))
    channels = [{"loss": [0.05, 0.1]}, {"loss": 0.1, "burst": 2}]
    results = run(encoder=[ENCODER, {"loss_rate": "channel", "aud": True}], channel=channels, seeds=2)
    assert [sender.options for sender in encoded] == [
        ENCODER,
        {"loss_rate": 0.05, "aud": True},
        {"loss_rate": 0.1, "aud": True},
    ]
    assert results.trials[-1]["predicted_psnr"] < results.trials[-1]["clean_psnr"]


@pytest.mark.parametrize(
    ("pattern", "shown"), [("00000000011", [*range(10), 9, 9]), ("00010000000", [0, 1, 2, 3, 3, *range(5, 12)])]
)
def test_pictures_lost_without_trace_keep_the_scoring_in_step(run, tmp_path, pattern, shown):
    source, options = small_clip(*SOURCE), {"qp": 28, "keyint": 1}
    clean = list(h264ec.decode(encode(source, **options)))
    (tmp_path / "trace").write_text(pattern)
    channel = {"trace": tmp_path / "trace", "spare_sei": True}
    with pytest.warns(UserWarning, match="no frame for"):
        (row,) = run(encoder=options, channel=channel, decoder={"conceal": "zero"}, seeds=1).trials
    assert row["frozen_frames"] == pattern.count("1")
    assert row["psnr"] == fmean(psnr(frame, clean[index]) for frame, index in zip(source, shown, strict=True))


@pytest.mark.filterwarnings("ignore:the decoder gave")
def test_a_channel_that_delivers_nothing_is_scored_as_grey(run):
    (row,) = run(
        channel={"loss": 1, "expose": ["first-picture", "parameter-sets", "delimiters"]}, decoder={}, seeds=1
    ).trials
    assert row["frozen_frames"] == 12
    assert row["psnr"] == fmean(psnr(frame.y, frame.y * 0 + 128) for frame in small_clip(*SOURCE))


def test_erasure_without_propagation_harms_only_its_own_picture(run):
    spreading, contained = run(channel={"erase_run": 3, "propagate": [True, False]}, decoder={}, seeds=1).trials
    assert spreading["concealed_macroblocks"] == contained["concealed_macroblocks"] == 33
    assert spreading["psnr"] < contained["psnr"] < contained["clean_psnr"]
    assert contained["erased_mse"] > contained["mse"]


def test_checksums_are_scored_as_exact_repairs(run):
    channel = {"ber": 2e-4, "spare_sei": True}
    repaired, concealed = run(
        encoder=ENCODER | {"checksum": True}, channel=channel, decoder={"repair": [True, False]}
    ).summary
    assert repaired["damaged_slices"] > 10
    assert (repaired["correction_rate"], concealed["repair_rate"], concealed["detection_rate"]) == (1, 0, 1)
    assert repaired["false_alarms"] == concealed["false_alarms"] == 0


def test_a_ready_made_stream_stands_in_for_the_encoder(run, tmp_path):
    (tmp_path / "tiny.264").write_bytes(encode(small_clip(*SOURCE), **ENCODER))
    clip = {"file": "tiny.y4m", "frames": 9}
    adopted = run("a", {"streams": tmp_path}, clip=clip, encoder={"stream": "{clip}.264"})
    assert [row["psnr"] for row in adopted.trials] == [row["psnr"] for row in run("b", clip=clip).trials]


def test_a_stream_with_reordered_output_is_scored_in_step(run, tmp_path):
    for name in ("hierarchical_p", "poc1"):
        path = BUNDLED / f"{name}.264"
        clip = {"file": write_clip(tmp_path / "own.y4m", h264ec.decode(path))}
        assert run(clip=clip, encoder={"stream": path}, channel={}, decoder={}, seeds=1).trials[0]["mse"] == 0


def test_unfit_streams_are_refused(run, tmp_path):
    units = split_units(encode(small_clip(*SOURCE), **ENCODER))
    (tmp_path / "gap.264").write_bytes(annex_b(units[:-2] + units[-1:]))
    (tmp_path / "big.264").write_bytes(encode(small_clip(2)))
    for name, message in [("gap", "damaged before it is sent"), ("big", "176x144"), ("none", "cannot read")]:
        with pytest.raises(h264ec.InputError, match=message):
            run(encoder={"stream": tmp_path / f"{name}.264"})


def test_a_concealment_function_is_never_taken_from_the_store(run):
    level = 0

    def flat(context):
        return context.y * 0 + level, context.u, context.v

    black = run(decoder={"conceal": flat}, seeds=1).trials[0]
    level = 100
    assert black["decoder"] == "flat"
    assert run(decoder={"conceal": flat}, seeds=1).trials[0]["psnr"] > black["psnr"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_lambda_is_ranked_and_floats_are_refused(run, jobs):
    results = run(
        options={"jobs": jobs}, decoder={"conceal": ["auto", lambda context: (context.y, context.u, context.v)]}
    )
    assert [row["decoder"] for row in results.ranked("mse").summary] == ["<lambda>", "auto"] * 2
    assert "<td>&lt;lambda&gt;</td>" in results._repr_html_()
    with pytest.raises(h264ec.ConcealmentError, match=r"y as uint8 .* not float64"):
        run(options={"jobs": jobs}, decoder={"conceal": lambda context: (context.y / 1, context.u, context.v)})


def test_a_function_that_cannot_be_pickled_names_the_way_out(run):
    lock = threading.Lock()
    with pytest.raises(h264ec.OptionError, match="jobs=1"):
        run(options={"jobs": 2}, decoder={"conceal": lambda context: lock and context.previous})


def test_ffmpeg_is_scored_in_step(run, tmp_path):
    (tmp_path / "trace").write_text("0" * 15 + "1" * 5 + "0" * 35)
    channels = [{}, {"trace": tmp_path / "trace", "spare_sei": True}]
    encoder = ENCODER | {"keyint": 1}
    clean, hit = run(encoder=encoder, channel=channels, decoder={"ffmpeg": True}, seeds=1).trials
    source = small_clip(*SOURCE)
    frames = list(h264ec.decode(encode(source, **encoder)))
    assert (clean["decoder"], clean["psnr"], hit["frozen_frames"]) == ("FFmpeg", clean["clean_psnr"], 1)
    assert hit["psnr"] == fmean(map(psnr, source, [*frames[:4], frames[3], *frames[5:]]))
    for keys in ({"decoder": {"ffmpeg": True}}, {"decoder": {"ffmpeg": True, "repair": False}, "channel": {}}):
        with pytest.raises(h264ec.OptionError, match="FFmpeg"):
            run(**keys)


def test_flags_replace_the_files_values_and_labels_stay_text(clips, tmp_path, capsys):
    (tmp_path / "run.toml").write_text(
        'clip.file = "road.y4m"\n[[encoder]]\nlabel = "=1+1 é"\nbitrate = 99\naud = true'
    )
    flags = [
        "--clips",
        clips,
        "-o",
        tmp_path,
        "--qp",
        "30,36",
        "--loss",
        "0.1",
        "--seeds",
        2,
        "--no-report",
        "--jobs",
        1,
    ]
    assert main(["simulate", *map(str, [tmp_path / "run.toml", "tiny.y4m", *flags])]) == 0
    assert "=1+1 é qp=36" in capsys.readouterr().out
    with (tmp_path / "trials.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [(row["clip"], row["encoder"], row["encoder.qp"], row["seed"]) for row in rows] == [
        ("tiny", f"'=1+1 é qp={qp}", qp, seed) for qp in ("30", "36") for seed in "12"
    ]
    document = json.loads((tmp_path / "results.json").read_text())
    assert (document["version"], document["trials"][0]["psnr"]) == (1, float(rows[0]["psnr"]))


def test_a_missing_clip_writes_nothing(tmp_path, capsys):
    assert main(["simulate", "absent.y4m", "-o", str(tmp_path / "out")]) == 1
    assert "--clips" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


# Reading anything in the client's folders fails, as it would on another machine.
WORKER = """
import sys
address, *forbidden = sys.argv[1:]
def guard(event, arguments):
    if event == "open" and str(arguments[0]).startswith(tuple(forbidden)):
        raise FileNotFoundError(arguments[0])
sys.addaudithook(guard)
from distributed.cli.dask_worker import main
main([address, "--no-nanny", "--no-dashboard", "--nthreads", "2", "--host", "127.0.0.1"])
"""


@pytest.mark.filterwarnings("ignore:the Dask cluster")
def test_a_dask_cluster_without_shared_folders_gives_the_same_rows(run, clips, tmp_path, tmp_path_factory, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", h264ec.__path__[0] + "/..")
    (tmp_path / "trace").write_text("0001000")
    (tmp_path / "own_method.py").write_text("def copy(context):\n    return context.previous\n")
    monkeypatch.syspath_prepend(tmp_path)
    keys = {
        "channel": [*EXPERIMENT["channel"], {"trace": tmp_path / "trace"}],
        "decoder": {"conceal": ["auto", importlib.import_module("own_method").copy]},
    }
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        command = [sys.executable, "-c", WORKER, cluster.scheduler_address, clips, tmp_path]
        with subprocess.Popen(command, cwd=tmp_path_factory.mktemp("worker")) as worker:
            try:
                remote = run("remote", {"jobs": None, "scheduler": cluster.scheduler_address}, **keys)
            finally:
                worker.kill()
    assert untimed(remote.trials) == untimed(run("local", **keys).trials)


def test_lost_chunks_are_scored_as_damage_and_decode_give_them(run, tmp_path):
    source = small_clip(*SOURCE)
    (tmp_path / "sent.264").write_bytes(encode(source, **ENCODER))
    (row,) = run(seeds=[2], channel={"loss": 0.1, "chunk_bytes": 40}, decoder={}).trials
    words = ["--loss", "0.1", "--chunk-bytes", "40", "--seed", "2", "--log", str(tmp_path / "log.json")]
    assert main(["damage", str(tmp_path / "sent.264"), "-o", str(tmp_path / "hit.264"), *words]) == 0
    log = json.loads((tmp_path / "log.json").read_text())
    assert (row["damaged_slices"], row["lost_slices"]) == (log["damaged_slices"], log["lost_slices"])
    assert row["damaged_slices"] >= row["detected_slices"] > 0 == row["flipped_bits"] == row["correctable_slices"]
    frames = h264ec.decode(tmp_path / "hit.264")
    assert row["psnr"] == pytest.approx(fmean(psnr(*pair) for pair in zip(source, frames, strict=True)))
