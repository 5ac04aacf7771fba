"""VMAF, from libvmaf through PyAV."""

import gc
import json
import tempfile
from pathlib import Path
from typing import Any

from h264ec.errors import InputError, MissingDependencyError
from h264ec.frames.frame import Frame
from h264ec.io.libav import load_av

LEAST_SIDE = 34
"""libvmaf's four wavelet scales need it, and it crashes on 16x16."""


def check_vmaf(width: int, height: int) -> None:
    if "libvmaf" not in load_av("VMAF").filter.filters_available:
        raise MissingDependencyError("VMAF needs libvmaf, which this build of PyAV lacks; its wheels on PyPI have it")
    if min(width, height) < LEAST_SIDE:
        raise InputError(f"VMAF needs pictures of at least {LEAST_SIDE}x{LEAST_SIDE}, not {width}x{height}")


class VmafMeter:
    """Takes frames in display order. A score depends on the next frame's motion, so all come at the end.

    `options` are those of FFmpeg's libvmaf filter.
    """

    def __init__(self, width: int, height: int, **options: str) -> None:
        check_vmaf(width, height)
        self._av, self._size, self._count = load_av("VMAF"), (width, height), 0
        self._folder = tempfile.TemporaryDirectory(prefix="h264ec-")
        self._log = Path(self._folder.name, "vmaf.json")
        self._graph = graph = self._av.filter.Graph()
        meter = graph.add("libvmaf", model="version=vmaf_v0.6.1", log_fmt="json", log_path=str(self._log), **options)
        self._inputs = [graph.add_buffer(width=width, height=height, format="yuv420p", time_base="1/30") for _ in "ab"]
        for index, buffer in enumerate(self._inputs):
            buffer.link_to(meter, 0, index)
        self._sink = graph.add("buffersink")
        meter.link_to(self._sink)
        graph.configure()

    def add(self, source: Frame, test: Frame) -> None:
        self._push([self._picture(test), self._picture(source)])
        self._count += 1

    def finish(self) -> list[float]:
        return [float(metrics["vmaf"]) for metrics in self.all_metrics()]

    def all_metrics(self) -> list[dict[str, float]]:
        """In place of `finish`: all that libvmaf measured, for each frame that it scored."""
        self._push([None, None])
        # libvmaf writes its log when the graph is freed, and PyAV's graph refers to itself.
        del self._graph, self._inputs, self._sink
        gc.collect()
        with self._folder:
            frames = json.loads(self._log.read_text())["frames"] if self._count else []
        return [frame["metrics"] for frame in frames]

    def _picture(self, frame: Frame) -> Any:
        if (frame.width, frame.height) != self._size:
            raise InputError(f"VMAF needs frames of one size, but frame {self._count} is {frame.width}x{frame.height}")
        picture = self._av.VideoFrame.from_ndarray(frame.to_ndarray(), format="yuv420p")
        picture.pts = self._count
        return picture

    def _push(self, pictures: list[Any]) -> None:
        for buffer, picture in zip(self._inputs, pictures, strict=True):
            buffer.push(picture)
        try:
            while True:
                self._sink.pull()
        except (BlockingIOError, EOFError):
            return
