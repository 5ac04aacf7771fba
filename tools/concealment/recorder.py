"""Compiles recording.pyx on first use, so that the package need not carry it."""

import sys
from pathlib import Path

import pyximport

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT))  # Cython looks there for the package's .pxd files.
_hooks = pyximport.install(
    build_dir=str(ROOT / "build/concealment"),
    setup_args={"include_dirs": [str(ROOT / "h264ec/_kernels")]},
    language_level=3,
)
from recording import SHAPE, Recorder  # noqa: E402

pyximport.uninstall(*_hooks)
__all__ = ["ROOT", "SHAPE", "Recorder"]
