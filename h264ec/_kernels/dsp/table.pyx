# distutils: extra_compile_args = -Og
"""The kernel tables, one for each SIMD level that this CPU runs."""

import os

from h264ec.errors import OptionError

from h264ec._kernels.core cimport Dsp


cdef extern from "dsp/dsp.h" nogil:
    int dsp_best_level()
    void dsp_init(Dsp *dsp, int level)


LEVELS = ("none", "vector", "avx2")

# Filled at import and never written again.
cdef Dsp tables[3]
cdef int level
for level in range(dsp_best_level() + 1):
    dsp_init(&tables[level], level)


cdef const Dsp *current_dsp() except NULL:
    name = os.environ.get("H264EC_SIMD")
    if not name:
        return &tables[dsp_best_level()]
    if name not in LEVELS:
        raise OptionError(f"H264EC_SIMD is {name!r}; use one of {', '.join(LEVELS)}, or leave it unset")
    if name not in supported_levels():
        raise OptionError(f"H264EC_SIMD is {name!r}, which this CPU lacks; it runs {', '.join(supported_levels())}")
    return &tables[<int>LEVELS.index(name)]


def supported_levels() -> tuple[str, ...]:
    """The values of H264EC_SIMD that this CPU runs, slowest first."""
    return LEVELS[:dsp_best_level() + 1]


def simd_level() -> str:
    """The level that a new encoder or decoder would use."""
    return LEVELS[current_dsp().level]


def checks_assertions():
    """Whether this is a debug build."""
    try:
        assert False
    except AssertionError:
        return True
    return False
