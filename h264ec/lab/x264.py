"""The x264 program, as a peer to measure our encoder against."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from h264ec.errors import MissingDependencyError, OptionError
from h264ec.frames.frame import Frame
from h264ec.io import open_writer
from h264ec.lab.settings import check_keys
from h264ec.syntax.nal import NalType, annex_b, split_units
from h264ec.syntax.units import unit_type

# An experiment may come from anyone, so x264 gets no option that names a file.
_WITH_VALUE = (
    *("--profile", "--preset", "--tune", "--level", "--crf", "--vbv-maxrate", "--vbv-bufsize", "--ipratio"),
    *("--keyint", "--min-keyint", "--scenecut", "--ref", "--slices", "--slice-max-size", "--slice-max-mbs"),
    *("--aq-mode", "--weightp", "--me", "--merange", "--subme", "--trellis", "--partitions", "--rc-lookahead"),
    *("--bframes", "--b-adapt", "--b-pyramid", "--direct"),
)
_SWITCHES = (
    *("--aud", "--intra-refresh", "--constrained-intra", "--open-gop", "--no-weightb"),
    *("--no-scenecut", "--no-cabac", "--no-8x8dct", "--no-deblock", "--no-mbtree", "--no-psy"),
)
# One thread makes the output the same on every machine. B pictures add delay, so an experiment must ask for them.
_ALWAYS = ("--log-level", "error", "--no-progress", "--threads", "1", "--bframes", "0", "--muxer", "raw", "-o", "-")


def x264_words(options: object) -> list[str]:
    """The command line's options, checked."""
    if not isinstance(options, str):
        raise OptionError(f'x264 is text such as "--preset fast --keyint 60", not {options!r}')
    words = iter(options.split())
    for word in words:
        check_keys([word], [*_WITH_VALUE, *_SWITCHES], "x264's options")
        if word in _WITH_VALUE and not re.fullmatch(r"\w[\w.,]*", next(words, "")):
            raise OptionError(f"x264's {word} needs a value of letters and digits")
    return options.split()


@cache
def x264_version() -> str:
    return _run(["--version"]).decode(errors="replace").partition("\n")[0]


def encode_with_x264(frames: Iterable[Frame], options: str, qp: int | None, bitrate: float | None) -> bytes:
    """A bitrate is held over one second, as a live sender's is. The SEI that lists x264's settings is left out."""
    rate = [] if qp is None else ["--qp", str(qp)]
    if bitrate is not None:
        rate = [word for name in ("--bitrate", "--vbv-maxrate", "--vbv-bufsize") for word in (name, f"{bitrate:.0f}")]
    with tempfile.TemporaryDirectory(prefix="h264ec-") as scratch:
        with open_writer(source := Path(scratch, "source.y4m")) as writer:
            for frame in frames:
                writer.write(frame)
        units = split_units(_run([*_ALWAYS, *rate, *x264_words(options), str(source)]))
    return annex_b(unit for unit in units if unit_type(unit) != NalType.SEI or b"x264 - core" not in unit)


def _run(words: list[str]) -> bytes:
    if not (program := shutil.which("x264")):
        raise MissingDependencyError("an encoder with x264 = ... needs the x264 program, which is not installed")
    done = subprocess.run([program, *words], stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        raise OptionError(f"x264 failed: {done.stderr.decode(errors='replace').strip()}")
    return done.stdout
