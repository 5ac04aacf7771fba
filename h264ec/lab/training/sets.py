"""Sequences of samples. A length and an index are all that PyTorch's `DataLoader` asks of a data set."""

import os
import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from h264ec.common.validation import whole_number
from h264ec.errors import InputError
from h264ec.lab.clips import Clip, load_clips
from h264ec.lab.encodes import Encodes
from h264ec.lab.frame_arrays import Arrays
from h264ec.lab.store import STORE_FILE, open_store
from h264ec.lab.streams import Stream
from h264ec.lab.training.arrays import Recipe, make_samples, windows
from h264ec.lab.training.manifest import MANIFEST_FILE, parse_manifest
from h264ec.lab.training.plan import DEFAULT_LENGTH, PathName, describe, read_plan, trials_of
from h264ec.lab.workers import open_workers


class ExportedSamples:
    """The samples that `export` wrote. `entries` describes each."""

    def __init__(self, folder: PathName) -> None:
        self._folder = Path(folder).absolute()
        path = Path(folder, MANIFEST_FILE)
        try:
            self.entries = parse_manifest(path.read_bytes(), str(path))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}; an export writes it once it is done") from error

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: int) -> Arrays:
        path = self._folder / self.entries[index]["file"]
        try:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file) as arrays:
                return dict(arrays)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"cannot read the sample {path}: {error}; delete it, and export again") from error

    def __iter__(self) -> Iterator[Arrays]:
        return map(self.__getitem__, range(len(self)))


class Samples:
    """The samples that `export` would write, in the same order, each made when it is asked for.

    The streams are encoded at once, and held. The clips stay in temporary files for as long as this object lives.
    """

    def __init__(
        self,
        experiment: PathName | Mapping[str, Any],
        *,
        length: int = DEFAULT_LENGTH,
        clips: PathName = ".",
        streams: PathName | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        plan, length = read_plan(experiment), whole_number("length", length, 1)
        scratch = Path(tempfile.mkdtemp(prefix="h264ec-"))
        weakref.finalize(self, _remove, scratch, os.getpid())
        sources = load_clips(plan.settings["clip"], Path(clips), scratch)
        with open_store(scratch / STORE_FILE) as store, open_workers(jobs, scheduler, []) as workers:
            encodes = Encodes(plan, sources, Path(clips if streams is None else streams), store)
            encodes.run(workers)
            coded = {source.key: encodes.stream(condition) for condition, source in encodes.source_of.items()}
        self._trials: list[tuple[Clip, Stream, Recipe]] = []
        self._samples: list[tuple[int, range]] = []
        self.entries: list[dict[str, Any]] = []
        for condition, recipe in trials_of(plan):
            stream = coded[encodes.source_of[condition].key]
            for window in windows(stream, length):
                self._samples.append((len(self._trials), window))
                self.entries.append(describe(condition, recipe, window))
            self._trials.append((sources[condition.clip], stream, recipe))

    def __len__(self) -> int:
        return len(self._samples)

    def __getitem__(self, index: int) -> Arrays:
        """Decodes the sample's trial from its start."""
        trial, window = self._samples[index]
        return next(make_samples(*self._trials[trial], [window]))

    def __iter__(self) -> Iterator[Arrays]:
        """Decodes each trial once."""
        for trial, samples in groupby(self._samples, lambda sample: sample[0]):
            clip, stream, recipe = self._trials[trial]
            yield from make_samples(clip, stream, recipe, [window for _, window in samples])


def _remove(folder: Path, owner: int) -> None:
    """A forked worker must leave the files to its parent."""
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
