"""Tries each constant of the look-ahead lower and higher, on x264 recordings with runs of zeroed bytes.

    python -m tools.tune_look_ahead CLIP.y4m ... [--set NAME=VALUE ...] [--only NAME,...] [--styles phone,b_frames]

It prints the gain in dB of luma PSNR on the damaged frames, over decoding without look-ahead, and that of the worst
recording. Copy a value that wins into `Tuning`, and run it again. It needs FFmpeg with x264.
"""

import argparse
import random
import subprocess
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import h264ec
from h264ec._kernels.quality.planes import squared_error
from h264ec.frames.frame import DecodedFrame, Frame
from h264ec.io import open_video
from h264ec.lab.metrics import psnr_from_mse
from h264ec.mending.look_ahead import MAX_LOOK_AHEAD, Tuning, looking_ahead

STYLES = {"phone": "-bf 0 -refs 1", "b_frames": ""}
KEYINT, SECTOR_BYTES = 30, 512
FRACTIONS = ("trust_kept", "interpolated")  # What they lack of 1 is varied.


def recording(clip: Path, style: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        options = f"-c:v libx264 -threads 1 -crf 20 -g {KEYINT} -sc_threshold 0 {STYLES[style]} -movflags +faststart"
        subprocess.run(
            ["ffmpeg", "-v", "error", "-i", clip, *options.split(), path := Path(folder, "a.mp4")], check=True
        )
        return path.read_bytes()


def harmed(data: bytes, frames: int, rng: random.Random) -> bytes:
    """Two runs, each as long as one to four pictures, before the last key frame."""
    result, picture = bytearray(data), len(data) // frames
    for _ in range(2):
        start = rng.randrange(6 * picture, max(frames - KEYINT - 5, 20) * picture)
        size = max(rng.randint(1, 4) * picture, SECTOR_BYTES)
        result[start : start + size] = bytes(size)
    return bytes(result)


def variants(base: Tuning, names: list[str]) -> Iterator[tuple[str, Tuning]]:
    yield "as it is", base
    for name in names:
        for factor in (0.4, 2.5):
            now = getattr(base, name)
            value = max(1 - (1 - now) * factor, 0) if name in FRACTIONS else now * factor
            yield f"{name}={value:.4g}", base._replace(**{name: value})


def damaged_psnr(source: list[Frame], frames: list[DecodedFrame]) -> float:
    pairs = ((a.y, b.y) for a, b in zip(source, frames, strict=True) if b.causes)
    return fmean(psnr_from_mse(max(squared_error(a, b) / a.size, 0.1)) for a, b in pairs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--set", nargs="+", default=[], metavar="NAME=VALUE")
    parser.add_argument("--only", default=",".join(Tuning._fields))
    parser.add_argument("--styles", default=",".join(STYLES))
    parser.add_argument("--seeds", type=int, default=1)
    args = parser.parse_args()
    base = Tuning(**{name: float(value) for name, value in (item.split("=") for item in args.set)})
    gains = defaultdict(list)
    warnings.simplefilter("ignore")
    for clip in args.clips:
        with open_video(clip) as video:
            source = list(video)
        for style in args.styles.split(","):
            whole = recording(clip, style)
            for seed in range(args.seeds):
                frames = list(h264ec.decode(harmed(whole, len(source), random.Random(f"{clip.stem}{style}{seed}"))))
                if len(frames) != len(source):
                    print(f"{clip.stem}, {style}, seed {seed}: {len(frames)} frames of {len(source)}; left out")
                    continue
                plain = damaged_psnr(source, frames)
                for name, tuning in variants(base, list(filter(None, args.only.split(",")))):
                    gains[name].append(
                        damaged_psnr(source, list(looking_ahead(frames, MAX_LOOK_AHEAD, tuning))) - plain
                    )
    for name, values in gains.items():
        print(f"{name:26}{fmean(values):7.3f}{min(values):7.2f}")


if __name__ == "__main__":
    main()
