"""The running quality of one video against another."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from h264ec.frames.frame import Frame
from h264ec.lab.metrics import MAX_PSNR, mse, psnr, psnr_from_mse, ssim

_FURTHER_LINES = {"ms_ssim": "\nMS-SSIM {ms_ssim:.4f}", "vmaf": "\nVMAF    {vmaf:.2f}"}


class Comparison:
    def __init__(self) -> None:
        self._frames = 0
        self._sums: defaultdict[str, float] = defaultdict(float)
        self._worst = (MAX_PSNR, 0)

    def add(self, source: Frame, test: Frame) -> dict[str, float]:
        """Gives the scores of this pair."""
        error, index = mse(source, test), self._frames
        scores = {"psnr_y": psnr_from_mse(error), "psnr_u": psnr(source.u, test.u), "psnr_v": psnr(source.v, test.v)}
        scores |= {"mse_y": error, "ssim": ssim(source, test)}
        for name, value in scores.items():
            self._sums[name] += value
        self._worst = min(self._worst, (scores["psnr_y"], index))
        self._frames += 1
        return {"index": index, **scores}

    def add_scores(self, scores: Mapping[str, Sequence[float]]) -> None:
        """Those of further metrics, for all the frames."""
        self._sums.update({name: sum(values) for name, values in scores.items()})

    def summary(self) -> dict[str, float]:
        means = {name: total / self._frames for name, total in self._sums.items()}
        worst = {"worst_psnr_y": self._worst[0], "worst_frame": self._worst[1]}
        return {"frames": self._frames, **means, "psnr_of_mse": psnr_from_mse(means["mse_y"]), **worst}

    def __str__(self) -> str:
        return (
            "frames  {frames}\n"
            "PSNR    Y {psnr_y:.2f} dB, U {psnr_u:.2f} dB, V {psnr_v:.2f} dB\n"
            "        Y {psnr_of_mse:.2f} dB from the mean squared error\n"
            "        Y {worst_psnr_y:.2f} dB in the worst frame ({worst_frame})\n"
            "SSIM    {ssim:.4f}" + "".join(line for name, line in _FURTHER_LINES.items() if name in self._sums)
        ).format(**self.summary())
