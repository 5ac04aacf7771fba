"""`h264ec inspect`."""

from __future__ import annotations

import argparse
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from h264ec.cli import arguments
from h264ec.cli.console import plural, progress
from h264ec.cli.stream_arguments import add_stream_input, open_stream_input
from h264ec.errors import InputError, OptionError

if TYPE_CHECKING:
    from h264ec.io import Stream

REPORT_VERSION = 1
Entry = dict[str, Any]

_PICTURE_ROW = "{:>6} {:<4} {:>9} {:>6} {:>8} {:>5} {:>6} {:>6} {:>6} {:>6}  {}"
_UNIT_ROW = "{:>6} {:<15} {:>3} {:>8}  {}"
_ELEMENT_ROW = "{:>8} {:>4}  {:<32} {:>6}"

_EPILOG = """\
With no view chosen, it lists the pictures. Frames and macroblocks count from 0.

examples:
  h264ec inspect hit.264
  h264ec inspect flight.mp4 --headers --first 4
  h264ec inspect call.pcap --units --json
  h264ec inspect clean.264 --trace 3:40"""


@dataclass
class _View:
    name: str
    entries: Iterator[Entry]
    heading: str
    to_text: Callable[[Entry], str]
    summary: Entry = field(default_factory=dict)
    """Filled as the entries go by."""


def add_parser(subparsers: Any) -> None:
    summary = "list a stream's pictures, units or headers, or trace a macroblock"
    parser = arguments.add_command(subparsers, "inspect", summary, "IN", _EPILOG)
    add_stream_input(parser)
    view = parser.add_mutually_exclusive_group().add_argument
    view("--pictures", action="store_true", help="statistics and damage of each picture (the default)")
    view("--units", action="store_true", help="one line for each NAL unit")
    view("--headers", action="store_true", help="every field of each parameter set, SEI and slice header")
    view("--trace", type=_place, metavar="FRAME:MB", help="one macroblock's syntax elements, with bit positions")
    parser.add_argument("--first", type=arguments.whole_number(1), metavar="N", help="stop after N entries")
    parser.add_argument("--json", action="store_true", help="write JSON instead of a table")
    arguments.add_limits(parser)


def run(args: argparse.Namespace) -> int:
    from h264ec.cli.reports import report_to
    from h264ec.cli.session import Session
    from h264ec.io.files import STANDARD_STREAM, check_distinct, standard_output

    output = standard_output()
    check_distinct([args.input, args.parameter_sets], [STANDARD_STREAM])
    with Session() as session, open_stream_input(args, session, arguments.limits_from(args)) as stream:
        if args.trace:
            view = _trace_view(stream, *args.trace)
        else:
            view = _unit_view(stream, args.headers) if args.units or args.headers else _picture_view(stream)
        entries: Iterator[Entry] = session.first(args.first, view.entries, "--first")
        entries = chain(list(islice(entries, 1)), entries)  # Unusable input fails here, before anything is printed.
        if not output.isatty():
            entries = progress(entries, args.first, view.name)
        if args.json:
            with report_to(
                output.buffer, "h264ec-inspect", REPORT_VERSION, view.name, session, input=args.input
            ) as report:
                report.summarise = lambda: view.summary
                for entry in entries:
                    report.add(entry)
                    session.end_frame()
        else:
            for line in chain([view.heading], map(view.to_text, entries)):
                print(line.rstrip(), flush=stream.is_live)
            print(", ".join(f"{name} {value}" for name, value in _flatten(view.summary) if value is not None))
    return session.status


def _place(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([0-9]{1,15})[:,]([0-9]{1,15})", text)):
        raise argparse.ArgumentTypeError(f"must be a frame and a macroblock address such as 3:40, not {text!r}")
    return int(match[1]), int(match[2])


def _picture_view(stream: Stream) -> _View:
    from h264ec.inspection.pictures import describe_picture

    summary: Entry = {"pictures": 0, "damaged": 0, "bytes": 0}

    def entries() -> Iterator[Entry]:
        for frame in stream.frames(parse_only=True):
            if not summary["pictures"]:
                format = frame.format
                ratios = {"fps": format.fps, "sample_aspect": format.sample_aspect}
                summary.update(asdict(format), **{name: ratio and str(ratio) for name, ratio in ratios.items()})
            summary["pictures"] += 1
            summary["damaged"] += not frame.is_intact
            summary["bytes"] += frame.coded_bytes
            yield describe_picture(frame)

    columns = ("frame", "type", "frame_num", "poc", "bytes", "qp", "intra", "inter", "skip", "motion", "damage")
    return _View("pictures", entries(), _PICTURE_ROW.format(*columns), _picture_text, summary)


def _picture_text(entry: Entry) -> str:
    types = entry["mb_types"]
    intra, inter = (sum(n for name, n in types.items() if name.startswith(prefix)) for prefix in ("i_", ("p_", "b_")))
    skipped = types["p_skip"] + types["b_skip"]
    qp, motion = ("-" if entry[name] is None else f"{entry[name]:.1f}" for name in ("mean_qp", "mean_motion"))
    damage = ", ".join(f"{n} {status}" for status, n in entry["macroblocks"].items() if n and status != "intact")
    reasons = f" ({', '.join(entry['reasons'])})" if entry["reasons"] else ""
    identity = (entry[name] for name in ("index", "type", "frame_num", "poc", "bytes"))
    return _PICTURE_ROW.format(*identity, qp, intra, inter - skipped, skipped, motion, damage + reasons)


def _unit_view(stream: Stream, with_headers: bool) -> _View:
    from h264ec.inspection.units import describe_units

    counts: Counter[str] = Counter()

    def entries() -> Iterator[Entry]:
        for entry in describe_units(stream.units()):
            counts.update(["units", entry["type"]])
            yield entry if with_headers else {name: value for name, value in entry.items() if name != "header"}
        if not counts:
            raise InputError("found no NAL unit: the input is not H.264")

    return _View("units", entries(), _UNIT_ROW.format("unit", "type", "ref", "bytes", "content"), _unit_text, counts)


def _unit_text(entry: Entry) -> str:
    summary = entry["summary"] + " (truncated)" * entry["truncated"]
    row = _UNIT_ROW.format(entry["index"], entry["type"], entry["nal_ref_idc"], entry["bytes"], summary)
    fields = _flatten(entry.get("header") or {})
    return "\n".join([row, *(f"{'':9}{name} = {value}" for name, value in fields if value not in (None, (), []))])


def _trace_view(stream: Stream, index: int, address: int) -> _View:
    from h264ec.inspection.pictures import describe_macroblock

    count = 0
    for frame in progress(stream.frames(parse_only=True), index + 1):
        if count == index:
            summary, elements = describe_macroblock(frame, address)
            heading = _ELEMENT_ROW.format("position", "bits", "syntax element", "value")
            return _View("elements", iter(elements), heading, _element_text, summary)
        count += 1
    raise OptionError(f"there is no frame {index}: the stream has {plural(count, 'frame')}, numbered from 0")


def _element_text(entry: Entry) -> str:
    return _ELEMENT_ROW.format(entry["position"], entry["length"], entry["name"], entry["value"])


def _flatten(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, int(value) if isinstance(value, bool) else value
