"""`h264ec compare`."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from h264ec.cli import arguments
from h264ec.cli.console import plural, progress
from h264ec.errors import OptionError

if TYPE_CHECKING:
    from h264ec.frames.frame import Frame

REPORT_VERSION = 1

_EPILOG = """\
PSNR is the mean over the frames, and 100 dB for a frame without error. SSIM is that of luma.
h264ec decodes H.264 in every wrapping that `decode` reads. FFmpeg's libraries decode the rest.

examples:
  h264ec compare clip.y4m out.y4m
  h264ec compare clip.y4m hit.264 --metrics vmaf,ms-ssim --report quality.json
  h264ec decode hit.264 -o - --conceal zero | h264ec compare clip.y4m -"""


def add_parser(subparsers: Any) -> None:
    summary = "measure the PSNR, SSIM, MS-SSIM and VMAF of a video against its source"
    parser = arguments.add_command(subparsers, "compare", summary, "SOURCE TEST", _EPILOG)
    add = parser.add_argument
    add("source", metavar="SOURCE", help="Y4M, raw I420, H.264 or any other video; - is standard input")
    add("test", metavar="TEST", help="the same")
    add("--size", metavar="WxH", help="size of raw input whose name does not give it (default: the source's)")
    add("--frames", type=arguments.whole_number(1), metavar="N", help="compare the first N frames")
    add("--parameter-sets", metavar="SOURCE", help="SPS and PPS of TEST that were sent out of band, as for decode")
    add("--report", action=arguments.Once, metavar="FILE.json", help="write each frame's scores")
    arguments.add_metrics(parser)


def run(args: argparse.Namespace) -> int:
    from h264ec.cli.reports import open_report
    from h264ec.io import check_distinct
    from h264ec.io.decoded import open_decoded
    from h264ec.io.files import STANDARD_STREAM, suffix_of
    from h264ec.io.formats import RAW_SUFFIXES
    from h264ec.lab.comparison import Comparison
    from h264ec.lab.slow_metrics import SlowMetrics, check_metrics, metric_names

    if args.source == args.test == "-":
        raise OptionError("only one of the two videos can come from standard input")
    for output in (args.report, STANDARD_STREAM):
        check_distinct([args.source, args.test, args.parameter_sets], [output])
    comparison, metrics = Comparison(), metric_names(args.metrics or [])
    with ExitStack() as stack:
        source = stack.enter_context(open_decoded(args.source, args.size, args.frames))
        size = (source.format.width, source.format.height) if suffix_of(args.test) in RAW_SUFFIXES else args.size
        test = stack.enter_context(open_decoded(args.test, size, args.frames, args.parameter_sets))
        check_metrics(metrics, source.format)
        slow, report = SlowMetrics(metrics, source.format), None
        if args.report is not None:
            names = {"source": args.source, "test": args.test}
            report = stack.enter_context(
                open_report(args.report, "h264ec-compare", REPORT_VERSION, "frames", None, **names)
            )
            report.summarise = comparison.summary
        held = []  # Rows that wait for the slow metrics.
        for pair in progress(_pairs(source, test), source.frame_count):
            scores = comparison.add(*pair)
            slow.add(*pair)
            if report and metrics:
                held.append(scores)
            elif report:
                report.add(scores)
        comparison.add_scores(further := slow.finish())
        if report:
            for index, scores in enumerate(held):
                report.add(scores | {name: values[index] for name, values in further.items()})
    if args.report != "-":
        print(comparison)
    return 0


def _pairs(source: Iterable[Frame], test: Iterable[Frame]) -> Iterator[tuple[Frame, Frame]]:
    """As many pairs as the shorter video has frames, and a warning if the other has more."""
    sources, tests, count = iter(source), iter(test), 0
    while True:
        original, copy = next(sources, None), next(tests, None)
        if original is None or copy is None:
            break
        yield original, copy
        count += 1
    if original is not copy:
        longer = "test video" if original is None else "source"
        warnings.warn(
            f"the {longer} is longer, so only {plural(count, 'frame')} could be compared; if pictures were lost "
            "without trace, the frames after them are out of step (encode with --aud, or use simulate)",
            stacklevel=2,
        )
