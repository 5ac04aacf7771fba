"""An experiment: clips x encoders x channels x decoders x seeds, read from a TOML file or a dictionary."""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from h264ec.common.text_files import read_text
from h264ec.common.validation import switch, whole_number
from h264ec.concealment import METHODS, check_method
from h264ec.encoder.options import EncoderOptions
from h264ec.errors import InputError, OptionError
from h264ec.lab.clips import CLIP_KEYS, ClipOptions
from h264ec.lab.ffmpeg import FFMPEG_KEYS
from h264ec.lab.link import LINK_KEYS, Link
from h264ec.lab.sender import SENDER_KEYS, Sender
from h264ec.lab.settings import Setting, check_keys, expand, suggest
from h264ec.lab.slow_metrics import metric_names

FORMAT_VERSION = 1
DEFAULT_SEEDS = 10
AXIS_KEYS = {
    "clip": CLIP_KEYS,
    "encoder": [*(field.name for field in fields(EncoderOptions)), *SENDER_KEYS, "stream"],
    "channel": LINK_KEYS,
    "decoder": ["conceal", "repair", "restore", "ffmpeg", *FFMPEG_KEYS],
}
AXES = tuple(AXIS_KEYS)
FOLLOW_CHANNEL = "channel"
"""The value of an encoder's `loss_rate`, `burst` or `ber` that stands for the channel's."""
ALL_METHODS = "all"
"""The value of `conceal` that stands for every built-in method."""
_TOP_KEYS = [
    *("version", "title", "description", "seeds", "baseline", "best_baseline", "at_rate", "columns", "view"),
    *("metrics", "defaults", *AXES),
]


class Condition(NamedTuple):
    """One setting of each axis. Its trials differ only in their seed."""

    clip: Setting
    encoder: Setting
    channel: Setting
    decoder: Setting

    @property
    def labels(self) -> dict[str, str]:
        return {axis: setting.label for axis, setting in zip(AXES, self, strict=True)}

    def __str__(self) -> str:
        return ", ".join(f"{axis} {label!r}" for axis, label in self.labels.items())


class View(NamedTuple):
    settings: dict[str, list[Setting]]
    """By axis: those to choose among."""
    seed: int | None
    """None for the median trial."""


@dataclass(frozen=True)
class Experiment:
    title: str
    description: str
    seeds: list[int]
    settings: dict[str, list[Setting]]
    """By axis."""
    links: dict[Setting, Link]
    baseline: dict[str, list[Setting]]
    """By axis: the settings that the others are compared with."""
    best_baseline: bool
    """Whether the best of those stands for them all, on each clip and channel."""
    at_rate: float | None
    columns: list[str] | None
    views: list[View]
    """What the report's frame viewer shows."""
    trace_files: list[Path]
    metrics: tuple[str, ...]
    """The slow ones that it asks for."""

    @property
    def functions(self) -> list[Callable[..., Any]]:
        """The user's own methods."""
        return [value for decoder in self.settings["decoder"] for value in decoder.options.values() if callable(value)]

    @property
    def conditions(self) -> list[Condition]:
        clips, encoders, channels, decoders = (self.settings[axis] for axis in AXES)
        return [Condition(c, e, h, d) for c, h, e, d in product(clips, channels, encoders, decoders)]

    def encoder_options(self, encoder: Setting, channel: Setting) -> dict[str, Any]:
        link = self.links[channel]
        followed = {"loss_rate": link.loss_rate, "burst": link.channel.burst, "ber": link.channel.ber}
        return {
            key: followed[key] if key in followed and value == FOLLOW_CHANNEL else value
            for key, value in encoder.options.items()
        }

    def options_of(self, condition: Condition) -> dict[str, Any]:
        """The encoder's, with the values that it has for this clip and channel."""
        options = self.encoder_options(condition.encoder, condition.channel)
        return {key: _value_for(condition, key, value) for key, value in options.items()}


def _value_for(condition: Condition, key: str, value: Any) -> Any:
    clip, channel = condition.clip.label, condition.channel.label
    while isinstance(value, Mapping):
        if clip not in value and channel not in value:
            raise OptionError(f"{key} has no value for the clip {clip!r} or the channel {channel!r}")
        value = value[clip if clip in value else channel]
    return value


def read_document(path: Path) -> dict[str, Any]:
    """The file's keys. It names its traces from its own folder, and the result from the current one."""
    try:
        document = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from error
    _check_top_keys(document)
    for table in [*tables_of(document, "channel"), document.get("defaults", {}).get("channel", {})]:
        if isinstance(table, dict) and "trace" in table:
            names = table["trace"] if isinstance(table["trace"], list) else [table["trace"]]
            table["trace"] = [str(path.parent / str(name)) for name in names]
    return {"title": path.stem, **document}


def tables_of(document: Mapping[str, Any], axis: str) -> list[Mapping[str, Any]]:
    """An axis may be one table, a list of tables, or absent."""
    value = document.get(axis, {})
    tables = list(value) if isinstance(value, list | tuple) else [value]
    if not tables or not all(isinstance(table, Mapping) for table in tables):
        raise OptionError(f"{axis} must be a table: write [[{axis}]] on a line of its own, and its keys below")
    return tables


def parse_experiment(document: Mapping[str, Any]) -> Experiment:
    """Check everything that can be checked without opening a clip."""
    _check_top_keys(document)
    settings = {axis: _axis_settings(document, axis) for axis in AXES}
    channels = [setting.options for setting in settings["channel"]]
    seeds = _seeds(document.get("seeds", DEFAULT_SEEDS))
    experiment = Experiment(
        title=str(document.get("title", "h264ec experiment")),
        description=str(document.get("description", "")),
        seeds=seeds,
        settings=settings,
        links={setting: Link.from_options(setting.options) for setting in settings["channel"]},
        baseline=_baseline(document.get("baseline", {}), settings),
        best_baseline=switch("best_baseline", document.get("best_baseline", False)),
        at_rate=_rate(document.get("at_rate")),
        columns=_columns(document.get("columns")),
        views=_views(document, settings, seeds),
        trace_files=[Path(str(options["trace"])) for options in channels if "trace" in options],
        metrics=metric_names(document.get("metrics", [])),
    )
    _check_settings(experiment)
    return experiment


def _check_top_keys(document: Mapping[str, Any]) -> None:
    if document.get("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise OptionError(f"this h264ec reads experiments of version {FORMAT_VERSION}, not {document['version']!r}")
    _check_placed_keys(document, _TOP_KEYS, "the experiment")
    defaults = document.get("defaults", {})
    if not isinstance(defaults, Mapping) or not all(isinstance(table, Mapping) for table in defaults.values()):
        raise OptionError("defaults holds one table for each axis, such as [defaults.encoder]")
    check_keys(defaults, AXES, "defaults")


def _check_placed_keys(table: Mapping[str, Any], known: Sequence[str], place: str) -> None:
    homes = {key: f"a [[{axis}]] table" for axis, keys in AXIS_KEYS.items() for key in keys}
    homes |= dict.fromkeys(_TOP_KEYS, "the lines above the first table")
    for key in table:
        if key not in known and key in homes:
            raise OptionError(f"the key {key!r} stands in {place}, but belongs in {homes[key]}")
    check_keys(table, known, place)


def _axis_settings(document: Mapping[str, Any], axis: str) -> list[Setting]:
    tables, defaults = tables_of(document, axis), document.get("defaults", {}).get(axis, {})
    _check_placed_keys(defaults, AXIS_KEYS[axis], f"[defaults.{axis}]")
    for table in tables:
        _check_placed_keys(table, [*AXIS_KEYS[axis], "label"], f"[[{axis}]]")
    return expand(axis, list(map(_with_all_methods, tables)), _with_all_methods(defaults))


def _with_all_methods(table: Mapping[str, Any]) -> Mapping[str, Any]:
    value = table.get("conceal")
    methods = value if isinstance(value, list | tuple) else [value]
    if ALL_METHODS not in methods:
        return table
    others = [method for method in methods if method not in (ALL_METHODS, *METHODS)]
    return {**table, "conceal": [*others, *METHODS]}


def _check_settings(experiment: Experiment) -> None:
    for clip in experiment.settings["clip"]:
        ClipOptions.from_options(clip.options)
    for decoder in experiment.settings["decoder"]:
        if isinstance(method := decoder.options.get("conceal", "auto"), str) and ":" in method:
            raise OptionError(
                f"an experiment never imports code, so it cannot name {method!r}; "
                "give it with --conceal on the command line, or pass the function itself in Python"
            )
        check_method(method)
        if "restore" in decoder.options and not callable(decoder.options["restore"]):
            raise OptionError(
                "an experiment never imports code, so it cannot name a restore function; "
                "give it with --restore on the command line, or pass the function itself in Python"
            )
        switch("repair", decoder.options.get("repair", True))
        if "ffmpeg" in decoder.options:
            _check_ffmpeg(decoder.options, experiment)
        elif any(key in decoder.options for key in FFMPEG_KEYS):
            raise OptionError(f"{' and '.join(FFMPEG_KEYS)} are FFmpeg's: their table needs ffmpeg = true")
    for condition in experiment.conditions:
        try:
            options = experiment.options_of(condition)
            if "stream" not in options:
                Sender.from_options(options, experiment.links[condition.channel])
            elif len(options) > 1:
                raise OptionError("a ready-made stream takes no encoder options, in its table or in the defaults")
        except OptionError as error:
            raise OptionError(f"encoder {condition.encoder.label!r}: {error}") from error


def _check_ffmpeg(options: Mapping[str, Any], experiment: Experiment) -> None:
    if options["ffmpeg"] is not True or options.keys() - {"ffmpeg", *FFMPEG_KEYS}:
        raise OptionError("FFmpeg's decoder is a table with ffmpeg = true, and no option or default of h264ec's")
    for key, value in options.items():
        switch(key, value)
    if any(link.erasure for link in experiment.links.values()):
        raise OptionError("FFmpeg cannot erase macroblocks; compare with it on a channel that loses packets")


def _seeds(value: object) -> list[int]:
    if not isinstance(value, list | tuple | range):
        return list(range(1, whole_number("seeds", value, 1) + 1))
    seeds = [whole_number("a seed", seed, 0) for seed in value]
    if not seeds or len(set(seeds)) < len(seeds):
        raise OptionError("seeds is a count, or a list of different numbers")
    return seeds


def _baseline(value: object, settings: Mapping[str, list[Setting]]) -> dict[str, list[Setting]]:
    if isinstance(value, str):
        labels = {name: axis for axis in AXES[1:] for setting in settings[axis] for name in _names(setting)}
        if value not in labels:
            raise OptionError(f"baseline: no setting is called {value!r}; {suggest(value, labels)}")
        axes = [axis for axis in AXES[1:] if any(value in _names(setting) for setting in settings[axis])]
        if len(axes) > 1:
            raise OptionError(f'{value!r} names a {" and a ".join(axes)}: write baseline = {{ {axes[0]} = "{value}" }}')
        value = {axes[0]: value}
    if not isinstance(value, Mapping):
        raise OptionError('baseline is a label, or a table such as { encoder = "plain", decoder = "zero" }')
    return _select(value, {axis: settings[axis] for axis in AXES[1:]}, "baseline")


def _views(document: Mapping[str, Any], settings: Mapping[str, list[Setting]], seeds: list[int]) -> list[View]:
    views = []
    for table in tables_of(document, "view"):
        labels = dict(table)
        if (seed := labels.pop("seed", None)) is not None and whole_number("a view's seed", seed) not in seeds:
            raise OptionError(f"view: the experiment has no seed {seed}")
        chosen = {**settings, **_select(labels, settings, "view")}
        views += [View(chosen | {"clip": [clip]}, seed) for clip in chosen["clip"]]
    return views


def _select(labels: Mapping[str, Any], settings: Mapping[str, list[Setting]], place: str) -> dict[str, list[Setting]]:
    check_keys(labels, settings, place)
    selection = {}
    for axis, label in labels.items():
        selection[axis] = [setting for setting in settings[axis] if label in _names(setting)]
        if not selection[axis]:
            hint = suggest(label, dict.fromkeys(name for setting in settings[axis] for name in _names(setting)))
            raise OptionError(f"{place}: no {axis} is called {label!r}; {hint}")
    return selection


def _names(setting: Setting) -> list[str]:
    return [name for name in (setting.label, setting.series, setting.name) if name]


def _rate(value: object) -> float | None:
    if value is not None and (isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < 1e9):
        raise OptionError(f"at_rate is a rate in kbit/s, not {value!r}")
    return value


def _columns(value: object) -> list[str] | None:
    if value is not None and (not isinstance(value, list) or not all(isinstance(name, str) for name in value)):
        raise OptionError(f"columns is a list of names, not {value!r}")
    return value
