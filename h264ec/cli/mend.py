"""`h264ec mend`."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from h264ec.cli import arguments
from h264ec.cli.console import plural, progress, say
from h264ec.cli.stream_arguments import add_stream_input, open_stream_input

if TYPE_CHECKING:
    from h264ec.mending import Findings, Stretch

REPORT_VERSION = 1
_LISTED_STRETCHES = 20

_EPILOG = """\
Whole pictures and other tracks are copied. Damaged pictures are concealed, and coded anew up to the next key frame.
An MP4 with no index gets its picture and sound back; --parameter-sets spares it the guessing.

examples:
  h264ec mend broken.mp4 -o mended.mp4
  h264ec mend cut_off.mp4 -o mended.mp4 --parameter-sets good.mp4
  h264ec mend call.pcapng -o call.mkv --report report.json"""


def add_parser(subparsers: Any) -> None:
    summary = "make a damaged recording play again, with its sound"
    parser = arguments.add_command(subparsers, "mend", summary, "IN -o OUT", _EPILOG)
    add, once = parser.add_argument, arguments.Once
    add_stream_input(parser)
    add("-o", "--output", action=once, required=True, metavar="OUT", help=".mp4, .mov, .mkv, .ts, or .264 for Annex B")
    add(
        "--look-ahead",
        type=arguments.whole_number(0),
        metavar="N",
        help="conceal from a clean picture up to N frames later too (default 60)",
    )
    add("--no-recode", dest="recode", action="store_false", help="only rebuild the container; any damage stays")
    add("--report", action=once, metavar="FILE.json", help="write what was mended")
    add("--threads", type=arguments.whole_number(1), default=1, metavar="N", help="threads for decoding (default 1)")
    arguments.add_limits(parser)


def run(args: argparse.Namespace) -> int:
    from h264ec.cli.reports import open_report
    from h264ec.cli.session import Session
    from h264ec.io import check_distinct
    from h264ec.mending.missing_sets import guess_missing_sets
    from h264ec.mending.recordings import DEFAULT_LOOK_AHEAD, mend_stream

    check_distinct([args.input, args.parameter_sets], [args.output, args.report])
    look_ahead = DEFAULT_LOOK_AHEAD if args.look_ahead is None else args.look_ahead
    options = {"look_ahead": look_ahead, "recode": args.recode}
    model = args.parameter_sets
    guess = guess_missing_sets(args.input) if model is None else None
    args.parameter_sets = guess or model
    with Session() as session, ExitStack() as stack:
        notes = stack.enter_context(_noting_warnings())
        stream = stack.enter_context(open_stream_input(args, session, arguments.limits_from(args), keeps_tracks=True))
        report = None
        if args.report is not None:
            heading = {"input": args.input, "output": args.output, "options": options}
            report = stack.enter_context(
                open_report(args.report, "h264ec-mend", REPORT_VERSION, "stretches", session, **heading)
            )
        findings = mend_stream(
            stream,
            args.output,
            **options,
            threads=args.threads,
            model=model,
            guessed_sets=guess,
            recording=session.recording,
            progress=lambda packets: progress(packets, None, "packets"),
        )
        if report:
            totals = {**asdict(findings), "recoded_frames": findings.recoded_frames, "warnings": notes}
            for stretch in totals.pop("stretches"):
                report.add(stretch)
            report.summarise = lambda: totals | {"text": _summary(findings)}
    say("\n".join(_summary(findings)))
    return session.status


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    notes: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, *details: Any) -> None:
        notes.append(str(message))
        show(message, *details)

    with warnings.catch_warnings():
        warnings.showwarning = note  # type: ignore[assignment]
        yield notes


def _summary(findings: Findings) -> list[str]:
    frames, stretches = plural(findings.frames, "frame"), findings.stretches
    if not findings.was_checked:
        lines = [f"copied {frames} into a new container, without checking them"]
    elif findings.is_undamaged:
        lines = [f"no damage found: {frames} copied unchanged"]
    elif not stretches:
        lines = [f"{frames} copied unchanged"]
    else:
        lines = [f"mended {findings.recoded_frames} of {frames}; the others are copied unchanged"]
        lines += map(_describe, stretches[:_LISTED_STRETCHES])
        if more := stretches[_LISTED_STRETCHES:]:
            lines.append(f"  and {len(more)} more, up to {_clock(more[-1].end)}; --report lists them all")
    if findings.container_was_broken:
        lines.append("rebuilt the container, which was damaged or cut short")
    if findings.dropped_pictures:
        lines.append(f"left out {plural(findings.dropped_pictures, 'repeated or unreadable picture')}")
    if findings.dropped_units:
        lines.append(f"left out {plural(findings.dropped_units, 'malformed unit')} between the pictures")
    if findings.tracks:
        lines.append(f"carried over: {', '.join(findings.tracks)}")
    if findings.silenced_packets:
        lines.append(f"put silence for {plural(findings.silenced_packets, 'damaged or missing packet')} of sound")
    if findings.guesses:
        lines.append(f"guessed {' and '.join(findings.guesses)}; --parameter-sets with a whole recording is surer")
    return lines


def _describe(stretch: Stretch) -> str:
    counts = {"lost": stretch.lost_frames, "partly lost": stretch.hit_frames - stretch.lost_frames}
    harm = " and ".join(f"{plural(count, 'frame')} {kind}" for kind, count in counts.items() if count)
    return (
        f"  {_clock(stretch.start)} to {_clock(stretch.end)}: {harm or 'what these frames build on is missing'}; "
        f"up to {stretch.worst_share:.0%} of the picture is an estimate"
    )


def _clock(seconds: float) -> str:
    minutes, hundredths = divmod(round(100 * seconds), 6000)
    return f"{minutes}:{hundredths / 100:05.2f}"
