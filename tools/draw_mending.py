"""Draws docs/mended.png: a generated clip with zeroed sectors, as FFmpeg shows it and after `h264ec mend`.

    python -m tools.draw_mending

It takes the frame with the median gain among those mended. It needs FFmpeg with x264.
"""

import subprocess
import tempfile
from pathlib import Path

from PIL import Image

import h264ec
from h264ec.frames.frame import Frame
from h264ec.io import open_video, open_writer
from h264ec.lab.demo import captioned
from h264ec.lab.metrics import psnr
from h264ec.lab.scenery import generate_clip
from tools.tune_look_ahead import SECTOR_BYTES, recording

PICTURE = Path(__file__).parents[1] / "docs" / "mended.png"
FRAMES, ZEROED_SECTORS, GAP = 62, 8, 6


def shown_by_ffmpeg(path: Path) -> list[Frame]:
    """A frame that it cannot decode leaves the last one on the screen."""
    output = path.with_suffix(".y4m")
    subprocess.run(["ffmpeg", "-v", "quiet", "-i", path, "-fps_mode", "cfr", output], check=True)
    with open_video(output) as video:
        return list(video)


def main() -> None:
    source = list(generate_clip(FRAMES))
    with tempfile.TemporaryDirectory() as folder:
        clip, broken, mended = (Path(folder, name) for name in ("clip.y4m", "broken.mp4", "mended.mp4"))
        with open_writer(clip) as writer:
            for frame in source:
                writer.write(frame)
        data = bytearray(recording(clip, "phone"))
        start, size = 2 * len(data) // 3 // SECTOR_BYTES * SECTOR_BYTES, ZEROED_SECTORS * SECTOR_BYTES
        data[start : start + size] = bytes(size)
        broken.write_bytes(data)
        (stretch,) = h264ec.mend(broken, mended).stretches
        before, after = shown_by_ffmpeg(broken), shown_by_ffmpeg(mended)
    first = round(stretch.start * float(before[0].format.fps or 0))
    order = sorted(
        range(first, first + stretch.frames), key=lambda n: psnr(source[n], after[n]) - psnr(source[n], before[n])
    )
    index, width = order[len(order) // 2], source[0].width
    picture = Image.new("RGB", (2 * width + GAP, source[0].height), "white")
    for place, (name, frames) in enumerate((("Before", before), ("After h264ec mend", after))):
        caption = f"{name}: {psnr(source[index], frames[index]):.1f} dB"
        picture.paste(captioned(frames[index], caption), (place * (width + GAP), 0))
    picture.save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
