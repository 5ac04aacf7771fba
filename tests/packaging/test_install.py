"""Each way of installing gives a working command in a clean environment, outside the checkout.

They install the last commit and compile it twice, so they run only when asked for: pytest -m packaging
"""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.packaging

ROOT = Path(__file__).resolve().parents[2]
CLEAN = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "H264EC_"))}


def run(*command, cwd, status=0, **variables):
    result = subprocess.run(list(map(str, command)), cwd=cwd, env=CLEAN | variables, capture_output=True, text=True)
    assert result.returncode == status, result.stdout[-3000:] + result.stderr[-3000:]
    return result.stdout + result.stderr


def new_environment(folder):
    run(sys.executable, "-m", "venv", "environment", cwd=folder)
    return folder / "environment/bin"


def install(requirement, folder):
    programs = new_environment(folder)
    run(programs / "pip", "install", "--cache-dir", folder / "cache", requirement, cwd=folder)
    return programs


def check_installation(programs, folder):
    """With no other program on the path, and so no compiler."""
    commands = ROOT / "conformance" / "commands.py"
    assert "ok mend" in run(programs / "python", commands, "--up-to", "mend", cwd=folder, PATH=str(programs))
    package = Path(run(programs / "python", "-c", "import h264ec; print(h264ec.__path__[0])", cwd=folder).strip())
    assert package.is_relative_to(programs.parent)
    assert (package / "py.typed").exists()
    (folder / "grey_qcif.yuv").write_bytes(bytes(38016))
    refusal = run(programs / "h264ec", "encode", "grey_qcif.yuv", "-o", "grey.mp4", cwd=folder, status=1)
    assert "pip install 'h264ec[av]'" in refusal


@pytest.fixture(scope="module")
def from_sdist(tmp_path_factory):
    """An environment that the sdist was installed into. pip keeps the wheel that it built on the way in `cache`."""
    folder = tmp_path_factory.mktemp("sdist")
    run("git", "clone", "--quiet", ROOT, "checkout", cwd=folder)
    run(sys.executable, "-m", "build", "--sdist", "--outdir", folder, "checkout", cwd=folder)
    (sdist,) = folder.glob("*.tar.gz")
    install(sdist, folder)
    return folder


def test_sdist(from_sdist, tmp_path):
    check_installation(from_sdist / "environment/bin", tmp_path)
    assert "PSNR" in run(from_sdist / "environment/bin/h264ec", "demo", cwd=tmp_path)


def test_wheel_as_the_small_install(from_sdist, tmp_path):
    (wheel,) = (from_sdist / "cache").rglob("h264ec-*.whl")
    stubs = {str(path.relative_to(ROOT)) for path in (ROOT / "h264ec").rglob("*.pyi")}
    with zipfile.ZipFile(wheel) as archive:
        assert stubs <= set(archive.namelist())
    programs = new_environment(tmp_path)
    for words in (["--no-deps", wheel], ["--requirement", ROOT / "requirements-small.txt"]):
        run(programs / "pip", "install", *words, cwd=tmp_path, PATH=str(programs))
    check_installation(programs, tmp_path)
    assert "pip install cloudpickle jinja2 plotly scipy" in run(programs / "h264ec", "demo", cwd=tmp_path, status=1)


def test_git(tmp_path):
    check_installation(install(f"git+{ROOT.as_uri()}", tmp_path), tmp_path)
