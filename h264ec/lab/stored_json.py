"""Reads back a JSON file that the lab wrote."""

import json
from collections.abc import Iterable
from typing import Any

from h264ec.errors import InputError


def parse_stored(data: bytes, name: str, format: str, version: int, tables: Iterable[str]) -> dict[str, Any]:
    """The document, if it has this format and version, and each of `tables` is a list of objects."""
    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}") from error
    if not isinstance(document, dict) or document.get("format") != format:
        raise InputError(f"{name} does not have the format {format}")
    if document.get("version") != version:
        raise InputError(f"{name} has version {document.get('version')!r}, and this h264ec reads version {version}")
    for table in tables:
        if not isinstance(rows := document.get(table), list) or not all(isinstance(row, dict) for row in rows):
            raise InputError(f"{name}: {table!r} is not a list of objects")
    return document
