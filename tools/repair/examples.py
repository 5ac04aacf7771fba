"""Damaged slices with their true bits and samples, from x264's streams and ours."""

import itertools
import random
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyximport
from numpy.typing import NDArray

import h264ec
from h264ec.headers.access_units import locate_units
from h264ec.io import atomic_output, open_video
from h264ec.syntax.crc import flip_bits
from h264ec.syntax.nal import unescape
from h264ec.syntax.units import is_slice

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT))  # Cython looks there for the package's .pxd files.
_hooks = pyximport.install(build_dir=str(ROOT / "build/repair"), language_level=3)
from recording import SHAPE, observe  # noqa: E402

pyximport.uninstall(*_hooks)
__all__ = ["ROOT", "SHAPE", "Steps", "collect", "streams"]

FRAMES, KEYINT = 12, 7
X264 = [
    "--profile baseline --crf 23",
    "--profile high --crf 23",
    "--profile baseline --qp 28 --slices 9 --ref 1",
    "--profile high --crf 28 --slice-max-size 1200",
    "--profile baseline --crf 29 --slice-max-size 600",
    "--profile main --qp 26 --slices 4 --weightp 0",
]
OURS: list[dict[str, Any]] = [
    {"qp": 28, "parity": "mvd", "slice_bytes": 400},
    {"qp": 24, "parity": "off", "slice_mbs": 22, "constrained_intra": True},
    {"qp": 32, "parity": "full", "slice_bytes": 800, "checksum": True},
]
VIEWS = ["null", "hflip,reverse", "transpose", "vflip,framestep=2"]
HEADER_BYTES = 6  # Damage there is the business of the header search.
GAP_BYTES = (184, 184, 1460)  # MPEG-TS and UDP
FLIPS_TRIED = 1200  # around the true one, for rivals to it


@dataclass
class Steps:
    """One damaged slice, as recording.View.steps gives it."""

    inputs: NDArray[np.intc]
    signs: NDArray[np.intc]
    starts: NDArray[np.int_]
    errors: NDArray[np.float64]
    failure: int
    has_failed: bool
    first_wrong: int = 0
    """The step that holds the first wrong bit."""
    is_plain: bool = False
    """It is CAVLC, with one flipped bit that is not repaired."""
    harm: float = 0.0
    """The share of the picture before that is damaged."""
    rivals: NDArray[np.float64] | None = None
    """The summed signs, and last the error, of each flip that makes the slice parse. The true flip comes first."""


def streams(clips: list[Path], folder: Path) -> Iterator[Path]:
    """Encode what the folder does not hold yet."""
    folder.mkdir(parents=True, exist_ok=True)
    source, views = folder / "view.y4m", itertools.cycle(VIEWS)
    for clip, (index, options) in itertools.product(clips, enumerate([*X264, *OURS])):
        target, view = folder / f"{clip.stem}-{index}.264", next(views)
        if not target.exists():
            trim = f"trim=start_frame={2 * index}:end_frame={2 * index + 2 * FRAMES}"
            cut = f"{trim},{view},scale=-16:{(288, 192)[index % 2]}"
            ffmpeg = ["ffmpeg", "-nostdin", "-v", "error", "-y", "-i", clip, "-vf", cut, "-vsync", "0"]
            subprocess.run([*ffmpeg, "-frames:v", str(FRAMES), source], check=True)
            with atomic_output(target) as output:
                output.write(_encode(source, options))
            source.unlink()
        yield target


def _encode(source: Path, options: str | dict[str, Any]) -> bytes:
    if isinstance(options, str):
        x264 = f"x264 --quiet --threads 1 --preset faster --tune zerolatency --keyint {KEYINT} {options} -o -"
        return subprocess.check_output([*x264.split(), source], stderr=subprocess.DEVNULL)
    with open_video(source) as video:
        encoder = h264ec.Encoder(video.format.width, video.format.height, preset="fast", keyint=KEYINT, **options)
        return b"".join(map(encoder.encode, video)) + encoder.flush()


def _damage(unit: bytes, others: list[bytes], rng: random.Random, has_flips: bool) -> bytes:
    """One flip, several, bytes missing from the middle, or the end replaced by nothing or by another slice's."""
    start, kind = rng.randrange(HEADER_BYTES, len(unit)), rng.uniform(0 if has_flips else 0.6, 1)
    if kind < 0.6:
        count = 1 if kind < 0.45 else rng.randint(2, 4)
        return flip_bits(unit, tuple({rng.randrange(8 * HEADER_BYTES, 8 * len(unit)) for _ in range(count)}))
    if kind < 0.8:
        return unit[:start] + unit[start + rng.choice(GAP_BYTES) :]
    other = rng.choice(others)
    return unit[:start] + (other[rng.randrange(len(other)) :] if kind < 0.95 else b"")


def _first_difference(a: bytes, b: bytes) -> int:
    length = max(len(a), len(b))
    return 8 * length - (int.from_bytes(a.ljust(length, b"\0")) ^ int.from_bytes(b.ljust(length, b"\0"))).bit_length()


def collect(path: Path, seeds: range, first_picture_only: bool = False) -> list[Steps]:
    """First pictures are few, but have the most to lose by a wrong cut, so they get runs of their own."""
    examples: list[Steps] = []
    units = locate_units(path.read_bytes())
    slices = [unit for unit in units if is_slice(unit.data)]
    clean = [frame.y.tobytes() for frame in h264ec.decode(path)]

    def record(view: Any) -> None:
        sent = slices[view.piece.index]
        true_bits = unescape(sent.data)
        if not (found := view.steps(clean[sent.picture])):
            return
        wrong, steps = _first_difference(view.data, true_bits), Steps(*found, harm=view.harm)
        steps.first_wrong = max(int(np.searchsorted(steps.starts, wrong, "right")) - 1, 0)
        has_one_flip = wrong < 8 * len(view.data) and flip_bits(view.data, (wrong,)) == true_bits
        steps.is_plain = has_one_flip and not view.flips and not view.is_cabac
        examples.append(steps)
        if steps.is_plain:
            end = min(steps.failure + 16, wrong + FLIPS_TRIED // 2, 8 * len(true_bits) - 8)
            readings = view.whole_readings(
                range(max(end - FLIPS_TRIED, int(steps.starts[0])), end), clean[sent.picture]
            )
            if wrong in readings and len(readings) > 1:
                steps.rivals = np.array([readings.pop(wrong), *readings.values()], float)

    for seed in seeds:
        rng = random.Random(f"{path.name}/{seed}")
        # From one picture in eight to most of them, so that the references are sometimes good and sometimes not.
        chance = rng.choice([0.12, 0.3, 0.6]) * FRAMES / len(slices) * (1 + len(slices) / FRAMES / 8)
        others, received = [unit.data for unit in slices], []
        if first_picture_only:
            chance = 2 / sum(unit.picture == 0 for unit in slices)
        for unit in (unit for unit in units if unit.picture == 0 or not first_picture_only):
            is_hit = is_slice(unit.data) and len(unit.data) > 2 * HEADER_BYTES and rng.random() < chance
            received.append(_damage(unit.data, others, rng, not first_picture_only) if is_hit else unit.data)
        decoder = h264ec.Decoder(repair=seed % 2 == 0, limits=h264ec.Limits(repair_effort=15_000))
        observe(decoder, record)
        with suppress(h264ec.InputError):
            list(decoder.decode_units(received))
    return examples
