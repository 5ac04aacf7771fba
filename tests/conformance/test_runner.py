"""The runner must be able to fail."""

import json
import shlex
import shutil

import pytest

import h264ec
from conformance.run import BUNDLED, main

MANIFEST = json.loads((BUNDLED / "manifest.json").read_text())


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run_on(name, entry, *arguments):
        shutil.copy(BUNDLED / name, tmp_path)
        if entry is not None:
            (tmp_path / "manifest.json").write_text(json.dumps({name: entry}))
        monkeypatch.setattr("sys.argv", ["run.py", str(tmp_path), *arguments])
        return main(), "".join(capsys.readouterr())

    return run_on


@pytest.mark.parametrize(
    ("name", "change", "status", "message"),
    [
        ("qp51.264", {}, 0, "1/1 bit-exact"),
        ("qp51.264", {"md5": "0" * 32}, 1, "MD5"),
        ("qp51.264", {"frames": 1}, 1, "16 frames, not 1"),
        ("qp51.264", {"lossy": True}, 1, "no damage was reported"),
        ("redundant_primary_lost.264", {"lossy": False}, 1, "a detector fired"),
    ],
)
def test_manifest_entries_are_checked(run, name, change, status, message):
    result, output = run(name, MANIFEST[name] | change, "--threads", "2")
    assert result == status
    assert message in output


def test_a_broken_manifest_is_named(run):
    status, output = run("qp51.264", {"frames": 16})
    assert status == 2
    assert "manifest.json" in output


def test_a_folder_without_a_manifest_uses_the_references_beside_the_streams(run, tmp_path):
    assert run("qp51.264", None) == (0, "0/1 bit-exact, 1 decoded with no reference\n")
    (tmp_path / "qp51_rec.yuv").write_bytes(b"".join(frame.to_bytes() for frame in h264ec.decode(BUNDLED / "qp51.264")))
    assert run("qp51.264", None) == (0, "1/1 bit-exact\n")
    (tmp_path / "qp51.md5").write_text("0" * 32 + "  qp51.yuv\n")
    assert run("qp51.264", None)[0] == 1


def test_another_decoder_can_be_checked(run, program):
    command = shlex.quote(program("ffmpeg")) + " -i {in} -fps_mode passthrough -f rawvideo {out}"
    assert run("qp51.264", MANIFEST["qp51.264"], "--decoder", command)[0] == 0
    assert run("qp51.264", MANIFEST["ippp.264"], "--decoder", command)[0] == 1
