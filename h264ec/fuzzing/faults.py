"""What counts as a fault of the decoder under test, and its files."""

import hashlib
import re
import signal
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

import numpy as np

from h264ec.decoder import Decoder
from h264ec.frames.frame import Frame
from h264ec.fuzzing.command import Command, Run
from h264ec.io import atomic_output
from h264ec.syntax.nal import split_units
from h264ec.testing import CorruptedStream, Pps, Sps, Stream, Vui

# A shell adds 128 to the signal that killed its command. FFmpeg's error statuses lie there too, so not all count.
_FATAL_SIGNALS = [each for each in signal.Signals if each.name[3:] in ("SEGV", "ABRT", "BUS", "ILL", "FPE", "TRAP")]
_WINDOWS_EXCEPTIONS = range(0xC0000000, 0xC0010000)
_CRASH_REPORT = re.compile(r"^.*(?:ERROR: \w+Sanitizer|: runtime error: |panicked at|^panic: ).*", re.MULTILINE)
_PYTHON_TRACEBACK = "Traceback (most recent call last):"
_MOST_MESSAGE_LINES = 40


@dataclass(frozen=True)
class Fault:
    """A failure of the decoder under test, with the smallest stream found that shows it."""

    kind: str
    """"crash", "hang", "refusal" or "difference". The last two apply only to valid streams."""
    detail: str
    stream: Stream | CorruptedStream
    messages: str = field(repr=False)
    """The end of the decoder's standard error."""
    files: tuple[Path, ...] = ()


def find_fault(command: Command, stream: Stream | CorruptedStream) -> Fault | None:
    frames = _expected_frames(stream)
    run = command.run(stream.data, sum(frame.y.size * 3 // 2 for frame in frames) + 1)
    if run.status is None:
        return Fault("hang", f"it was still running after {command.timeout:g} s", stream, run.messages)
    if crash := _crash(run):
        return Fault("crash", crash, stream, run.messages)
    if isinstance(stream, CorruptedStream):
        return None
    if run.status:
        return Fault("refusal", f"it exited with status {run.status} on a valid stream", stream, run.messages)
    difference = _difference(frames, run.output)
    return Fault("difference", difference, stream, run.messages) if difference else None


def save(fault: Fault, command: Command, folder: Path) -> Fault:
    """Named by the stream's hash, so that one fault never replaces another."""
    contents = {"264": fault.stream.data, "txt": _description(fault, command).encode(errors="backslashreplace")}
    if frames := _expected_frames(fault.stream):
        contents["yuv"] = b"".join(frame.to_bytes() for frame in frames)
    name = f"{fault.kind}-{hashlib.sha256(fault.stream.data).hexdigest()[:8]}"
    files = {folder / f"{name}.{suffix}": data for suffix, data in contents.items()}
    folder.mkdir(parents=True, exist_ok=True)
    for path, data in files.items():
        with atomic_output(path) as file:
            file.write(data)
    return replace(fault, files=tuple(files))


def _expected_frames(stream: Stream | CorruptedStream) -> list[Frame]:
    """None for a damaged stream, since the standard does not say what it shows."""
    return list(Decoder().decode_units(split_units(stream.data))) if isinstance(stream, Stream) else []


def _crash(run: Run) -> str | None:
    assert run.status is not None
    if run.status < 0 or run.status - 128 in _FATAL_SIGNALS:
        number = -run.status if run.status < 0 else run.status - 128
        return f"it was ended by signal {number} ({signal.strsignal(number)})"
    if run.status in _WINDOWS_EXCEPTIONS:
        return f"it was ended by the exception {run.status:#x}"
    if run.status and _PYTHON_TRACEBACK in run.messages:
        return f"it raised {run.messages.splitlines()[-1]}"
    report = _CRASH_REPORT.search(run.messages)
    return report[0].strip() if report else None


def _difference(frames: list[Frame], output: bytes) -> str | None:
    start = 0
    for index, frame in enumerate(frames):
        for name, plane, side in (("Y", frame.y, 16), ("Cb", frame.u, 8), ("Cr", frame.v, 8)):
            if len(output) < start + plane.size:
                return f"its output ends after {len(output)} bytes, with {index} of {len(frames)} frames whole"
            theirs = np.frombuffer(output, np.uint8, plane.size, start).reshape(plane.shape)
            if (theirs != plane).any():
                y, x = np.argwhere(theirs != plane)[0]
                place = f"frame {index}, {name} sample ({x}, {y}) in macroblock ({x // side}, {y // side})"
                return f"{place} is {theirs[y, x]} and should be {plane[y, x]}"
            start += plane.size
    return f"its output goes on after the {len(frames)} frames of the stream" if len(output) > start else None


def _description(fault: Fault, command: Command) -> str:
    """Python that builds the stream again, or the one that was damaged."""
    notes, original = [f"{fault.kind}: {fault.detail}", f"command: {command}"], fault.stream
    if isinstance(original, CorruptedStream):
        notes += ["The stream below was damaged by these edits, in turn:", *(f"  {edit}" for edit in original.edits)]
        original = original.original
    if lines := fault.messages.splitlines()[-_MOST_MESSAGE_LINES:]:
        notes += ["Its standard error ended with:", *(f"  {line}" for line in lines)]
    comments = "".join(f"# {line}\n" for note in notes for line in note.replace("\0", " ").splitlines())
    items = "".join(f"    {_brief(item)},\n" for item in original.items)
    return f"{comments}from h264ec.testing import *\n\nstream = build_stream([\n{items}])\n"


def _brief(item: object) -> str:
    """A parameter set's own repr lists its dozens of defaults."""
    if not isinstance(item, Sps | Pps | Vui):
        return repr(item)
    values = {each.name: getattr(item, each.name) for each in fields(item) if getattr(item, each.name) != each.default}
    return f"{type(item).__name__}({', '.join(f'{name}={_brief(value)}' for name, value in values.items())})"
