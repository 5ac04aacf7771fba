"""Nanoseconds a call for each kernel at each SIMD level, with the speed-up over the reference."""

import argparse
import os
import tempfile
from pathlib import Path
from statistics import geometric_mean

from benchmarks.measure import print_table
from h264ec._kernels.dsp.table import supported_levels
from tests.support.kernel_checker import build_objects, link, read_table, run


def measure(compiler: str) -> dict[str, list[float]]:
    with tempfile.TemporaryDirectory() as folder:
        program = link(compiler, build_objects(compiler, Path(folder)), Path(folder, "checker"))
        return {kernel: list(map(float, times)) for kernel, times in read_table(run(program, "time")).items()}


def merge_variants(table: dict[str, list[float]]) -> dict[str, list[float]]:
    families: dict[str, list[list[float]]] = {}
    for kernel, times in table.items():
        families.setdefault(kernel.split()[0], []).append(times)
    return {family: [geometric_mean(level) for level in zip(*rows, strict=True)] for family, rows in families.items()}


def format_row(kernel: str, times: list[float]) -> list[str]:
    reference, *others = times
    return [kernel, f"{reference:.1f}", *(f"{time:.1f} ({reference / time:.1f}x)" for time in others)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--summary", action="store_true", help="one row a kernel: the geometric mean of its variants")
    args = parser.parse_args()
    table = measure(os.environ.get("CC", "cc"))
    if args.summary:
        table = merge_variants(table)
    print_table(["kernel", *supported_levels()], (format_row(kernel, times) for kernel, times in table.items()))


if __name__ == "__main__":
    main()
