"""What `copy` and `damage` hold does not grow with their input."""

import tracemalloc
from pathlib import Path

import pytest

from h264ec.syntax.nal import annex_b
from tests.support.commands import succeeds

FILLER = b"\x0c" + b"\xff" * 8000 + b"\x80"


@pytest.mark.parametrize(
    "line",
    [
        "copy in.264 -o out.mp4",
        "copy in.264 -o out.264",
        "damage in.264 -o out.264 --loss 0.1 --ber 1e-3 --log log.json",
        "damage in.264 -o out.264 --loss 0.1 --chunk-bytes 184 --log log.json",
    ],
)
def test_ten_times_the_input_takes_little_more_memory(pictures, line):
    peaks = []
    for repeats in (1, 12, 120):  # The first run loads the modules.
        Path("in.264").write_bytes(repeats * b"".join(annex_b([*units, FILLER]) for units in pictures))
        tracemalloc.start()
        try:
            succeeds(*line.split())
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    # Buffers and uncollected garbage vary by a few hundred kB, so the measure is the input's 11 MB.
    assert peaks[2] - peaks[1] < Path("in.264").stat().st_size / 10
