"""Cheap signs that a change would break another platform. The scripts in conformance/ are the real check."""

import re

import pytest

from tests.support.kernel_checker import KERNELS, cpu_flags, run, setup_flags


@pytest.mark.parametrize("name", ["x86_64-w64-mingw32-gcc", "arm-linux-gnueabihf-gcc"])
def test_the_core_is_valid_c_for(name, program):
    compiler = program(name)
    common = [*setup_flags("FLAGS"), "-fsyntax-only", "-Werror=implicit-function-declaration", f"-I{KERNELS}"]
    for_cpu = cpu_flags(compiler)
    for source in sorted(KERNELS.rglob("*.c")):
        assert run(compiler, *common, *for_cpu.get(source.stem.rpartition("_")[2], []), source) == ""


def test_the_kernels_reach_the_system_only_through_the_portable_headers():
    unportable = re.compile(r"\b(aligned_alloc|posix_memalign)\b|\bfrom posix\b|<(pthread|unistd|sched)\.h>")
    sources = (path for path in KERNELS.rglob("*") if path.suffix in (".c", ".h", ".pyx", ".pxd", ".pxi"))
    assert {path.name for path in sources if unportable.search(path.read_text())} == {"aligned.h", "system_threads.h"}
