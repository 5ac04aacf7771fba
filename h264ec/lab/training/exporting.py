"""Writes an experiment's samples into a folder, on the lab's workers."""

import hashlib
import io
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from h264ec.common.validation import whole_number
from h264ec.io import atomic_output, check_distinct
from h264ec.lab.clips import Clip, load_clips
from h264ec.lab.encodes import Encodes, Source, Task
from h264ec.lab.experiment import Experiment
from h264ec.lab.settings import plain_value
from h264ec.lab.store import STORE_FILE, Store, key_of, open_store
from h264ec.lab.streams import Stream
from h264ec.lab.training.arrays import Recipe, make_samples, windows
from h264ec.lab.training.manifest import MANIFEST_FILE, SAMPLE_FOLDER, manifest_bytes
from h264ec.lab.training.plan import DEFAULT_LENGTH, PathName, describe, read_plan, trials_of
from h264ec.lab.training.sets import ExportedSamples
from h264ec.lab.workers import open_workers

OUTPUT_FILES = (MANIFEST_FILE, STORE_FILE)
# A task returns its files, since a cluster shares no folder. This keeps them to about 100 MB.
_TASK_PIXELS = 40_000_000
_Packed = tuple[bytes, dict[str, float]]


def export(
    experiment: PathName | Mapping[str, Any],
    output: PathName,
    *,
    length: int = DEFAULT_LENGTH,
    clips: PathName = ".",
    streams: PathName | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> ExportedSamples:
    """Write every trial of an experiment as samples of `length` frames. The other arguments are those of `simulate`.

    Samples that `output` holds are not made again. The manifest is written last.
    """
    plan, folder, length = read_plan(experiment), Path(output), whole_number("length", length, 1)
    check_distinct(plan.trace_files, [folder / name for name in OUTPUT_FILES])
    with tempfile.TemporaryDirectory(prefix="h264ec-") as scratch:
        sources = load_clips(plan.settings["clip"], Path(clips), Path(scratch))
        (folder / SAMPLE_FOLDER).mkdir(parents=True, exist_ok=True)
        with (
            open_store(folder / STORE_FILE) as store,
            open_workers(jobs, scheduler, plan.functions) as workers,
            tqdm(total=0, unit="sample", smoothing=0, disable=None if progress else True) as bar,
        ):
            encodes = Encodes(plan, sources, Path(clips if streams is None else streams), store)
            exporter = _Exporter(plan, encodes, store, folder, length)
            (folder / MANIFEST_FILE).unlink(missing_ok=True)
            encodes.run(workers, partial(exporter.tasks_of, bar))
            entries = exporter.entries()
    with atomic_output(folder / MANIFEST_FILE) as file:
        file.write(manifest_bytes(plan, entries))
    if others := set((folder / SAMPLE_FOLDER).glob("*.npz")) - {folder / entry["file"] for entry in entries}:
        warnings.warn(
            f"{folder / SAMPLE_FOLDER} also holds {len(others)} files of an earlier export; the manifest omits them",
            stacklevel=2,
        )
    return ExportedSamples(folder)


class _Exporter:
    def __init__(self, plan: Experiment, encodes: Encodes, store: Store, folder: Path, length: int) -> None:
        self._plan, self._encodes, self._store, self._folder, self._length = plan, encodes, store, folder, length
        self._recipes: dict[str, dict[str, Recipe]] = defaultdict(dict)
        """By the key of their stream, and then by their own."""
        self._windows: dict[str, list[range]] = {}
        for condition, recipe in trials_of(plan):
            source = encodes.source_of[condition]
            self._recipes[source.key][self._key(source, recipe)] = recipe

    def tasks_of(self, bar: Any, source: Source, stream: Stream) -> list[Task]:
        self._windows[source.key] = every = windows(stream, self._length)
        size = max(_TASK_PIXELS // (source.clip.format.width * source.clip.format.height * len(every[0])), 1)
        tasks = []
        for key, recipe in self._recipes[source.key].items():
            # A function of the user's may have changed since the last run.
            is_own = any(map(callable, recipe.decoder.values()))
            missing = [window for window in every if is_own or not self._is_written(_file_name(key, window))]
            bar.total += len(missing)
            for batch in (missing[start : start + size] for start in range(0, len(missing), size)):
                names = [_file_name(key, window) for window in batch]
                tasks.append(Task(pack_samples, (stream, recipe, batch), partial(self._write, names, bar)))
        return tasks

    def entries(self) -> list[dict[str, Any]]:
        entries = []
        for condition, recipe in trials_of(self._plan):
            source = self._encodes.source_of[condition]
            key = self._key(source, recipe)
            for window in self._windows[source.key]:
                name = _file_name(key, window)
                entries.append({"file": name, **describe(condition, recipe, window), **(self._store.row(name) or {})})
        return entries

    def _key(self, source: Source, recipe: Recipe) -> str:
        # Lambdas share a name, so a function goes by its place in the experiment too.
        place = [self._plan.functions.index(value) for value in recipe.decoder.values() if callable(value)]
        decoder = sorted((name, plain_value(value)) for name, value in recipe.decoder.items())
        return key_of(source.key, recipe.link, decoder, place, recipe.seed, self._length)[:16]

    def _is_written(self, name: str) -> bool:
        facts, path = self._store.row(name), self._folder / name
        return facts is not None and path.is_file() and path.stat().st_size == facts["bytes"]

    def _write(self, names: list[str], bar: Any, samples: list[_Packed]) -> None:
        rows = {}
        for name, (data, shares) in zip(names, samples, strict=True):
            with atomic_output(self._folder / name) as file:
                file.write(data)
            rows[name] = {**shares, "bytes": len(data), "sha256": hashlib.sha256(data).hexdigest()}
        self._store.add_rows(rows)
        bar.update(len(rows))


def pack_samples(clip: Clip, stream: Stream, recipe: Recipe, wanted: Sequence[range]) -> list[_Packed]:
    """A worker's task: each sample's file, and how much of the sample its masks cover."""
    packed = []
    for arrays in make_samples(clip, stream, recipe, wanted):
        file = io.BytesIO()
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
        shares = {f"{name}_share": float(arrays[name].mean()) for name in ("lost", "propagated")}
        packed.append((file.getvalue(), shares))
    return packed


def _file_name(key: str, window: range) -> str:
    return f"{SAMPLE_FOLDER}/{key}-{window.start:06}.npz"
