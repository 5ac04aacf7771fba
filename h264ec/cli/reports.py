"""JSON reports, written an entry at a time so that memory does not grow."""

import json
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from fractions import Fraction
from typing import IO, Any

from h264ec.cli.session import Session
from h264ec.common.passwords import hide_password, hide_passwords
from h264ec.io.files import is_streamed
from h264ec.io.recording import open_output

_MAX_REASON = 400
_SPARE_BYTES = 2 * _MAX_REASON  # So that the reason and the last totals fit when the disk is full.


def _ratio_text(value: object) -> str:
    if not isinstance(value, Fraction):
        raise TypeError(f"a report cannot hold {type(value).__name__}")
    return str(value)


class Report:
    """One object: the heading's fields, a list with one entry a line, `summary`, and why the command `ended`."""

    def __init__(self, file: IO[bytes], opening: str, is_recorded: bool = False) -> None:
        self.summarise: Callable[[], Mapping[str, Any]] = dict
        self._file, self._is_recorded = file, is_recorded
        self._unwritten, self._separator, self._length = opening, "\n", 0

    def add(self, entry: Mapping[str, Any]) -> None:
        text = self._unwritten + self._separator + json.dumps(entry, allow_nan=False, default=_ratio_text)
        self._write(text, self._closing({"ended": None}) + " " * _SPARE_BYTES if self._is_recorded else "")
        self._unwritten, self._separator = "", ",\n"

    def close(self, **fields: str) -> None:
        self._write(self._unwritten + self._closing(fields))
        if self._is_recorded:
            os.ftruncate(self._file.fileno(), self._length)

    def _closing(self, fields: Mapping[str, Any]) -> str:
        return f"\n], {json.dumps({'summary': self.summarise(), **fields}, allow_nan=False)[1:]}\n"

    def _write(self, text: str, closing: str = "") -> None:
        """A recording's report is whole after each entry, since the next is written over its `closing`."""
        data = (text + closing).encode()
        if not self._is_recorded:
            self._file.write(data)
            self._file.flush()
            return
        descriptor = self._file.fileno()
        size = os.fstat(descriptor).st_size
        # Spaces claim the room first, so that a full disk leaves the JSON as it was.
        self._write_at(size, b" " * (self._length + len(data) - size))
        self._write_at(self._length, data.ljust(size - self._length))
        self._length += len(text)

    def _write_at(self, offset: int, data: bytes) -> None:
        try:
            os.lseek(self._file.fileno(), offset, os.SEEK_SET)
            while data:
                data = data[os.write(self._file.fileno(), data) :]
        except OSError as error:
            error.filename = self._file.name
            raise


@contextmanager
def open_report(
    path: str, format: str, version: int, entries: str, session: Session | None = None, **heading: Any
) -> Iterator[Report]:
    recording = session.recording if session else None
    is_recorded = recording is not None and not is_streamed(path)
    with (
        open_output(path, recording) as file,
        _ending(Report(file, _opening(format, version, entries, heading), is_recorded), session) as report,
    ):
        yield report


def report_to(
    file: IO[bytes], format: str, version: int, entries: str, session: Session, **heading: Any
) -> AbstractContextManager[Report]:
    return _ending(Report(file, _opening(format, version, entries, heading)), session)


def _opening(format: str, version: int, entries: str, heading: Mapping[str, Any]) -> str:
    heading = {key: hide_password(value) if isinstance(value, str) else value for key, value in heading.items()}
    return json.dumps({"format": format, "version": version, **heading, entries: []}).removesuffix("]}")


@contextmanager
def _ending(report: Report, session: Session | None) -> Iterator[Report]:
    if session is None or session.recording is None:
        yield report
        report.close()
        return
    try:
        yield report
    except BaseException as error:
        if session.recording.is_kept:
            with suppress(OSError):
                report.close(ended=hide_passwords(session.why_ended(error), sys.argv)[:_MAX_REASON])
        raise
    report.close(ended=session.why_ended(None))
