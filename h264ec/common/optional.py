"""Imports that wait for first use: packages that an installation may lack, and our own submodules."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from h264ec.common.system import shell_word
from h264ec.errors import MissingDependencyError

LAB_PACKAGES = ("cloudpickle", "jinja2", "plotly", "scipy")
"""What an experiment with its report needs, so that one message names them all."""


def require(module: str, *, extra: str, purpose: str) -> Any:
    """Import `module`, or say which command installs it. `purpose` is the subject of the sentence."""
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"{purpose} needs the {package} module ({error}); install it with: "
            f"pip install {shell_word(f'h264ec[{extra}]')} (in the small install: pip install {package})"
        ) from error


@contextmanager
def needing(*packages: str, purpose: str) -> Iterator[None]:
    """Around the imports of packages that only the small install lacks."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (missing := (error.name or "").partition(".")[0]) not in packages:
            raise
        raise MissingDependencyError(
            f"{purpose} needs the {missing} module; install it with: pip install {' '.join(packages)}"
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
