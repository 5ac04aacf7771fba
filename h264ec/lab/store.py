"""Finished encodes and trials, kept so that an interrupted or extended experiment does not repeat them."""

import hashlib
import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from h264ec.errors import InputError
from h264ec.lab.streams import Stream

STORE_FILE = "resume.sqlite"
_SCHEMA = "CREATE TABLE IF NOT EXISTS results (key TEXT PRIMARY KEY, build TEXT, facts TEXT, data BLOB)"


def key_of(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@cache
def build_digest() -> str:
    """Changes with the package's code, so that results from another build are never mixed in."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(path for path in package.rglob("*") if path.suffix in (".py", ".so", ".pyd")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class Store:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        with database:
            database.execute(_SCHEMA)
            database.execute("DELETE FROM results WHERE build != ?", [build_digest()])

    def stream(self, key: str) -> Stream | None:
        found = self._database.execute("SELECT facts, data FROM results WHERE key = ?", [key]).fetchone()
        return None if found is None else Stream(found[1], **json.loads(found[0]))

    def add_stream(self, key: str, stream: Stream) -> None:
        facts = asdict(stream)
        self._add([(key, facts.pop("data"), facts)])

    def row(self, key: str) -> dict[str, Any] | None:
        found = self._database.execute("SELECT facts FROM results WHERE key = ?", [key]).fetchone()
        return None if found is None else json.loads(found[0])

    def add_rows(self, rows: Mapping[str, Mapping[str, Any]]) -> None:
        self._add([(key, None, row) for key, row in rows.items()])

    def _add(self, entries: list[tuple[str, bytes | None, Mapping[str, Any]]]) -> None:
        values = [(key, build_digest(), json.dumps(facts), data) for key, data, facts in entries]
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?)", values)


@contextmanager
def open_store(path: Path) -> Iterator[Store]:
    try:
        with closing(sqlite3.connect(path)) as database:
            yield Store(database)
    except sqlite3.Error as error:
        raise InputError(f"cannot keep finished trials in {path}: {error}; delete it to start afresh") from error
