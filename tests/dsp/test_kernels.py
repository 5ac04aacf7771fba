"""Every SIMD kernel gives its reference's result, here and on AArch64."""

import subprocess

import pytest

from h264ec._kernels.dsp.table import simd_level, supported_levels
from h264ec.errors import OptionError
from tests.support.kernel_checker import KERNELS, build_objects, compile_sources, link, read_table

CROSS_COMPILER = "aarch64-linux-gnu-gcc"

FAULTY_CHECKS = """
#include "checker.h"
CHECK(stray_write) { work->plane[0][ORIGIN - 1] ^= dsp->level != SIMD_NONE; }
CHECK(wrong_result) { work->result = dsp->level; }
"""


def differing_kernels(command, trials, simd_levels):
    result = subprocess.run([*command, "check", str(trials), "1"], capture_output=True, text=True)
    verdicts = read_table(result.stdout)
    assert {len(columns) for columns in verdicts.values()} == {simd_levels}, result.stderr
    assert {"mc_luma_16 2,2", "deblock intra", "satd 4x4"} <= verdicts.keys()
    differing = {kernel for kernel, columns in verdicts.items() if set(columns) - {"same"}}
    assert result.returncode == bool(differing)
    return differing


@pytest.fixture(scope="module")
def native_objects(program, tmp_path_factory):
    program("cc")
    if supported_levels() == ("none",):
        pytest.skip("this CPU has no SIMD level")
    return build_objects("cc", tmp_path_factory.mktemp("checker"))


def test_simd_kernels_match_the_reference(native_objects, tmp_path):
    checker = link("cc", native_objects, tmp_path / "checker")
    assert not differing_kernels([checker], 1000, len(supported_levels()) - 1)


def test_the_checker_notices_wrong_results_and_stray_writes(native_objects, tmp_path):
    source = tmp_path / "faulty.c"
    source.write_text(FAULTY_CHECKS)
    checker = link("cc", native_objects + compile_sources("cc", [source], tmp_path, "-O0"), tmp_path / "checker")
    assert differing_kernels([checker], 1, len(supported_levels()) - 1) == {"stray_write", "wrong_result"}


def test_neon_kernels_match_the_reference(program, tmp_path):
    compiler, emulator = program(CROSS_COMPILER), program("qemu-aarch64")
    checker = link(compiler, build_objects(compiler, tmp_path), tmp_path / "checker", "-static")
    assert not differing_kernels([emulator, checker], 150, 1)


def test_the_whole_core_compiles_and_links_for_aarch64(program, tmp_path):
    compiler = program(CROSS_COMPILER)
    objects = compile_sources(compiler, sorted(KERNELS.rglob("*.c")), tmp_path, "-O0", "-fPIC")
    library = link(compiler, objects, tmp_path / "core.so", "-shared", "-pthread", "-Wl,--no-undefined")
    assert int.from_bytes(library.read_bytes()[18:20], "little") == 183  # ELF e_machine: AArch64


@pytest.mark.parametrize("level", supported_levels())
def test_the_environment_picks_the_level(level, monkeypatch):
    monkeypatch.setenv("H264EC_SIMD", level)
    assert simd_level() == level


def test_the_default_level_is_the_best(monkeypatch):
    monkeypatch.delenv("H264EC_SIMD", raising=False)
    assert simd_level() == supported_levels()[-1]


def test_an_unknown_level_is_refused(monkeypatch):
    monkeypatch.setenv("H264EC_SIMD", "mmx")
    with pytest.raises(OptionError, match=r"'mmx'.*none, vector, avx2"):
        simd_level()
