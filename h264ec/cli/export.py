"""`h264ec export`."""

import argparse
from pathlib import Path
from typing import Any

from h264ec.cli import arguments
from h264ec.cli.console import plural, say
from h264ec.cli.experiment_arguments import LISTS_HELP, add_experiment_arguments, document_from, files_read

_EPILOG = f"""\
Each sample is a NumPy .npz file with source, clean and concealed frames, masks, vectors and QP. manifest.json lists
them, and h264ec.lab.training.ExportedSamples reads them, in a PyTorch DataLoader too.

{LISTS_HELP}

examples:
  h264ec export bear.y4m pool.y4m -o train --qp 24,32 --slice-mbs 40 --aud --loss 0.05,0.2 --seeds 3
  h264ec export experiments/example.toml -o train --length 16 --scheduler tcp://cluster:8786"""


def add_parser(subparsers: Any) -> None:
    summary = "write damaged frames and their masks as training data"
    parser = arguments.add_command(subparsers, "export", summary, "[EXPERIMENT.toml] [CLIP ...] -o DIR", _EPILOG)
    add = parser.add_argument
    add("-o", "--output", action=arguments.Once, required=True, metavar="DIR", help="folder for the samples")
    add("--length", type=arguments.whole_number(1), metavar="N", help="frames in a sample (default 8)")
    add_experiment_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from h264ec.io import check_distinct
    from h264ec.lab.training.exporting import OUTPUT_FILES, export

    document, output = document_from(args), Path(args.output)
    check_distinct(set(files_read(args, document)), [output / name for name in OUTPUT_FILES])
    options = {
        name: value for name in ("length", "clips", "streams", "jobs", "scheduler") if (value := vars(args)[name])
    }
    try:
        entries = export(document, output, progress=True, **options).entries
    except KeyboardInterrupt:
        say(f"finished samples are kept in {output}: run the same command again to resume")
        raise
    damaged = sum(bool(entry["lost_share"] or entry["propagated_share"]) for entry in entries)
    size = sum(entry["bytes"] for entry in entries) / 1e6
    say(f"{plural(len(entries), 'sample')}, {damaged} with damage, take {size:.1f} MB in {output}")
    return 0
