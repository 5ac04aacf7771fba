"""`h264ec fetch`."""

import argparse
import shutil
from pathlib import Path
from typing import Any

from h264ec.cli import arguments
from h264ec.cli.console import say
from h264ec.errors import OptionError

_EPILOG = """\
It prints the path of each file, and credits its owner on standard error. The owner's terms apply to it.
H264EC_DATA names the cache folder. H264EC_DATA_MIRROR names a folder or an address to use in place of the public ones.

examples:
  h264ec fetch --list
  h264ec fetch check jvt
  h264ec fetch foreman_cif carphone_qcif -o clips"""


def add_parser(subparsers: Any) -> None:
    summary = "get public test clips and conformance streams by name"
    parser = arguments.add_command(subparsers, "fetch", summary, "[NAME ...]", _EPILOG)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="a clip, a stream or a set of them")
    add("-o", "--output", action=arguments.Once, metavar="DIR", help="also copy them into this folder")
    add("--list", action="store_true", help="fetch nothing: list the sets, or the owners and addresses of NAME")


def run(args: argparse.Namespace) -> int:
    from h264ec import datasets

    names = list(dict.fromkeys(member for name in args.names for member in datasets.names(name)))
    if args.list:
        for line in [f"{name}: {datasets.credit(name)}" for name in names] or _sets():
            print(line)
        return 0
    if not names:
        raise OptionError("name a clip, a stream or a set; --list shows them")
    missing = []
    for name in names:
        try:
            path = datasets.fetch(name)
        except datasets.UnavailableError as error:  # The rest of its set is still of use.
            missing.append(error)
            continue
        say(f"{name}: {datasets.credit(name)}")
        print(_copy(path, Path(args.output)) if args.output else path, flush=True)
    if missing:
        raise datasets.DatasetError("\n".join([f"{len(missing)} of {len(names)} not fetched:", *map(str, missing)]))
    return 0


def _sets() -> list[str]:
    from h264ec.datasets.catalogue import SETS, names

    return [f"{name}: {meaning}\n    {' '.join(names(name))}" for name, meaning in SETS.items()]


def _copy(path: Path, folder: Path) -> Path:
    from h264ec.io import atomic_output

    folder.mkdir(parents=True, exist_ok=True)
    with path.open("rb") as cached, atomic_output(folder / path.name) as output:
        shutil.copyfileobj(cached, output)
    return folder / path.name
