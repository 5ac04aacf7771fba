"""Imports that wait for first use: packages that come with an extra, and our own submodules."""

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


def import_submodule(package: str, name: str) -> Any:
    """For a package's `__getattr__`, so that `h264ec.io` works after a plain `import h264ec`."""
    try:
        if name.isidentifier() and not name.startswith("_"):
            return import_module(f"{package}.{name}")
    except ModuleNotFoundError as error:
        if error.name != f"{package}.{name}":
            raise
    raise AttributeError(f"module {package!r} has no attribute {name!r}")
