"""The list of an export's samples."""

import json
import re
from typing import Any

from h264ec import __version__
from h264ec.errors import InputError
from h264ec.lab.experiment import AXES, Experiment
from h264ec.lab.settings import plain_value
from h264ec.lab.stored_json import parse_stored

MANIFEST_FILE = "manifest.json"
SAMPLE_FOLDER = "samples"
_FORMAT, _VERSION = "h264ec-samples", 1
_SAMPLE_FILE = re.compile(rf"{SAMPLE_FOLDER}/[\w-]+\.npz", re.ASCII)


def manifest_bytes(plan: Experiment, entries: list[dict[str, Any]]) -> bytes:
    settings = {axis: {setting.label: dict(setting.options) for setting in plan.settings[axis]} for axis in AXES}
    heading = {"format": _FORMAT, "version": _VERSION, "h264ec": __version__, "title": plan.title}
    return json.dumps(heading | {"settings": settings, "samples": entries}, indent=1, default=plain_value).encode()


def parse_manifest(data: bytes, name: str) -> list[dict[str, Any]]:
    """Its entries."""
    entries: list[dict[str, Any]] = parse_stored(data, name, _FORMAT, _VERSION, ["samples"])["samples"]
    for index, entry in enumerate(entries):
        if not isinstance(entry.get("file"), str) or not _SAMPLE_FILE.fullmatch(entry["file"]):
            raise InputError(f"{name}: sample {index} does not name a file {SAMPLE_FOLDER}/NAME.npz")
    return entries
