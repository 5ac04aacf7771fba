"""The streams that the network of `auto` is fitted on: each clip at several sizes, speeds and qualities."""

import itertools
import subprocess
from collections.abc import Iterator
from pathlib import Path

import h264ec
from h264ec.io import atomic_output, open_video

FRAMES, KEYINT = 40, 27
# Mirroring, turning and reversing keep a clip's habits of motion out of the network.
VIEWS = ["null", "hflip,reverse", "transpose", "vflip,framestep=2", "reverse,transpose=1", "hflip,vflip"]
QPS = [28, 24, 32, 27, 36, 21, 30]
FFMPEG = ["ffmpeg", "-nostdin", "-v", "error", "-y"]


def cut(clip: Path, index: int, target: Path) -> None:
    view = VIEWS[index]
    with open_video(clip) as video:
        height = video.format.width if "transpose" in view else video.format.height
        start = max((video.frame_count or 0) - 2 * FRAMES, 0) * index // (len(VIEWS) - 1)
    frames = f"trim=start_frame={start}:end_frame={start + FRAMES * (2 if 'framestep' in view else 1)}"
    size = f"scale=-16:{16 * min(height // 16, (18, 24, 12)[index % 3])}"
    subprocess.run([*FFMPEG, "-i", clip, "-vf", f"{frames},{view},{size}", "-vsync", "0", target], check=True)


def encode_with_x264(source: Path, qp: int, refs: int) -> bytes:
    options = f"qp={qp}:ipratio=1:ref={refs}:keyint={KEYINT}:scenecut=0:aud=1:constrained-intra=1:slices=9"
    codec = ["-c:v", "libx264", "-profile:v", "baseline", "-tune", "psnr", "-threads", "1", "-x264-params", options]
    return subprocess.run([*FFMPEG, "-i", source, *codec, "-f", "h264", "-"], check=True, stdout=subprocess.PIPE).stdout


def encode_with_h264ec(source: Path, qp: int, refs: int) -> bytes:
    with open_video(source) as video:
        width, height = video.format.width, video.format.height
        encoder = h264ec.Encoder(
            width, height, qp=qp, refs=refs, keyint=KEYINT, aud=True, constrained_intra=True, slice_mbs=width // 16
        )
        return b"".join(map(encoder.encode, video)) + encoder.flush()


def streams(clips: list[Path], folder: Path) -> Iterator[Path]:
    """Encode what the folder does not hold yet."""
    folder.mkdir(parents=True, exist_ok=True)
    source, qps = folder / "view.y4m", itertools.cycle(QPS)
    for number, clip in enumerate(clips):
        for index in range(len(VIEWS)):
            target, qp = folder / f"{clip.stem}-{index}.264", next(qps)
            if not target.exists():
                cut(clip, index, source)
                encode = encode_with_x264 if (number + index) % 2 else encode_with_h264ec
                with atomic_output(target) as output:
                    output.write(encode(source, qp, refs=3 if index == 4 else 1))
                source.unlink()
            yield target
