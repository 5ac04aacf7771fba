"""Draws streams until the decoder under test fails, and shrinks that one."""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from random import Random
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from h264ec.common.optional import require
from h264ec.common.validation import whole_number
from h264ec.errors import OptionError
from h264ec.fuzzing.command import Command
from h264ec.fuzzing.faults import Fault, find_fault, save
from h264ec.testing import CorruptedStream, Feature, Stream, corrupted_streams, valid_streams

if TYPE_CHECKING:
    import hypothesis
else:
    hypothesis = require("hypothesis", extra="testing", purpose="fuzzing")


def fuzz_decoder(
    command: str | Sequence[str | os.PathLike[str]],
    output: str | os.PathLike[str] | None = None,
    *,
    streams: int = 200,
    damaged: int = 200,
    features: Feature = Feature.ALL,
    max_mbs: tuple[int, int] = (4, 3),
    max_pictures: int = 10,
    seed: int = 0,
    timeout: float = 10,
    shrink: float = 120,
    progress: bool = False,
) -> Fault | None:
    """Try valid `streams` and then `damaged` ones. The first fault is shrunk, and saved in the folder `output`.

    The command reads `{input}` or standard input, and writes raw I420 to `{output}` or standard output. It hangs if it
    takes more than `timeout` seconds. Shrinking ends after `shrink` seconds, or at Ctrl-C. `features`, `max_mbs` and
    `max_pictures` are those of `valid_streams`.
    """
    counts = whole_number("streams", streams, 0), whole_number("damaged", damaged, 0)
    if not (0 < timeout < float("inf") and shrink >= 0 and any(counts)):
        raise OptionError("timeout must be above 0 seconds, shrink at least 0, and streams or damaged at least 1")
    if min(*max_mbs, max_pictures) < 1:
        raise OptionError("max_mbs and max_pictures must be at least 1")
    decoder, valid = Command(command, timeout), valid_streams(features, max_mbs=max_mbs, max_pictures=max_pictures)
    if output is not None and os.path.isfile(output):
        raise OptionError(f"the output {output} is a file, and must be a folder")
    with tqdm(total=sum(counts), unit="stream", disable=None if progress else True) as bar:
        search = _Search(decoder, shrink, bar)
        # A command that decodes nothing at all would pass every damaged stream.
        search.run(valid, max(counts[0], 1), seed)
        if search.smallest is None and counts[1]:
            search.run(corrupted_streams(valid), counts[1], seed)
    fault = search.smallest
    return fault if fault is None or output is None else save(fault, decoder, Path(output))


class _Stop(BaseException):
    """Hypothesis would take an `Exception` for one more failure to shrink."""


class _Search:
    def __init__(self, command: Command, shrink_seconds: float, bar: Any) -> None:
        self.smallest: Fault | None = None
        self._command, self._shrink_seconds, self._bar = command, shrink_seconds, bar
        self._deadline = float("inf")
        self._error: BaseException | None = None
        # Hypothesis gives up on a test that answers twice in two ways, as a decoder with a race may.
        self._fails: dict[bytes, bool] = {}

    def run(self, strategy: "hypothesis.strategies.SearchStrategy[Any]", count: int, seed: int) -> None:
        settings = hypothesis.settings(
            max_examples=count,
            database=None,
            deadline=None,
            derandomize=False,
            phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
            verbosity=hypothesis.Verbosity.quiet,
        )
        self._fails.clear()
        try:
            with suppress(hypothesis.errors.NoSuchExample, _Stop):
                hypothesis.find(strategy, self._is_failing, settings=settings, random=Random(seed))
        except KeyboardInterrupt:
            if self.smallest is None:
                raise
        if self._error:
            raise self._error

    def _is_failing(self, stream: Stream | CorruptedStream) -> bool:
        if time.monotonic() > self._deadline:
            raise _Stop
        if stream.data not in self._fails:
            try:
                self._fails[stream.data] = self._note(find_fault(self._command, stream))
            except Exception as error:
                self._error = error
                raise _Stop from error
        return self._fails[stream.data]

    def _note(self, fault: Fault | None) -> bool:
        """Only a fault of the first one's kind counts, so that a crash does not shrink to a mere refusal."""
        self._bar.update(self.smallest is None)
        if fault is None or (self.smallest and fault.kind != self.smallest.kind):
            return False
        if self.smallest is None:
            self._deadline = time.monotonic() + self._shrink_seconds
        if self.smallest is None or len(fault.stream.data) <= len(self.smallest.stream.data):
            self.smallest = fault
            self._bar.set_description(f"shrinking a {fault.kind}: {len(fault.stream.data)} bytes")
        return True
