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


def run(*command, cwd, status=0):
    result = subprocess.run(list(map(str, command)), cwd=cwd, env=CLEAN, capture_output=True, text=True)
    assert result.returncode == status, result.stdout[-3000:] + result.stderr[-3000:]
    return result.stdout + result.stderr


def install(requirement, folder):
    run(sys.executable, "-m", "venv", "environment", cwd=folder)
    run(folder / "environment/bin/pip", "install", "--cache-dir", folder / "cache", requirement, cwd=folder)
    return folder / "environment/bin"


def check_installation(programs, folder):
    assert "PSNR" in run(programs / "h264ec", "demo", cwd=folder)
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


def test_wheel(from_sdist, tmp_path):
    (wheel,) = (from_sdist / "cache").rglob("h264ec-*.whl")
    stubs = {str(path.relative_to(ROOT)) for path in (ROOT / "h264ec").rglob("*.pyi")}
    with zipfile.ZipFile(wheel) as archive:
        assert stubs <= set(archive.namelist())
    check_installation(install(wheel, tmp_path), tmp_path)


def test_git(tmp_path):
    check_installation(install(f"git+{ROOT.as_uri()}", tmp_path), tmp_path)
