"""`h264ec simulate`."""

import argparse
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from h264ec.cli import arguments
from h264ec.cli.console import plural, say
from h264ec.cli.user_function import concealment_from, files_of
from h264ec.encoder.options import EncoderOptions
from h264ec.errors import OptionError

_EPILOG = """\
A value may be a list, such as --qp 24,28,32: every combination is run. With an experiment file, clips and flags
replace its values. Run the same command again to resume.

concealment methods:
{methods}

examples:
  h264ec simulate foreman.y4m --qp 24,28,32 --slice-mbs 22 --loss 0,0.05,0.1 --conceal zero,auto --baseline zero
  h264ec simulate flight.mov --frames 200 --bitrate 800 --loss 0.05 --burst 4 --loss-rate 0,channel
  h264ec simulate experiments/example.toml --scheduler tcp://cluster:8786"""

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
        ("erase", float, "P", "fraction of macroblocks erased in the decoder"),
    ],
    "decoder": [
        ("conceal", str, "NAME", "concealment method (default auto), or MODULE:FUNCTION"),
        ("repair", bool, "", "try to undo bit errors (default: on)"),
    ],
}
_SENDER_FLAGS: list[_Flag] = [
    ("wire_rate", arguments.kilobits, "KBPS", "set the bitrate so that this is the rate with packet headers"),
    ("reed_solomon", float, "SHARE", "keep this share of the wire rate for headers and Reed-Solomon packets"),
    ("x264", str, "OPTIONS", "encode with x264 instead, such as --x264='--preset fast --keyint 60'"),
    ("stream", str, "FILE", "send this Annex B stream instead of encoding; {clip} is the clip's name"),
]
# These values hold commas of their own, so the flag is repeated instead.
_UNSPLIT_KEYS = ("slice_groups", "trace", "stream", "x264")
_RIVAL_KEYS = {"qp": "bitrate", "bitrate": "qp", "slice_mbs": "slice_bytes", "slice_bytes": "slice_mbs"}


def add_parser(subparsers: Any) -> None:
    summary = "measure encoder and decoder settings over simulated channels, and write a report"
    epilog = _EPILOG.format(methods=arguments.concealment_names())
    parser = arguments.add_command(subparsers, "simulate", summary, "[EXPERIMENT.toml] [CLIP ...]", epilog)
    add = parser.add_argument
    add("inputs", nargs="+", metavar="FILE", help="an experiment, clips (files, or names that fetch knows), or both")
    add(
        "-o",
        "--output",
        action=arguments.Once,
        metavar="DIR",
        help="folder for the tables and report (default h264ec-results/NAME)",
    )
    add("--clips", default=".", metavar="DIR", help="folder that the clips are named from (default: the current one)")
    add("--streams", metavar="DIR", help="folder that ready-made streams are named from (default: that of the clips)")
    add("--seeds", type=arguments.whole_number(1), metavar="N", help="trials of each condition (default 10)")
    add("--baseline", metavar="LABEL", help="the encoder, channel or decoder setting that others are compared with")
    add("--ffmpeg", action="store_true", help="also decode with FFmpeg, under the label FFmpeg")
    add("--at-rate", type=arguments.kilobits, metavar="KBPS", help="also compare the encoders' curves at this rate")
    add("--columns", type=lambda text: text.split(","), metavar="NAME,...", help="columns of summary.csv to print")
    add("--jobs", type=arguments.whole_number(1), metavar="N", help="local processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    add("--no-report", dest="report", action="store_false", help="write the tables only")
    for axis, flags in (_FLAGS | {"encoder": _encoder_flags()}).items():
        group = parser.add_argument_group(axis)
        for key, kind, metavar, meaning in flags:
            name = f"--encoder-{key}" if axis == "encoder" and key in ("ber", "burst") else arguments.flag(key)
            details: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
            if kind is not bool:
                details = {"action": "extend", "type": _list_of(kind, axis, key), "metavar": metavar}
            group.add_argument(name, dest=f"{axis}.{key}", help=meaning.replace("%", "%%"), **details)


def run(args: argparse.Namespace) -> int:
    from h264ec.io import check_distinct
    from h264ec.lab.simulation import OUTPUT_FILES, REPORT_FILE, simulate

    document = _document(args)
    output = Path(args.output or Path("h264ec-results", Path(args.inputs[0]).stem))
    check_distinct(set(_files_read(args, document)), [output / name for name in OUTPUT_FILES])
    options = {name: vars(args)[name] for name in ("clips", "streams", "jobs", "scheduler", "report")}
    try:
        results = simulate(document, output, progress=True, **options)
    except KeyboardInterrupt:
        say(f"finished trials are kept in {output}: run the same command again to resume")
        raise
    print(results)
    opening = f"; open {output / REPORT_FILE}" if args.report else ""
    say(f"{plural(len(results.trials), 'trial')}, ± is the 95% confidence interval; tables are in {output}{opening}")
    return 0


def _files_read(args: argparse.Namespace, document: Mapping[str, Any]) -> Iterator[str | Path]:
    from h264ec.lab.experiment import parse_experiment

    plan = parse_experiment(document)
    yield from (name for name in args.inputs if name.lower().endswith(".toml"))
    for condition in plan.conditions:
        yield (clip := Path(args.clips, condition.clip.options["file"]))
        yield from files_of(condition.decoder.options.get("conceal"))
        if stream := plan.options_of(condition).get("stream"):
            yield Path(args.streams or args.clips, str(stream).replace("{clip}", clip.stem))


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
        words = [text] if key in _UNSPLIT_KEYS else [word.strip() for word in text.split(",")]
        try:
            return [word if (axis, word) == ("encoder", "channel") else kind(word) for word in words]
        except ValueError:
            noun = "whole numbers" if kind is int else "numbers"
            raise argparse.ArgumentTypeError(f"takes {noun} with commas between them, not {text!r}") from None

    return parse


def _document(args: argparse.Namespace) -> dict[str, Any]:
    from h264ec.lab.experiment import AXES, read_document, tables_of

    files = [name for name in args.inputs if name.lower().endswith(".toml")]
    clips = [name for name in args.inputs if name not in files]
    if len(files) > 1:
        raise OptionError(f"give one experiment at a time, not {len(files)}")
    document = read_document(Path(files[0])) if files else {}
    document.setdefault("title", ", ".join(Path(clip).stem for clip in clips))
    given = {name: value for name, value in vars(args).items() if value is not None}
    if "decoder.conceal" in given:
        given["decoder.conceal"] = list(map(concealment_from, given["decoder.conceal"]))
    document |= {name: given[name] for name in ("seeds", "baseline", "at_rate", "columns") if name in given}
    if clips:
        first = tables_of(document, "clip")[0]
        document["clip"] = {key: value for key, value in first.items() if key != "label"} | {"file": clips}
    for axis in AXES:
        flags = {name.partition(".")[2]: value for name, value in given.items() if name.startswith(f"{axis}.")}
        document[axis] = [_overridden(table, flags) for table in tables_of(document, axis)]
        if axis in document.get("defaults", {}):
            document["defaults"][axis] = _overridden(document["defaults"][axis], flags)
    if args.ffmpeg and not any("ffmpeg" in table for table in document["decoder"]):
        document["decoder"].append({"ffmpeg": True})
    return document


def _overridden(table: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if _RIVAL_KEYS.get(key) not in flags} | dict(flags)
