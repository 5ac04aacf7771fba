"""residual_block_cavlc (7.3.5.3.2, 9.2), written for clarity."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

from h264ec.testing.bits import BitWriter
from h264ec.testing.tables import COEFF_TOKEN, RUN_BEFORE, TOTAL_ZEROS, TOTAL_ZEROS_CHROMA_DC

CHROMA_DC = -1
"""The nC of a chroma DC block."""


def write_block(bits: BitWriter, levels: Sequence[int], size: int, nc: int) -> int:
    """Write up to `size` levels, given in scan order, and return TotalCoeff."""
    if len(levels) > size:
        raise ValueError(f"a block of {size} coefficients cannot hold {len(levels)} levels")
    positions = [index for index, level in enumerate(levels) if level][::-1]
    values = [levels[index] for index in positions]
    ones = next((count for count, level in enumerate(values[:3]) if abs(level) != 1), min(len(values), 3))
    table = -1 if nc == CHROMA_DC else bisect_right((2, 4, 8), nc)
    bits.code("coeff_token", COEFF_TOKEN[table][ones][len(values)])
    for level in values[:ones]:
        bits.flag("trailing_ones_sign_flag", level < 0)
    _write_levels(bits, values[ones:], ones)
    if 0 < len(values) < size:
        _write_runs(bits, positions, TOTAL_ZEROS_CHROMA_DC if nc == CHROMA_DC else TOTAL_ZEROS)
    return len(values)


def _write_levels(bits: BitWriter, values: Sequence[int], trailing_ones: int) -> None:
    suffix_length = int(len(values) + trailing_ones > 10 and trailing_ones < 3)
    for index, level in enumerate(values):
        level_code = 2 * abs(level) - 2 + (level < 0)
        if index == 0 and trailing_ones < 3:
            level_code -= 2
        prefix, suffix_size, suffix = _split_level(level_code, suffix_length)
        bits.u("level_prefix", prefix + 1, 1)
        bits.u("level_suffix", suffix_size, suffix)
        suffix_length = max(suffix_length, 1)
        if abs(level) > 3 << (suffix_length - 1) and suffix_length < 6:
            suffix_length += 1


def _split_level(level_code: int, suffix_length: int) -> tuple[int, int, int]:
    """level_prefix, levelSuffixSize and level_suffix (9.2.2.1). A prefix above 15 is beyond Baseline."""
    if suffix_length == 0 and 14 <= level_code < 30:
        return 14, 4, level_code - 14
    escape = 15 << max(suffix_length, 1)
    if level_code < escape:
        return level_code >> suffix_length, suffix_length, level_code % (1 << suffix_length)
    rest = level_code - escape + 4096
    size = rest.bit_length() - 1
    return size + 3, size, rest - (1 << size)


def _write_runs(bits: BitWriter, positions: Sequence[int], total_zeros_table: list[list[str]]) -> None:
    zeros_left = positions[0] + 1 - len(positions)
    bits.code("total_zeros", total_zeros_table[len(positions) - 1][zeros_left])
    for position, below in pairwise(positions):
        if zeros_left:
            run = position - below - 1
            bits.code("run_before", RUN_BEFORE[min(zeros_left, 7) - 1][run])
            zeros_left -= run
