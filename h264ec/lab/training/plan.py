"""The trials that an experiment gives samples of."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from h264ec.errors import OptionError
from h264ec.lab.experiment import Condition, Experiment, parse_experiment, read_document
from h264ec.lab.training.arrays import Recipe

DEFAULT_LENGTH = 8
PathName = str | os.PathLike[str]


def read_plan(experiment: PathName | Mapping[str, Any]) -> Experiment:
    plan = parse_experiment(experiment if isinstance(experiment, Mapping) else read_document(Path(experiment)))
    for decoder in plan.settings["decoder"]:
        if {"ffmpeg", "restore"} & decoder.options.keys():
            raise OptionError(f"samples need h264ec's own frames and maps, so leave out the decoder {decoder.label!r}")
    return plan


def trials_of(plan: Experiment) -> Iterator[tuple[Condition, Recipe]]:
    """A channel that draws nothing gives one trial, whatever the seeds."""
    for condition in plan.conditions:
        link = plan.links[condition.channel]
        for seed in plan.seeds if link.is_random else plan.seeds[:1]:
            yield condition, Recipe(link, condition.decoder.options, seed)


def describe(condition: Condition, recipe: Recipe, window: range) -> dict[str, Any]:
    return condition.labels | {"seed": recipe.seed, "first_frame": window.start, "frames": len(window)}
