"""Weighs other values for a preset's effort (h264ec/encoder/efforts.py): the change in bits and in time.

    python -m tools.fit_effort --preset medium --try sure_skip_bits=4,8,20 lambda_share=42,51,64 --clips bmx pool

Each value is tried alone, against the preset as it is. Give it only the clips that are meant for fitting.
"""

import argparse

from benchmarks.coding_tools import print_comparison
from h264ec.datasets import locate
from h264ec.encoder.efforts import EFFORTS, Effort


def trials(text: str) -> list[tuple[str, int]]:
    name, _, values = text.partition("=")
    if name not in Effort._fields:
        raise argparse.ArgumentTypeError(f"an effort has no field {name!r}")
    return [(name, int(value)) for value in values.split(",")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--clips", nargs="+", type=locate, required=True, metavar="CLIP")
    parser.add_argument("--preset", choices=EFFORTS, default="medium")
    parser.add_argument("--try", nargs="+", type=trials, required=True, dest="trials", metavar="FIELD=VALUE,...")
    parser.add_argument("--frames", type=int, default=40)
    args = parser.parse_args()
    print_comparison(args, {f"{name} = {value}": {name: value} for group in args.trials for name, value in group})


if __name__ == "__main__":
    main()
