"""Arguments that several commands share. Nothing here imports NumPy."""

import argparse
import textwrap
from collections.abc import Callable
from typing import Any

from h264ec.concealment import METHODS
from h264ec.limits import Limits

_LIMIT_HELP = {
    "max_macroblocks": "picture size",
    "max_stored_macroblocks": "picture size times reference pictures",
    "max_unit_bytes": "size of a NAL unit",
    "max_slices": "slices in a picture",
    "max_gap_frames": "frames made up for one run of lost pictures",
    "max_gap_macroblocks": "macroblocks made up for one run of lost pictures",
    "repair_effort": "macroblocks that repair may try in a picture",
}


class HelpFormatter(argparse.RawDescriptionHelpFormatter):
    def __init__(self, prog: str) -> None:
        super().__init__(prog, max_help_position=30)


def add_command(subparsers: Any, name: str, summary: str, usage: str, epilog: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        usage=f"h264ec {name} {usage} [options]",
        epilog=epilog,
        formatter_class=HelpFormatter,
        allow_abbrev=False,  # A later option must not change what a script means.
    )
    return parser


def whole_number(minimum: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or not minimum <= int(text) < 1 << 63:
            raise argparse.ArgumentTypeError(f"must be a whole number of {minimum} or more, not {text!r}")
        return int(text)

    return parse


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        hint = "; a rate is a fraction, so 5% is 0.05" if "%" in text else ", with a point for decimals and no unit"
        raise argparse.ArgumentTypeError(f"must be a number, not {text!r}{hint}") from None


def concealment_names() -> str:
    return textwrap.fill(", ".join(METHODS), 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)


def concealment_table() -> str:
    width = max(map(len, METHODS))
    return "\n".join(f"  {name:{width}}  {summary}" for name, summary in METHODS.items())


def add_limits(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("limits on what a stream may ask for")
    for name, meaning in _LIMIT_HELP.items():
        group.add_argument(
            flag(name), type=int, default=getattr(Limits, name), metavar="N", help=f"{meaning} (default %(default)s)"
        )


def limits_from(args: argparse.Namespace) -> Limits:
    return Limits(**{name: getattr(args, name) for name in _LIMIT_HELP})


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
