"""Source clips, cut, subsampled and looped as an experiment asks."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from h264ec.common.validation import whole_number
from h264ec.datasets import locate
from h264ec.encoder.settings import DEFAULT_FPS
from h264ec.errors import InputError, OptionError
from h264ec.frames.colour import as_frame
from h264ec.frames.frame import Frame
from h264ec.io import open_video
from h264ec.lab.settings import Setting
from h264ec.syntax.video_format import VideoFormat

LOOPS = (False, True, "mirror")


@dataclass(frozen=True)
class ClipOptions:
    """The fields are the clip keys of an experiment."""

    file: str | Path
    """Or the name of a clip of `h264ec.datasets`."""
    frames: int | None = None
    """Frames to use, after `skip` and `step`: the most, or with `loop` exactly."""
    skip: int = 0
    step: int = 1
    loop: bool | str = False
    size: str | None = None
    fps: str | float | None = None
    """The file's frame rate, before `step`."""
    crop: str | None = None
    scale: str | None = None

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "ClipOptions":
        if not isinstance(options.get("file"), str | Path):
            raise OptionError('a clip needs a file name, such as file = "foreman.y4m"')
        return cls(**options)

    def __post_init__(self) -> None:
        object.__setattr__(self, "skip", whole_number("skip", self.skip, 0))
        object.__setattr__(self, "step", whole_number("step", self.step, 1))
        if self.frames is not None:
            object.__setattr__(self, "frames", whole_number("frames", self.frames, 1))
        if self.loop not in LOOPS:
            raise OptionError(f'loop must be true, false or "mirror", not {self.loop!r}')
        if self.loop and self.frames is None:
            raise OptionError("loop needs frames: the length to loop the clip to")
        if not isinstance(self.size, str | None) or not isinstance(self.fps, str | int | float | Fraction | None):
            raise OptionError('size is text such as "352x288", and fps is a number or text such as "30000/1001"')
        if not isinstance(self.crop, str | None) or not isinstance(self.scale, str | None):
            raise OptionError('crop and scale are text such as "352x288"')


CLIP_KEYS = [field.name for field in fields(ClipOptions)]


@dataclass(frozen=True, eq=False)
class Clip:
    """A sequence of frames. Local workers map its samples from a file; `portable` copies them into the object."""

    format: VideoFormat
    order: NDArray[np.intp]
    """The stored frame at each position."""
    digest: str
    samples: Path | NDArray[np.uint8]

    def __len__(self) -> int:
        return len(self.order)

    @property
    def fps(self) -> float:
        return float(self.format.fps or DEFAULT_FPS)

    def frames(self) -> list[Frame]:
        width, height = self.format.width, self.format.height
        chroma_shape = (2, height // 2, width // 2)
        rows = self._samples().reshape(self.order.max() + 1, -1)
        luma, chroma = rows[:, : width * height].reshape(-1, height, width), rows[:, width * height :]
        stored = [
            Frame(y, u, v, self.format) for y, (u, v) in zip(luma, chroma.reshape(-1, *chroma_shape), strict=True)
        ]
        return [stored[index] for index in self.order]

    def portable(self) -> "Clip":
        return replace(self, samples=self._samples())

    def _samples(self) -> NDArray[np.uint8]:
        return np.asarray(np.memmap(self.samples, np.uint8, "r")) if isinstance(self.samples, Path) else self.samples


def load_clips(settings: Iterable[Setting], folder: Path, scratch: Path) -> dict[Setting, Clip]:
    return {
        setting: load_clip(ClipOptions.from_options(setting.options), folder, scratch / f"{index}.yuv")
        for index, setting in enumerate(settings)
    }


def load_clip(options: ClipOptions, folder: Path, scratch_file: Path) -> Clip:
    """Read the frames that are used into `scratch_file`, so that no process has to hold them all."""
    path, digest, count = locate(options.file, folder), hashlib.sha256(), 0
    end = None if options.frames is None else options.skip + (options.frames - 1) * options.step + 1
    try:
        with (
            open_video(path, options.size, options.fps, end, crop=options.crop, scale=options.scale) as video,
            scratch_file.open("wb") as scratch,
        ):
            for frame in islice(video, options.skip, None, options.step):
                samples = as_frame(frame).to_bytes()
                scratch.write(samples)
                digest.update(samples)
                count += 1
    except FileNotFoundError as error:
        raise InputError(f"there is no clip {path}; name the folder that holds the clips with --clips") from error
    if not count:
        raise InputError(f"{path} has no frame left after skipping {options.skip}")
    format = replace(video.format, fps=(video.format.fps or DEFAULT_FPS) / options.step)
    order = np.arange(count)
    if options.loop and options.frames:
        cycle = np.concatenate([order, order[-2:0:-1]]) if options.loop == "mirror" else order
        order = np.resize(cycle, options.frames)
    digest.update(repr(format).encode() + order.tobytes())
    return Clip(format, order, digest.hexdigest(), scratch_file)
