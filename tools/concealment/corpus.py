"""The streams that the network of `auto` is fitted on: each clip at several sizes, speeds and qualities."""

import itertools
import subprocess
from collections.abc import Iterator
from pathlib import Path

import h264ec.io

FRAMES = 40
# Mirroring, turning and reversing keep a clip's habits of motion out of the network.
VIEWS = ["null", "hflip,reverse", "transpose", "vflip,framestep=2", "reverse,transpose=1", "hflip,vflip"]
QPS = [28, 24, 32, 27, 36, 21, 30]


def encode(clip: Path, target: Path, view: str, start: int, rows: int, qp: int, refs: int) -> None:
    frames = f"trim=start_frame={start}:end_frame={start + FRAMES * (2 if 'framestep' in view else 1)}"
    size = f"scale=-16:{16 * rows}"
    options = f"qp={qp}:ipratio=1:ref={refs}:keyint=27:scenecut=0:aud=1:constrained-intra=1:partitions=all"
    slices = f"slices={rows}"
    command = ["ffmpeg", "-v", "error", "-y", "-i", str(clip), "-vf", f"{frames},{view},{size}", "-vsync", "0"]
    command += ["-c:v", "libx264", "-profile:v", "baseline", "-tune", "psnr", "-threads", "1"]
    subprocess.run([*command, "-x264-params", f"{options}:{slices}", "-f", "h264", str(target)], check=True)


def streams(clips: list[Path], folder: Path) -> Iterator[Path]:
    """Encode what the folder does not hold yet."""
    folder.mkdir(parents=True, exist_ok=True)
    qps = itertools.cycle(QPS)
    for clip in clips:
        with h264ec.io.open_video(clip) as video:
            width, height, length = video.format.width, video.format.height, video.frame_count or FRAMES
        for index, view in enumerate(VIEWS):
            target, qp = folder / f"{clip.stem}-{index}.264", next(qps)
            rows = min((width if "transpose" in view else height) // 16, (18, 24, 12)[index % 3])
            start = max(length - 2 * FRAMES, 0) * index // (len(VIEWS) - 1)
            if not target.exists():
                encode(clip, target.with_suffix(".part"), view, start, rows, qp, refs=3 if index == 4 else 1)
                target.with_suffix(".part").rename(target)
            yield target
