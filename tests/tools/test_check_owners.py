import os

import pytest

from h264ec._kernels.dsp.table import checks_assertions
from tools import check_owners


def violations(package, name, line):
    path = package / "_kernels" / name
    path.parent.mkdir(parents=True)
    path.write_text(f"\n    {line}\n")
    return list(check_owners.violations(package))


@pytest.mark.parametrize(
    "line",
    ["self.history.claims.announced += 1", "mb.status, mb.damage = 1, 2", "mb->damage |= 1;", "shown.causes = 0"],
)
def test_a_write_outside_the_owner_is_found(tmp_path, line):
    (found,) = violations(tmp_path, "assemble/gaps.pyx", line)
    assert found.startswith("_kernels/assemble/gaps.pyx:2: only its owner")


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("repair/damage.pyx", "mb.damage = 1"),
        ("assemble/gaps.pyx", "count = history.claims.announced"),
        ("assemble/gaps.pyx", "if mb.damage == 1:"),
    ],
)
def test_reading_and_the_owner_are_free(tmp_path, name, line):
    assert violations(tmp_path, name, line) == []


@pytest.mark.skipif(os.environ.get("H264EC_DEBUG") != "1", reason="needs a build made with H264EC_DEBUG=1")
def test_a_debug_build_checks_assertions():
    assert checks_assertions()
