"""The `h264ec` command. Each module in COMMANDS has `add_parser` and `run`, and imports NumPy only in `run`."""

import argparse
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module

from h264ec import __version__
from h264ec.cli.arguments import CommandParser, HelpFormatter, Parser, concealment_names
from h264ec.cli.console import describe_error, say
from h264ec.common.system import HANG_UP, is_broken_pipe, shell_word
from h264ec.errors import ForeignCodecError, InputError, OptionError, UnsupportedError

COMMANDS = [
    "encode",
    "protect",
    "damage",
    "decode",
    "mend",
    "inspect",
    "copy",
    "compare",
    "simulate",
    "figures",
    "export",
    "fuzz",
    "demo",
    "sample",
    "fetch",
    "gstreamer",
]
SUCCESS, FAILURE, WRONG_USAGE = 0, 1, 2

_EPILOG = """\
examples:
  h264ec demo
  h264ec mend broken.mp4 -o mended.mp4
  h264ec protect camera.264 -o rtp://192.168.1.20:5004 --loss-rate 0.05

  h264ec sample -o clip.y4m
  h264ec encode clip.y4m -o clean.264 --qp 28 --slice-mbs 22
  h264ec damage clean.264 -o hit.264 --ber 1e-5 --loss 0.03 --seed 1
  h264ec decode hit.264 -o out.y4m --report report.json
  h264ec compare clip.y4m out.y4m

concealment methods (decode --conceal NAME):
{methods}

exit status: 0 output produced, concealed or not; 1 unusable input or damage under --strict; 2 wrong usage
Run 'h264ec COMMAND --help' for a command's options."""


class _Terminated(KeyboardInterrupt):
    """SIGTERM or SIGHUP, which unwind as Ctrl-C does so that unfinished outputs are removed."""


def main(argv: Sequence[str] | None = None) -> int:
    # We do no large matrix work, and a BLAS thread pool costs start-up time and address space.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A file's name need not fit the locale.
    try:
        with _terminating_gently(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"h264ec: warning: {message}")
            return _run(list(sys.argv[1:] if argv is None else argv))
    except BrokenPipeError as error:
        # A reader that has seen enough is no failure, unless it cost us another output.
        if abandoned := getattr(error, "__notes__", None):
            say(f"h264ec: error: a pipe was closed early, so {' and '.join(abandoned)}")
        return FAILURE if abandoned else SUCCESS
    except KeyboardInterrupt as interrupt:
        say("h264ec: interrupted")
        return 128 + int(interrupt.args[0] if isinstance(interrupt, _Terminated) else signal.SIGINT)
    except Exception as error:
        if isinstance(error, OSError) and error.filename is None and is_broken_pipe(error, 1):
            return SUCCESS
        if os.environ.get("H264EC_TRACEBACK"):
            raise
        say(f"h264ec: error: {describe_error(error)}")
        return WRONG_USAGE if isinstance(error, OptionError) else FAILURE
    finally:
        _drop_unwritable_output()
        if argv is None:
            gc.freeze()  # The process is ending, and a last collection would add a seventh to a short run.


def _run(argv: list[str]) -> int:
    # Loading only the command that is asked for keeps start-up short.
    parser = _build_parser(argv[:1] if argv and argv[0] in COMMANDS else COMMANDS)
    if not argv:
        parser.print_help(sys.stderr)
        return WRONG_USAGE
    try:
        args = parser.parse_args(argv)
    except SystemExit as stop:
        status = int(stop.code or 0)
    else:
        status = _run_command(args)
    if sys.stdout:
        sys.stdout.flush()
    return status


def _run_command(args: argparse.Namespace) -> int:
    try:
        return int(import_module(f"h264ec.cli.{args.command}").run(args))
    except (ForeignCodecError, UnsupportedError) as error:
        # These suggest a command. With the file's name in it, it is ready to paste.
        source = vars(args).get("input")
        if isinstance(source, str) and os.path.isfile(source):
            raise InputError(str(error).replace(" INPUT ", f" {shell_word(source)} ")) from error
        raise


def _build_parser(commands: Sequence[str]) -> argparse.ArgumentParser:
    parser = Parser(
        prog="h264ec",
        description="A bit-exact H.264 encoder and decoder for links that lose packets and flip bits.",
        epilog=_EPILOG.format(methods=concealment_names()),
        formatter_class=HelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"h264ec {__version__}")
    subparsers = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND", title="commands", parser_class=CommandParser
    )
    for name in commands:
        import_module(f"h264ec.cli.{name}").add_parser(subparsers)
    return parser


@contextmanager
def _terminating_gently() -> Iterator[None]:
    def terminate(number: int, _frame: object) -> None:
        raise _Terminated(number)

    replaced = []
    with suppress(ValueError):  # Only the main thread may set handlers.
        for number in (signal.SIGTERM, HANG_UP):
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, terminate)
                replaced.append(number)
    try:
        yield
    finally:
        for number in replaced:
            signal.signal(number, signal.SIG_DFL)


def _drop_unwritable_output() -> None:
    """Otherwise Python tries again at exit, and complains."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
