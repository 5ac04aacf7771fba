"""`h264ec simulate`."""

import argparse
from pathlib import Path
from typing import Any

from h264ec.cli import arguments
from h264ec.cli.console import plural, say
from h264ec.cli.experiment_arguments import LISTS_HELP, add_experiment_arguments, document_from, files_read
from h264ec.cli.user_function import function_from

_EPILOG = """\
{lists}

concealment methods:
{methods}

examples:
  h264ec simulate clip.y4m --qp 24,28,32 --slice-mbs 22 --loss 0,0.05,0.1 --conceal zero,auto --baseline zero
  h264ec simulate flight.mov --frames 200 --bitrate 800 --loss 0.05 --burst 4 --loss-rate 0,channel
  h264ec simulate clip.y4m --slice-mbs 22 --loss 0.1 --conceal all --metrics vmaf --figures
  h264ec simulate experiments/example.toml --scheduler tcp://cluster:8786"""


def add_parser(subparsers: Any) -> None:
    summary = "measure encoder and decoder settings over simulated channels, and write a report"
    epilog = _EPILOG.format(lists=LISTS_HELP, methods=arguments.concealment_names())
    parser = arguments.add_command(subparsers, "simulate", summary, "[EXPERIMENT.toml] [CLIP ...]", epilog)
    add = parser.add_argument
    add(
        "-o",
        "--output",
        action=arguments.Once,
        metavar="DIR",
        help="folder for the tables and report (default h264ec-results/NAME)",
    )
    add_experiment_arguments(parser)
    add("--baseline", metavar="LABEL", help="the encoder, channel or decoder setting that others are compared with")
    add("--ffmpeg", action="store_true", help="also decode with FFmpeg, under the label FFmpeg")
    add(
        "--restore",
        action="extend",
        type=arguments.names,
        metavar="MODULE:FUNCTION",
        help="also score what this function makes of each decoder's whole recording",
    )
    arguments.add_metrics(parser)
    add("--at-rate", type=arguments.kilobits, metavar="KBPS", help="also compare the encoders' curves at this rate")
    add("--columns", type=arguments.names, metavar="NAME,...", help="columns of summary.csv to print")
    add("--figures", action="store_true", help="also write a paper's figures and tables, as h264ec figures does")
    add("--no-report", dest="report", action="store_false", help="leave out report.html")


def run(args: argparse.Namespace) -> int:
    from h264ec.io import check_distinct
    from h264ec.lab.results import PAPER_FOLDER
    from h264ec.lab.simulation import OUTPUT_FILES, REPORT_FILE, simulate

    document = document_from(args)
    document["decoder"] += _further_decoders(args, document["decoder"])
    output = Path(args.output or Path("h264ec-results", Path(args.inputs[0]).stem))
    check_distinct(set(files_read(args, document)), [output / name for name in OUTPUT_FILES])
    options = {name: vars(args)[name] for name in ("clips", "streams", "jobs", "scheduler", "report", "figures")}
    try:
        results = simulate(document, output, progress=True, **options)
    except KeyboardInterrupt:
        say(f"finished trials are kept in {output}: run the same command again to resume")
        raise
    print(results)
    places = f"tables are in {output}" + (f", figures in {output / PAPER_FOLDER}" if args.figures else "")
    opening = f"; open {output / REPORT_FILE}" if args.report else ""
    say(f"{plural(len(results.trials), 'trial')}, ± is the 95% confidence interval; {places}{opening}")
    return 0


def _further_decoders(args: argparse.Namespace, tables: list[dict[str, Any]]) -> list[dict[str, Any]]:
    ours = [table for table in tables if "ffmpeg" not in table]
    functions = [function_from("--restore", name) for name in args.restore or ()]
    further = [
        table | {"restore": function} | ({"label": f"{table['label']} {function.__name__}"} if "label" in table else {})
        for table in ours
        for function in functions
    ]
    return [*further, {"ffmpeg": True}] if args.ffmpeg and len(ours) == len(tables) else further
