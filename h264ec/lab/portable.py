"""Pickles a task for another process, with any concealment function of the user's in it."""

import inspect
import pickle
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from h264ec.common.optional import LAB_PACKAGES, needing
from h264ec.errors import OptionError

with needing(*LAB_PACKAGES, purpose="an experiment"):
    import cloudpickle


def pack(task: object) -> bytes:
    """cloudpickle takes lambdas and a notebook's functions. pickle takes a script's, even if they use an open file."""
    with suppress(Exception):
        return bytes(cloudpickle.dumps(task))
    try:
        return pickle.dumps(task)
    except Exception as error:
        raise OptionError(
            f"a concealment function cannot be sent to another process ({error}); "
            "define it at the top level of a module, or run with jobs=1"
        ) from error


@contextmanager
def sending_code_of(functions: Iterable[Callable[..., Any]]) -> Iterator[None]:
    """Packs the code of functions from the user's own files, which another machine cannot import."""
    installed = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
    modules = {sys.modules.get(getattr(inspect.unwrap(function), "__module__", "")) for function in functions}
    with ExitStack() as stack:
        for module in modules:
            file = getattr(module, "__file__", None)
            if file and not any(map(Path(file).is_relative_to, installed)):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield
