"""Runs saved inputs once each, in any build: replay.py TARGET FILE_OR_FOLDER..."""

import sys
from importlib import import_module
from pathlib import Path

from fuzz import TARGETS


def replay(target: str, paths: list[Path]) -> None:
    run = import_module(TARGETS[target]).run
    for path in paths:
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            try:
                run(file.read_bytes())
            except Exception as error:
                error.add_note(f"input: {file}")
                raise


if __name__ == "__main__":
    replay(sys.argv[1], [Path(name) for name in sys.argv[2:]])
