"""`h264ec fuzz`."""

import argparse
import os
import tempfile
from pathlib import Path
from typing import Any

from h264ec.cli import arguments
from h264ec.cli.console import plural, say
from h264ec.errors import OptionError

_EPILOG = """\
COMMAND reads the Annex B file {input}, or else standard input, and writes raw I420 to {output}, or else to standard
output. It must give h264ec's frames for valid streams, and must not crash or hang on damaged ones. The first fault is
shrunk and saved with its description, and the exit status is then 1. Needs the extra h264ec[testing].

features, all of which are drawn by default: slice-groups, arbitrary-order, redundant-slices, list-modification,
  marking, gaps, reordering, cropping, size-changes

examples:
  h264ec fuzz 'mydecoder {input} {output}' --streams 1000
  h264ec fuzz 'ffmpeg -v error -f h264 -i {input} -fps_mode passthrough -f rawvideo {output}' --without all"""


def add_parser(subparsers: Any) -> None:
    summary = "test another decoder on drawn streams, and shrink what it fails on"
    parser = arguments.add_command(subparsers, "fuzz", summary, "COMMAND", _EPILOG)
    add, count = parser.add_argument, arguments.whole_number(0)
    add("decoder", metavar="COMMAND", help="the decoder's command line, in quotes; no shell reads it")
    add("-o", "--output", action=arguments.Once, metavar="DIR", help="folder for a fault (default h264ec-faults)")
    add("--streams", type=count, default=200, metavar="N", help="valid streams to try (default %(default)s)")
    add("--damaged", type=count, default=200, metavar="N", help="damaged streams to try (default %(default)s)")
    add("--without", type=arguments.names, default=[], metavar="FEATURE,...", help="what the decoder lacks, or all")
    add("--b-slices", action="store_true", help="also draw Main profile streams with B slices")
    add("--max-pictures", type=count, default=10, metavar="N", help="in a stream (default %(default)s)")
    add("--seed", type=count, default=0, metavar="N", help="seed of the streams (default 0)")
    add("--timeout", type=arguments.number, default=10, metavar="S", help="seconds that make a hang (default 10)")
    add("--shrink", type=arguments.number, default=120, metavar="S", help="most seconds to shrink for (default 120)")


def run(args: argparse.Namespace) -> int:
    with tempfile.TemporaryDirectory(prefix="h264ec-") as scratch:
        # Hypothesis would leave its caches in the current folder.
        is_ours = os.environ.setdefault("HYPOTHESIS_STORAGE_DIRECTORY", scratch) == scratch
        try:
            return _fuzz(args)
        finally:
            if is_ours:
                del os.environ["HYPOTHESIS_STORAGE_DIRECTORY"]


def _fuzz(args: argparse.Namespace) -> int:
    from h264ec.fuzzing import fuzz_decoder
    from h264ec.testing import Feature

    features = Feature.ALL | (Feature.B_SLICES if args.b_slices else Feature.NONE)
    for name in args.without:
        features &= ~_member(Feature, name)
    options = {name: vars(args)[name] for name in ("streams", "damaged", "max_pictures", "seed", "timeout", "shrink")}
    fault = fuzz_decoder(
        args.decoder, Path(args.output or "h264ec-faults"), features=features, progress=True, **options
    )
    if fault is None:
        say(f"no fault in {plural(args.streams, 'valid stream')} and {plural(args.damaged, 'damaged one')}")
        return 0
    print(f"{fault.kind}: {fault.detail}")
    size = plural(len(fault.stream.data), "byte")
    say(f"the stream of {size} and its description: {', '.join(map(str, fault.files))}")
    return 1


def _member(flags: Any, name: str) -> Any:
    if (member := flags.__members__.get(name.upper().replace("-", "_"))) is None:
        known = ", ".join(each.name.lower().replace("_", "-") for each in flags)
        raise OptionError(f"--without: there is no feature {name!r}; choose from {known}, or all")
    return member
