"""The running figures of a live link: a status line, and JSON lines."""

from __future__ import annotations

import argparse
import json
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO, NamedTuple

from h264ec.cli.console import describe_error, status_line

_SECONDS = 1.0
_FILES = ("output", "report", "sdp", "recon", "record", "payload")  # That a command may have besides its input.
_WORDS: dict[str, Callable[[float], str]] = {
    "kbps": "{:.0f} kbit/s".format,
    "limit_kbps": "limit {:.0f}".format,
    "target_kbps": "target {:.0f}".format,
    "loss": "loss {:.1%}".format,
    "repair_share": "repair {:.0%}".format,
    "resent": "resent {}".format,
    "healed": "healed {}".format,
    "concealed": "concealed {}".format,
    "delay": lambda seconds: f"delay {1000 * seconds:.0f} ms",
}

Ends = dict[str, Callable[[], NamedTuple]]


@contextmanager
def watching(args: argparse.Namespace) -> Iterator[Ends]:
    """A thread reports on the ends that are put in, so that the figures go on through an outage."""
    from h264ec.io import check_distinct

    ends: Ends = {}
    done, given = threading.Event(), vars(args)
    with ExitStack() as stack:
        file = None
        if (path := args.status_json) is not None:
            check_distinct([args.input, given.get("parameter_sets")], [path, *map(given.get, _FILES)])
            file = stack.enter_context(open(1 if path == "-" else path, "wb", buffering=0, closefd=path != "-"))
        show = stack.enter_context(status_line()) if args.status else None

        def run() -> None:
            is_last = False
            while not is_last:
                is_last = done.wait(_SECONDS)
                _report({end: figures()._asdict() for end, figures in ends.copy().items()}, show, file)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(done.set)
        yield ends


def _report(ends: dict[str, dict[str, Any]], show: Callable[[str], None] | None, file: BinaryIO | None) -> None:
    if show:
        show("; ".join(f"{end}: {_in_words(figures)}" for end, figures in ends.items()))
    if file and not file.closed:
        lines = (json.dumps({"time": round(time.time(), 3), "end": end, **figures}) for end, figures in ends.items())
        try:
            file.write("".join(f"{line}\n" for line in lines).encode())
        except OSError as error:
            file.close()
            warnings.warn(f"--status-json ends here, and the video goes on: {describe_error(error)}", stacklevel=1)


def _in_words(figures: dict[str, Any]) -> str:
    return ", ".join(word(figures[name]) for name, word in _WORDS.items() if figures.get(name) is not None)
