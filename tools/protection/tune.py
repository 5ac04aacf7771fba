"""Searches the constants of the encoder's protection, one after another, and prints the score of each value tried.

    python -m tools.protection.tune CLIP.y4m:KBPS ... [--only NAME,...]

Each constant starts from its present value, and keeps the best one while the later ones are searched. Copy a value
into its module when it wins by more than the noise, which a run with more --seeds shows.
"""

import argparse
from collections.abc import Callable
from statistics import fmean
from types import ModuleType
from typing import Any, NamedTuple

from benchmarks.protection import Clip, add_clip_arguments, errors, quality, read_clip, send
from h264ec.encoder import pipeline, redundancy, settings
from h264ec.lab.metrics import psnr_from_mse
from h264ec.protection import erasure_planner, erasure_sizes


class Case(NamedTuple):
    """What the encoder is told, and what the link does."""

    told: dict[str, Any]
    link: dict[str, Any]


def told_truly(loss: float, burst: float | None = None, **options: Any) -> Case:
    return Case({"loss_rate": loss, "burst": burst, **options}, {"loss": loss, "burst": burst})


LIGHT, HEAVY, BURSTY, COPIES = told_truly(0.03), told_truly(0.1), told_truly(0.1, 4), told_truly(0.1, fec="off")
WORSE_THAN_TOLD = Case({"loss_rate": 0.05}, {"loss": 0.2})
NOISY = tuple(Case({"ber": ber}, {"ber": ber}) for ber in (1e-4, 1e-3))


def received_psnr(clips: list[Clip], case: Case, args: argparse.Namespace) -> float:
    return quality([send(clip, preset=args.preset, **case.told) for clip in clips], args.seeds, **case.link)


def prediction_score(clips: list[Clip], case: Case, args: argparse.Namespace) -> float:
    """Minus the mean distance in dB between the predicted and the simulated mean squared error."""
    streams = [send(clip, preset=args.preset, **case.told) for clip in clips]
    return -fmean(
        abs(psnr_from_mse(sent.predicted_mse) - psnr_from_mse(fmean(errors(sent, args.seeds, **case.link))))
        for sent in streams
    )


class Search(NamedTuple):
    module: ModuleType
    steps: tuple[float, float]
    """Factors on the present value."""
    cases: tuple[Case, ...]
    score: Callable[[list[Clip], Case, argparse.Namespace], float] = received_psnr


SEARCHES = {
    "HARM": Search(erasure_planner, (0.5, 2), (LIGHT, HEAVY, BURSTY)),
    "KEY_HARM": Search(erasure_planner, (0.33, 3), (told_truly(0.1, keyint=30),)),
    "HEDGE_FACTOR": Search(erasure_planner, (0.7, 1.3), (LIGHT, WORSE_THAN_TOLD)),
    "MOST_HEDGE": Search(erasure_planner, (0.85, 1.15), (told_truly(0.05), WORSE_THAN_TOLD)),
    "SPARE": Search(erasure_planner, (0.7, 1.3), (told_truly(0.2),)),
    # Only with a fast --preset.
    "SHORT_PERIOD": Search(settings, (0.5, 2), (HEAVY, BURSTY)),
    "WINDOW_PICTURES": Search(erasure_planner, (0.5, 1.5), (BURSTY,)),
    # Only clips with about 500 bytes a picture tell anything of this one.
    "LEAST_PICTURE_HEADERS": Search(settings, (0.6, 1.6), (LIGHT, HEAVY, BURSTY)),
    "USUAL_QP": Search(pipeline, (0.85, 1.15), (LIGHT,)),
    "SLICE_FACTOR": Search(settings, (0.75, 1.3), (LIGHT, HEAVY)),
    "CABAC_SLICE_BYTES": Search(settings, (0, 2), tuple(told_truly(loss, profile="high") for loss in (0.03, 0.1))),
    "BURST_EXPONENT": Search(settings, (0, 2), (BURSTY,)),
    "KEY_SLICE_FACTOR": Search(settings, (0.5, 1.5), (told_truly(0.1, keyint=30),)),
    "ERRORS_PER_SLICE": Search(erasure_sizes, (0.75, 1.3), NOISY),
    "NOISY_HARM": Search(erasure_planner, (0.3, 3), NOISY),
    "ADDED_ERROR": Search(pipeline, (0.5, 2), (HEAVY, BURSTY), prediction_score),
    "SOFTENING_RATIO": Search(redundancy, (0.5, 2), (COPIES,)),
    "DRIFT_WEIGHT": Search(redundancy, (0.6, 1.5), (COPIES,)),
    "BIT_PRICE": Search(redundancy, (0.6, 1.5), (COPIES,)),
    "COPY_ERROR_WEIGHT": Search(redundancy, (0.6, 1.5), (COPIES,)),
    "LASTING": Search(redundancy, (0.99, 1.007), (COPIES,), prediction_score),
    "UNREVISED": Search(redundancy, (0.85, 1.08), (COPIES,), prediction_score),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add_clip_arguments(parser)
    parser.add_argument("--only", type=lambda text: text.split(","), default=list(SEARCHES), metavar="NAME,...")
    args = parser.parse_args()
    clips = [read_clip(name, args.frames) for name in args.clips]
    for name in args.only:
        search, scores = SEARCHES[name], {}
        present = getattr(search.module, name)
        for value in (present, *(type(present)(present * step) for step in search.steps)):
            setattr(search.module, name, value)
            by_case = [search.score(clips, case, args) for case in search.cases]
            scores[value] = fmean(by_case)
            print(f"{name} = {value:.4g}: {scores[value]:.2f} dB, of", *(f"{x:.2f}" for x in by_case), flush=True)
        setattr(search.module, name, max(scores, key=scores.__getitem__))


if __name__ == "__main__":
    main()
