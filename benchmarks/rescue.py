"""What `h264ec mend` makes of an MP4 from a failing card, beside what FFmpeg shows of it.

    python -m benchmarks.rescue [CLIP ...]

x264 codes each clip, with AAC. Two runs of sectors, each as long as one to four pictures, are zeroed or overwritten, or
one is deleted. FFmpeg plays both files, the broken one with the better of its two ways to conceal. The gain is in mean
luma PSNR, on the frames that were hit or that FFmpeg gets wrong. The clips are the `check` set unless others are named.
"""

import argparse
import random
import subprocess
import tempfile
import warnings
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import av
import numpy as np

import h264ec
from benchmarks.measure import FFMPEG_CONCEALMENTS, print_table
from h264ec.datasets import locate, names
from h264ec.frames.frame import Plane
from h264ec.io import open_video
from h264ec.lab.metrics import psnr_from_mse

STYLES = {"P only": ["-bf", "0", "-refs", "1"], "B pictures": []}
HARMS = ("zeroed", "garbage", "deleted")
FPS, KEYINT, SECTOR_BYTES, SEEDS = 30, 30, 512, (1, 2, 3)
IN_STEP = 0.03  # seconds


class Stored(NamedTuple):
    time: float
    place: range
    data: bytes

    def is_hit(self, runs: list[range]) -> bool:
        return any(run.start < self.place.stop and self.place.start < run.stop for run in runs)


class Score(NamedTuple):
    gain: float
    exact: float
    sound: float
    size: float


def record(clip: Path, style: str, path: Path) -> None:
    inputs = ["-r", str(FPS), "-i", str(clip), "-f", "lavfi", "-i", "anoisesrc=seed=1:a=0.1", "-shortest"]
    video = ["-c:v", "libx264", "-threads", "1", "-crf", "20", "-g", str(KEYINT), "-sc_threshold", "0", *STYLES[style]]
    rest = ["-c:a", "aac", "-b:a", "48k", "-movflags", "+faststart", str(path)]
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", "-y", *inputs, *video, *rest], check=True)


def stored(path: Path, kind: str) -> list[Stored]:
    with av.open(str(path)) as file:
        packets = (packet for packet in file.demux(**{kind: 0}) if packet.size)
        return [Stored(float(p.pts * p.time_base), range(p.pos, p.pos + p.size), bytes(p)) for p in packets]


def screen(path: Path, count: int, options: dict[str, str]) -> list[Plane]:
    """The luma that is on show at each frame's time."""
    decoded = {}
    with av.open(str(path)) as file:
        file.streams.video[0].codec_context.options = {"flags": "+output_corrupt", "threads": "1", **options}
        for packet in file.demux(video=0):
            with suppress(av.FFmpegError):
                timed = (frame for frame in packet.decode() if frame.time is not None)
                decoded |= {round(frame.time * FPS): frame.to_ndarray()[: frame.height] for frame in timed}
    shown = [decoded[0]]
    for index in range(1, count):
        shown.append(decoded.get(index, shown[-1]))
    return shown


def harm(data: bytearray, pictures: list[Stored], kind: str, seed: int) -> list[range]:
    """It spares the first pictures and the last group, and gives the runs."""
    chance, runs = random.Random(f"{kind}/{seed}"), []
    usual = sum(len(picture.data) for picture in pictures) // len(pictures)
    reach = pictures[3].place.start, pictures[max(len(pictures) - KEYINT - 5, 20)].place.start
    for _ in range(1 if kind == "deleted" else 2):
        start = SECTOR_BYTES * (chance.randrange(*reach) // SECTOR_BYTES + 1)
        size = SECTOR_BYTES * max(chance.randint(1, 4) * usual // SECTOR_BYTES, 1)
        data[start : start + size] = {"zeroed": bytes(size), "garbage": chance.randbytes(size), "deleted": b""}[kind]
        runs.append(range(start, start + size))
    return runs


def score(source: list[Plane], whole: Path, clean: list[Plane], kind: str, seed: int) -> Score:
    broken, mended, count = whole.with_stem("broken"), whole.with_stem("mended"), len(clean)
    data, pictures = bytearray(whole.read_bytes()), stored(whole, "video")
    runs = harm(data, pictures, kind, seed)
    broken.write_bytes(data)
    h264ec.mend(broken, mended)
    ours, peers = screen(mended, count, {}), [screen(broken, count, {"ec": way}) for way in FFMPEG_CONCEALMENTS]
    hit = {round(picture.time * FPS) for picture in pictures if picture.is_hit(runs)}
    spared = [index for index in range(count) if all(index // KEYINT != other // KEYINT for other in hit)]
    wrong = hit | {n for n in range(count) if n not in spared and not np.array_equal(peers[0][n], clean[n])}

    def psnr(frames: list[Plane]) -> float:
        errors = (np.square(np.subtract(frames[n], source[n], dtype=np.float32)).mean() for n in wrong)
        return fmean(psnr_from_mse(max(float(error), 0.1)) for error in errors)

    times = {packet.data: packet.time for packet in stored(mended, "audio")}
    sound = (packet for packet in stored(whole, "audio") if not packet.is_hit(runs))
    return Score(
        psnr(ours) - max(map(psnr, peers)) if wrong else 0,
        fmean([np.array_equal(ours[index], clean[index]) for index in spared] or [1]),
        fmean(abs(times.get(packet.data, np.inf) - packet.time) < IN_STEP for packet in sound),
        mended.stat().st_size / whole.stat().st_size,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="*", default=names("check"))
    scores: dict[tuple[str, str], dict[str, Score]] = defaultdict(dict)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for clip in map(locate, parser.parse_args().clips):
            with open_video(clip) as video:
                source = [frame.y for frame in video]
            for style in STYLES:
                record(clip, style, whole := Path(folder, "whole.mp4"))
                clean = screen(whole, len(stored(whole, "video")), {})
                for kind in HARMS:
                    trials = [score(source, whole, clean, kind, seed) for seed in SEEDS]
                    scores[style, kind][clip.stem] = Score(*np.mean(trials, 0))
    rows = []
    for case, by_clip in scores.items():
        gain, *others = np.mean(list(by_clip.values()), 0)
        worst = min(by_clip, key=by_clip.__getitem__)
        rows.append([*case, f"{gain:.1f}", f"{by_clip[worst].gain:.1f} ({worst})", *(f"{x:.2f}" for x in others)])
    print_table(["recording", "sectors", "gain, dB", "worst clip", "exact", "sound", "size"], rows)


if __name__ == "__main__":
    main()
