"""The metrics that are measured only on request, since each takes longer than decoding."""

import warnings
from collections.abc import Sequence

from h264ec.errors import OptionError
from h264ec.frames.frame import Frame
from h264ec.lab.metrics import MS_SSIM_WEIGHTS, ms_ssim, ms_ssim_scales
from h264ec.lab.settings import suggest
from h264ec.lab.vmaf import VmafMeter, check_vmaf
from h264ec.syntax.video_format import VideoFormat

SLOW_METRICS = ("ms_ssim", "vmaf")
_ALWAYS_MEASURED = ("psnr", "ssim")


def metric_names(value: object) -> tuple[str, ...]:
    """Those of SLOW_METRICS that a name or a list of names asks for."""
    names = [str(name).strip().lower().replace("-", "_") for name in (value if isinstance(value, list) else [value])]
    for name in names:
        if name not in SLOW_METRICS + _ALWAYS_MEASURED:
            raise OptionError(f"there is no metric {name!r}; {suggest(name, SLOW_METRICS)}")
    return tuple(name for name in SLOW_METRICS if name in names)


def check_metrics(names: Sequence[str], format: VideoFormat) -> None:
    if "vmaf" in names:
        check_vmaf(format.width, format.height)
    if "ms_ssim" in names and (scales := ms_ssim_scales(format.width, format.height)) < len(MS_SSIM_WEIGHTS):
        warnings.warn(
            f"{format.width}x{format.height} holds only {scales} of the {len(MS_SSIM_WEIGHTS)} scales of MS-SSIM, "
            "so its values do not compare with those of larger pictures",
            stacklevel=2,
        )


class SlowMetrics:
    def __init__(self, names: Sequence[str], format: VideoFormat) -> None:
        self._scores: dict[str, list[float]] = {name: [] for name in names}
        self._vmaf = VmafMeter(format.width, format.height) if "vmaf" in names else None

    def add(self, source: Frame, test: Frame) -> None:
        """In display order."""
        if "ms_ssim" in self._scores:
            self._scores["ms_ssim"].append(ms_ssim(source, test))
        if self._vmaf:
            self._vmaf.add(source, test)

    def finish(self) -> dict[str, list[float]]:
        """Each frame's score, by metric."""
        return self._scores | ({"vmaf": self._vmaf.finish()} if self._vmaf else {})
