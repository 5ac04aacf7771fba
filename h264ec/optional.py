"""Imports of packages that come with an extra."""

from importlib import import_module
from typing import Any

from h264ec.errors import MissingDependencyError


def require(module: str, *, extra: str, purpose: str) -> Any:
    """Import `module`, or say which command installs it. `purpose` is the subject of the sentence."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"{purpose} needs the {module.partition('.')[0]} module ({error}); "
            f"install it with: pip install 'h264ec[{extra}]'"
        ) from error
