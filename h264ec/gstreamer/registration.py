"""Lets GStreamer's Python plugin loader find the elements, from any Python environment."""

import hashlib
import importlib.util
import os
import shutil
import site
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from h264ec.common.optional import needing
from h264ec.errors import MissingDependencyError
from h264ec.io.files import atomic_output

ELEMENTS = {
    "h264ecenc": ("encoder", "EncoderElement"),
    "h264ecprotect": ("protector", "ProtectorElement"),
    "h264ecdec": ("decoder", "DecoderElement"),
}
_ADVICE = "on Debian, install gstreamer1.0-tools and gstreamer1.0-python3-plugin-loader"
_FIND_BINDINGS = "import gi, sys; print(sys.implementation.cache_tag, gi.__path__[0])"
_PLUGIN = """\
import sys

sys.path[:0] = [path for path in {paths!r} if path not in sys.path]

from h264ec.gstreamer.{module} import {element}

__gstelementfactory__ = {name!r}, 0, {element}
"""


def register(folder: Path | None = None) -> dict[str, str]:
    """Writes the plugin files, by default to the cache. Returns the environment variables that lead to them."""
    paths = [str(Path(__file__).parents[2]), *site.getsitepackages()]
    paths += [site.getusersitepackages()] * bool(site.ENABLE_USER_SITE)
    folder = (folder or _usual_folder(paths)).absolute()
    if os.pathsep in str(folder):
        raise MissingDependencyError(f"GStreamer cannot search {folder}, since its name has a {os.pathsep!r}")
    # The loader's Python takes on an active virtual environment, and then lacks the system's bindings.
    _link(folder / "bindings" / "gi", _bindings())
    (plugins := folder / "plugins" / "python").mkdir(parents=True, exist_ok=True)
    for name, (module, element) in ELEMENTS.items():
        _update(plugins / f"{name}.py", _PLUGIN.format(paths=paths, module=module, element=element, name=name))
    plugin_path = "GST_PLUGIN_PATH_1_0" if "GST_PLUGIN_PATH_1_0" in os.environ else "GST_PLUGIN_PATH"
    variables = {
        plugin_path: _in_front(plugins.parent, plugin_path),
        "PYTHONPATH": _in_front(folder / "bindings", "PYTHONPATH"),
        # The usual registry may remember that the loader once failed, and would not try it again.
        "GST_REGISTRY_1_0": str(folder / "registry.bin"),
    }
    _check(variables)
    return variables


def _usual_folder(paths: list[str]) -> Path:
    with needing("pooch", purpose="finding a folder for the elements"):
        import pooch

    return Path(pooch.os_cache("h264ec"), "gstreamer", hashlib.sha256(ascii(paths).encode()).hexdigest()[:12])


def _bindings() -> Path:
    if (own := importlib.util.find_spec("gi")) and own.origin:
        return Path(own.origin).parent.resolve()
    python = shutil.which("python3", path=os.defpath)
    found = python and subprocess.run([python, "-I", "-c", _FIND_BINDINGS], capture_output=True, text=True).stdout
    if not found:
        raise MissingDependencyError(f"the elements need GStreamer's Python bindings: {_ADVICE}")
    version, path = found.rstrip("\n").split(" ", 1)
    if version != sys.implementation.cache_tag:
        raise MissingDependencyError(
            f"GStreamer runs {version}, and this h264ec is built for {sys.implementation.cache_tag}: "
            f"install it in an environment made by {python} -m venv"
        )
    return Path(path)


def _link(link: Path, target: Path) -> None:
    link.parent.mkdir(parents=True, exist_ok=True)
    if link.resolve() != target.resolve():
        link.unlink(missing_ok=True)
        with suppress(FileExistsError):  # Two shells may start at once.
            link.symlink_to(target)


def _update(path: Path, text: str) -> None:
    """An unchanged file keeps its date, so that GStreamer need not scan it again."""
    if not path.exists() or path.read_bytes() != text.encode():
        with atomic_output(path) as file:
            file.write(text.encode())


def _in_front(path: Path, variable: str) -> str:
    return os.pathsep.join(dict.fromkeys(filter(None, [str(path), *os.environ.get(variable, "").split(os.pathsep)])))


def _check(variables: dict[str, str]) -> None:
    if not (inspect := shutil.which("gst-inspect-1.0")):
        raise MissingDependencyError(f"gst-inspect-1.0 is not found: {_ADVICE}")
    done = subprocess.run([inspect, "python"], env=os.environ | variables, capture_output=True, errors="replace")
    if missing := [name for name in ELEMENTS if name not in done.stdout]:
        Path(variables["GST_REGISTRY_1_0"]).unlink(missing_ok=True)
        said = done.stderr.strip().splitlines()[-1:] or ["it gives no reason"]
        raise MissingDependencyError(f"GStreamer cannot load {missing[0]} ({said[0]}): {_ADVICE}")
