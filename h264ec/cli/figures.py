"""`h264ec figures`."""

import argparse
from pathlib import Path
from typing import Any

from h264ec.cli import arguments

_EPILOG = """\
Figures are PDF and SVG, one column wide and readable in grey. Tables are LaTeX (booktabs) and CSV. Both give 95%
confidence intervals. The names of the files are printed.

examples:
  h264ec figures h264ec-results/example
  h264ec figures h264ec-results/example -o paper --columns psnr,vmaf --clip foreman_qcif"""


def add_parser(subparsers: Any) -> None:
    summary = "make a paper's figures and tables from what simulate wrote"
    parser = arguments.add_command(subparsers, "figures", summary, "RESULTS", _EPILOG)
    add = parser.add_argument
    add("results", metavar="RESULTS", help="the output folder of simulate, or its results.json")
    add("-o", "--output", action=arguments.Once, metavar="DIR", help="folder for them (default: paper, in that folder)")
    add("--columns", type=arguments.names, metavar="NAME,...", help="columns of summary.csv (default: those printed)")
    add("--clip", metavar="LABEL", help="show this clip (default: the mean over the clips)")
    add("--width", type=arguments.number, default=3.5, metavar="INCHES", help="of a figure (default %(default)s)")


def run(args: argparse.Namespace) -> int:
    from h264ec.lab.paper import write_paper
    from h264ec.lab.results import PAPER_FOLDER, Results

    results, given = Results.read(args.results), Path(args.results)
    output = args.output or (given if given.is_dir() else given.parent) / PAPER_FOLDER
    for path in write_paper(results, output, columns=args.columns, clip=args.clip, width=args.width):
        print(path)
    return 0
