"""The thread pool and the rendering of pictures on it, under ThreadSanitizer."""

import subprocess
from pathlib import Path

import pytest

from fuzz.builds import with_fixed_addresses
from tests.support.kernel_checker import KERNELS, compile_sources, link

POOL = [Path(__file__).with_name("driver.c"), KERNELS / "picture/thread_pool.c", KERNELS / "decode/render.c"]
PICTURE = ["picture", "reconstruct", "b_prediction", "residual", "deblock"]
REFERENCE_KERNELS = ["mc", "intra", "transform", "strengths", "loop_filter"]
OPTIONS = ["-O0", "-g1", "-fsanitize=thread"]


@pytest.fixture(scope="module")
def build(program, tmp_path_factory):
    """build(*options) is the driver, with the pool compiled with those options."""
    program("gcc"), program("setarch")
    sources = [KERNELS / f"picture/{name}.c" for name in PICTURE]
    sources += [KERNELS / f"dsp/{name}.c" for name in REFERENCE_KERNELS]
    core = compile_sources("gcc", sources, tmp_path_factory.mktemp("core"), *OPTIONS)

    def make(*options):
        folder = tmp_path_factory.mktemp("driver")
        return link("gcc", core + compile_sources("gcc", POOL, folder, *OPTIONS, *options), folder / "driver", *OPTIONS)

    return make


@pytest.fixture(scope="module")
def driver(build):
    return build()


def run(driver, scenario):
    return subprocess.run(with_fixed_addresses([driver, scenario]), capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("scenario", ["wavefront", "handover", "render", "stop"])
def test_the_pool_has_no_race(driver, scenario):
    result = run(driver, scenario)
    assert (result.returncode, result.stderr) == (0, "")


def test_a_planted_race_is_reported(build):
    """Progress is published without release order."""
    result = run(build("-U__ATOMIC_RELEASE", "-D__ATOMIC_RELEASE=__ATOMIC_RELAXED"), "handover")
    assert result.returncode and "data race" in result.stderr and "hand_over" in result.stderr
