"""The arguments that describe an experiment, which `simulate` and `export` share."""

import argparse
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from h264ec.cli import arguments
from h264ec.cli.damage import EXPOSABLE
from h264ec.cli.user_function import concealment_from, files_of
from h264ec.encoder.options import EncoderOptions
from h264ec.errors import OptionError

LISTS_HELP = """\
Each clip, channel, decoder and encoder option takes a list, such as --qp 24,28,32 or --aud on,off, and every
combination is run. --slice-groups and --x264 hold commas of their own, so repeat them instead. With an experiment file,
clips and flags replace its values. Run the same command again to resume."""

_Flag = tuple[str, Callable[[str], Any], str, str]
"""Key, type, metavar and help."""
_FLAGS: dict[str, list[_Flag]] = {
    "clip": [
        ("frames", int, "N", "use the first N frames"),
        ("skip", int, "N", "leave out N frames at the start"),
        ("step", int, "N", "use every Nth frame, at that share of the frame rate"),
        ("loop", bool, "", "repeat the clip until it is --frames long"),
        ("size", str, "WxH", "size of raw input whose name does not give it"),
        ("crop", str, "WxH[+X+Y]", "keep this part of the picture"),
        ("scale", str, "WxH", "scale to this size"),
        ("fps", str, "N", "frame rate of the file"),
    ],
    "channel": [
        ("loss", float, "P", "fraction of packets lost"),
        ("burst", float, "N", "lose them in bursts of this mean length"),
        ("chunk_bytes", int, "N", "a packet is N bytes of the stream, wherever they fall, and not a NAL unit"),
        ("fragment_bytes", int, "N", "split each NAL unit into packets of at most N bytes, as RTP does"),
        ("header_bytes", int, "N", "what each of those adds to the rate (default 40)"),
        ("rtp", bool, "", "make those packets with RtpSender, and decode them with RtpReceiver"),
        ("picture_loss", float, "P", "fraction of pictures lost whole"),
        ("ber", float, "P", "bit error rate"),
        ("trace", str, "FILE", "loss pattern: a 0 (received) or 1 (lost) for each packet"),
        ("trace_lost", int, "0|1", "the digit that marks a loss in it (default 1)"),
        ("trace_start", int, "N", "where in it every trial starts (default: by the seed)"),
        ("expose", str, "PART", f"damage also these, all at once: {', '.join(EXPOSABLE)}"),
        ("spare_sei", bool, "", "let SEI units always arrive"),
        ("erase", float, "P", "fraction of macroblocks erased in the decoder"),
        ("erase_run", int, "N", "erase them in runs of this length"),
        ("erase_in", str, "I|P|all", "the pictures to erase in (default all)"),
        ("propagate", bool, "", "predict later pictures from the erased ones (default: on)"),
    ],
    "decoder": [
        ("conceal", str, "NAME", "concealment method (default auto), all of them, or MODULE:FUNCTION"),
        ("repair", bool, "", "try to undo bit errors (default: on)"),
    ],
}
_SENDER_FLAGS: list[_Flag] = [
    ("wire_rate", arguments.kilobits, "KBPS", "set the bitrate so that this is the rate with packet headers"),
    ("reed_solomon", float, "SHARE", "keep this share of the wire rate for headers and Reed-Solomon packets"),
    ("x264", str, "OPTIONS", "encode with x264 instead, such as --x264='--preset fast --keyint 60'"),
    ("stream", str, "FILE", "send this Annex B stream instead of encoding; {clip} is the clip's name"),
]
_UNSPLIT_KEYS = ("slice_groups", "x264")
_RIVAL_KEYS = {"qp": "bitrate", "bitrate": "qp", "slice_mbs": "slice_bytes", "slice_bytes": "slice_mbs"}


def add_experiment_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="FILE", help="an experiment, clips (files, or names that fetch knows), or both")
    add("--clips", default=".", metavar="DIR", help="folder that the clips are named from (default: the current one)")
    add("--streams", metavar="DIR", help="folder that ready-made streams are named from (default: that of the clips)")
    add("--seeds", type=_seeds, metavar="N", help="trials of each condition (default 10), or a list of seeds")
    add("--jobs", type=arguments.whole_number(1), metavar="N", help="local processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    for axis, flags in (_FLAGS | {"encoder": _encoder_flags()}).items():
        group = parser.add_argument_group(axis)
        for key, kind, metavar, meaning in flags:
            name = f"--encoder-{key}" if axis == "encoder" and key in ("ber", "burst") else arguments.flag(key)
            details: dict[str, Any] = {"action": arguments.Switches}
            if kind is not bool:
                details = {"action": "extend", "type": _list_of(kind, axis, key), "metavar": metavar}
            group.add_argument(name, dest=f"{axis}.{key}", help=meaning.replace("%", "%%"), **details)


def files_read(args: argparse.Namespace, document: Mapping[str, Any]) -> Iterator[str | Path]:
    from h264ec.lab.encodes import stream_path
    from h264ec.lab.experiment import parse_experiment

    plan = parse_experiment(document)
    yield from (name for name in args.inputs if name.lower().endswith(".toml"))
    yield from (file for function in plan.functions for file in files_of(function))
    for condition in plan.conditions:
        yield Path(args.clips, condition.clip.options["file"])
        if stream := plan.options_of(condition).get("stream"):
            yield stream_path(Path(args.streams or args.clips), stream, condition.clip)


def _seeds(text: str) -> int | list[int]:
    if "," not in text:
        return arguments.whole_number(1)(text)
    return [arguments.whole_number(0)(word) for word in arguments.names(text) if word]


def _encoder_flags() -> list[_Flag]:
    flags: list[_Flag] = []
    for option in fields(EncoderOptions):
        rules = option.metadata
        following = "; 'channel' follows the channel" if option.name in ("loss_rate", "burst", "ber") else ""
        metavar = rules.get("metavar") or "|".join(rules.get("choices", ()))
        flags.append((option.name, arguments.option_type(rules), metavar, rules["help"] + following))
    return [*flags, *_SENDER_FLAGS]


def _list_of(kind: Callable[[str], Any], axis: str, key: str) -> Callable[[str], list[Any]]:
    def parse(text: str) -> list[Any]:
        is_whole = key in _UNSPLIT_KEYS or (key in ("trace", "stream") and os.path.isfile(text))
        words = [text] if is_whole else arguments.names(text)
        try:
            return [word if (axis, word) == ("encoder", "channel") else kind(word) for word in words]
        except ValueError:
            noun = "whole numbers" if kind is int else "numbers"
            raise argparse.ArgumentTypeError(f"takes {noun} with commas between them, not {text!r}") from None

    return parse


def document_from(args: argparse.Namespace) -> dict[str, Any]:
    from h264ec.lab.experiment import ALL_METHODS, AXES, read_document, tables_of

    files = [name for name in args.inputs if name.lower().endswith(".toml")]
    clips = [name for name in args.inputs if name not in files]
    if len(files) > 1:
        raise OptionError(f"give one experiment at a time, not {len(files)}")
    document = read_document(Path(files[0])) if files else {}
    document.setdefault("title", ", ".join(Path(clip).stem for clip in clips))
    given = {name: value for name, value in vars(args).items() if value is not None}
    if methods := given.get("decoder.conceal"):
        given["decoder.conceal"] = [name if name == ALL_METHODS else concealment_from(name) for name in methods]
    document |= {name: given[name] for name in ("seeds", "baseline", "at_rate", "columns", "metrics") if name in given}
    if clips:
        first = tables_of(document, "clip")[0]
        document["clip"] = {key: value for key, value in first.items() if key != "label"} | {"file": clips}
    for axis in AXES:
        flags = {name.partition(".")[2]: value for name, value in given.items() if name.startswith(f"{axis}.")}
        document[axis] = [
            table if "ffmpeg" in table else _overridden(table, flags) for table in tables_of(document, axis)
        ]
        if axis in document.get("defaults", {}):
            document["defaults"][axis] = _overridden(document["defaults"][axis], flags)
    return document


def _overridden(table: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if _RIVAL_KEYS.get(key) not in flags} | dict(flags)
