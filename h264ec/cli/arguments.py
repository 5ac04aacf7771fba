"""Arguments that several commands share. Nothing here imports NumPy."""

import argparse
import re
import sys
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn, cast

from h264ec.common.passwords import hide_passwords
from h264ec.concealment import METHODS
from h264ec.limits import Limits

_LIMIT_HELP = {
    "max_macroblocks": "picture size",
    "max_stored_macroblocks": "picture size times reference pictures",
    "max_unit_bytes": "size of a NAL unit",
    "max_slices": "slices in a picture",
    "max_gap_frames": "frames made up for one run of lost pictures",
    "max_gap_macroblocks": "macroblocks made up for one run of lost pictures",
    "max_erasure_bytes": "bytes kept for the erasure code",
    "max_erasure_work": "byte products that the erasure code may take for one picture",
    "max_healing_pictures": "pictures that a late slice may lie back and still heal the references",
    "max_healing_macroblocks": "macroblocks kept for healing, and decoded again before one picture",
    "repair_effort": "macroblocks that repair may try in a picture",
}
_LEAST_LIKENESS = 0.75  # Above difflib's default, since all options share their two dashes.
_KILOBITS = re.compile(r"(?P<number>[0-9.]+(?:e[+-]?[0-9]+)?) ?(?:(?P<prefix>[kKmMgG])(?:bits?|b)?|bits?|b)(?:/s|ps)?")
_SWITCH_WORDS = {"on": True, "true": True, "yes": True, "off": False, "false": False, "no": False, "mirror": "mirror"}
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}


class HelpFormatter(argparse.RawDescriptionHelpFormatter):
    def __init__(self, prog: str) -> None:
        super().__init__(prog, max_help_position=30)


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(hide_passwords(message, sys.argv))


class CommandParser(Parser):
    """Answers an unknown option with the nearest one of its command."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        namespace, unknown = super().parse_known_args(args and self._with_switch_values(args), namespace)
        for word in unknown:
            if word.startswith("--"):
                from difflib import get_close_matches

                name, flags = word.partition("=")[0], self._option_string_actions
                longer = sorted((flag for flag in flags if flag.startswith(name)), key=len)
                if nearest := longer or get_close_matches(name, flags, 1, _LEAST_LIKENESS):
                    self.error(f"unrecognized option {name}; did you mean {nearest[0]}?")
        return namespace, unknown

    def _with_switch_values(self, words: Sequence[str]) -> list[str]:
        """Keeps a bare switch from taking the file after it for its value."""
        return [
            f"{word}=on"
            if isinstance(self._option_string_actions.get(word), Switches)
            and names(following.lower())[0] not in _SWITCH_WORDS
            else word
            for word, following in zip(words, [*words[1:], ""], strict=True)
        ]


class Switches(argparse.Action):
    """--NAME and --no-NAME, or a list such as --NAME on,off."""

    def __init__(self, option_strings: list[str], dest: str, **details: Any) -> None:
        (name,) = option_strings
        super().__init__([name, f"--no-{name[2:]}"], dest, nargs="?", metavar="on,off", **details)

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        words, is_negated = names(values.lower()), option_string == self.option_strings[1]
        if is_negated and words != ["on"]:
            raise argparse.ArgumentError(self, f"give the list to {self.option_strings[0]}")
        if not set(words) <= _SWITCH_WORDS.keys():
            raise argparse.ArgumentError(self, f"takes on and off with commas between them, not {values!r}")
        setattr(namespace, self.dest, False if is_negated else [_SWITCH_WORDS[word] for word in words])


class Once(argparse.Action):
    """For an option that names an output, since a second one would silently take the place of the first."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        if getattr(namespace, self.dest) is not self.default:
            raise argparse.ArgumentError(self, "it is given twice, and the command writes only one such output")
        setattr(namespace, self.dest, values)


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


def kilobits(text: str) -> float:
    """A bare number counts kbit or kbit/s. 500k, 2M and 1.5Mbit/s name their unit."""
    match = _KILOBITS.fullmatch(text.strip())
    try:
        return float(match["number"]) * _PREFIXES[(match["prefix"] or "").lower()] / 1000 if match else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"takes kilobits, such as 500, 500k or 1.5M, not {text!r}") from None


def option_type(rules: Mapping[str, Any]) -> Callable[[str], Any]:
    """The parser of a value of one of `EncoderOptions`."""
    if rules.get("metavar") in ("KBPS", "KBIT"):
        return kilobits
    return number if rules["type"] is float else cast("Callable[[str], Any]", rules["type"])


def concealment_names() -> str:
    return textwrap.fill(", ".join(METHODS), 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)


def concealment_table() -> str:
    width = max(map(len, METHODS))
    return "\n".join(f"  {name:{width}}  {summary}" for name, summary in METHODS.items())


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def add_metrics(parser: argparse.ArgumentParser) -> None:
    meaning = "also measure ms-ssim or vmaf, which are slow"
    parser.add_argument("--metrics", action="extend", type=names, metavar="NAME,...", help=meaning)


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
