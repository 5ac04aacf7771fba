"""A user's `module:function`. Only the command line imports code: an experiment file never does."""

from __future__ import annotations

import os
import sys
import traceback
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

from h264ec.concealment import check_method
from h264ec.errors import ConcealmentError, OptionError

if TYPE_CHECKING:
    from h264ec.concealment import ConcealFunction


def concealment_from(text: str) -> str | ConcealFunction:
    """A method's name, checked, or the function that `module:function` or `file.py:function` names."""
    if ":" in text or text.endswith(".py"):
        return function_from("--conceal", text)
    check_method(text)
    return text


def function_from(flag: str, text: str) -> Callable[[Any], Any]:
    if ":" not in text:
        raise OptionError(f"name the function too: {flag} {text}:FUNCTION")
    place, _, name = text.rpartition(":")
    known = set(sys.modules)
    function = getattr(module := _import(flag, place), name, None)
    if not callable(function):
        raise OptionError(f"{flag} {text}: {place} has no function {name!r}")
    modules = [module, *(sys.modules[loaded] for loaded in set(sys.modules) - known)]
    return _UserFunction(text, function, [file for each in modules if (file := getattr(each, "__file__", None))])


def files_of(method: object) -> list[str]:
    """The source files that `function_from` read for it."""
    return method.files if isinstance(method, _UserFunction) else []


class _UserFunction:
    """Carries the name that the user gave, and keeps their errors from being reported as ours."""

    def __init__(self, name: str, function: Callable[..., Any], files: list[str]) -> None:
        self.__name__, self.__wrapped__, self.files = name, function, files
        self.revises = getattr(function, "revises", False)

    def __call__(self, argument: Any) -> Any:
        try:
            return self.__wrapped__(argument)
        except (Exception, SystemExit) as error:
            raise ConcealmentError(f"{self.__name__} raised {_described(error)}") from error


def _import(flag: str, place: str) -> Any:
    is_file = place.endswith(".py")
    if is_file and not os.path.isfile(place):
        raise OptionError(f"{flag}: there is no file {place}")
    folder, module_name = os.path.split(os.path.abspath(place[:-3])) if is_file else (os.getcwd(), place)
    # Last, so that a file of the user's cannot stand in for a library that we load later.
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        module = import_module(module_name)
    except (Exception, SystemExit) as error:
        raise OptionError(f"{flag}: cannot import {place}: {_described(error)}") from error
    meant, found = os.path.join(folder, f"{module_name}.py"), getattr(module, "__file__", None)
    if os.path.isfile(meant) and not (found and os.path.samefile(found, meant)):
        raise OptionError(f"{flag}: Python has another module called {module_name!r}; rename {meant}")
    return module


def _described(error: BaseException) -> str:
    """With the outermost place in the user's code."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    places = [f" ({f.filename}, line {f.lineno})" for f in frames if "importlib" not in f.filename]
    return f"{type(error).__name__}: {error}{places[0] if places else ''}"
