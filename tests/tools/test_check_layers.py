import subprocess
import sys
import tomllib

import pytest

from tools import check_layers


def tree(package, name, text):
    root = package / "_kernels"
    for folder in ("dsp", "picture", "bitstream", "conceal", "decode", "encode", "repair"):
        (root / folder).mkdir(parents=True)
        (root / folder / "part.h").touch()
    (root / "common.h").touch()
    (root / name).parent.mkdir(exist_ok=True)
    (root / name).write_text(f"\n{text}\n")
    return package


@pytest.mark.parametrize(
    ("name", "text", "used"),
    [
        ("dsp/a.c", '#include "picture/part.h"', "picture"),
        ("dsp/a.h", '#  include "../picture/part.h"', "picture"),
        ("dsp/a.c", "#include <picture/part.h>", "picture"),
        ("macroblock.h", '#include "picture/part.h"', "picture"),
        ("core.pxd", 'cdef extern from "decode/part.h" nogil:', "decode"),
        ("core.pxd", "from h264ec._kernels.picture.buffer cimport Buffer", "picture"),
        ("conceal/a.pxd", 'cdef extern from "bitstream/part.h":', "bitstream"),
        ("encode/a.pyx", "from h264ec._kernels.decode.part cimport One, Two", "decode"),
        ("decode/a.pyx", "from h264ec._kernels cimport (\n    core,  # low\n    repair,\n)", "repair"),
        ("decode/a.pyx", "cimport cython, h264ec._kernels.repair.part as part", "repair"),
        ("decode/a.pyx", "from ..repair cimport part", "repair"),
        ("decode/a.pyx", "    from h264ec.frame import Frame", "h264ec.frame"),
        ("decode/a.pyi", "from h264ec import errors, limits", "h264ec.limits"),
        ("decode/a.pyi", "import h264ec", "h264ec"),
    ],
)
def test_a_use_that_points_up_or_across_is_named(tmp_path, name, text, used):
    (found,) = check_layers.violations(tree(tmp_path, name, text))
    assert found.startswith(f"_kernels/{name}:2: ")
    assert found.endswith(f" may not use {used}")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("dsp/a.c", '#include <stdint.h>\n#include "common.h"\n#include "part.h"'),
        ("core.pxd", 'cdef extern from "picture/part.h":\n    pass\ncdef extern from "dsp/part.h":'),
        ("repair/a.pyx", "from h264ec._kernels.decode cimport part\nfrom h264ec._kernels.core cimport Picture"),
        ("decode/a.pyx", "import numpy as np\nfrom h264ec.errors import LimitError\nfrom . cimport part"),
    ],
)
def test_a_use_that_points_down_passes(tmp_path, name, text):
    assert list(check_layers.violations(tree(tmp_path, name, text))) == []


@pytest.mark.parametrize(("name", "count"), [("syntax/a.py", 1), ("testing/a.py", 1), ("limits.py", 1), ("io/a.py", 0)])
def test_only_the_layers_above_the_kernels_import_them(tmp_path, name, count):
    package = tree(tmp_path, f"../{name}", "from h264ec._kernels.decode.part import One, Two")
    assert len(list(check_layers.violations(package))) == count


def test_a_folder_without_a_layer_fails_the_command(tmp_path):
    command = [sys.executable, check_layers.__file__, tree(tmp_path, "new/a.c", "")]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (1, "_kernels/new/a.c: new has no place in LAYERS\n")


def test_every_layer_beside_or_below_the_kernels_is_kept_from_them():
    project = tomllib.loads((check_layers.PACKAGE.parent / "pyproject.toml").read_text())
    layers = " | ".join(project["tool"]["importlinter"]["contracts"][0]["layers"]).split(" | ")
    lowest = layers[layers.index("syntax") :]
    assert {*lowest, "testing"} == {*check_layers.PURE_PYTHON, "_kernels"}
