"""Measurements: quality metrics, experiments and their reports."""

from typing import TYPE_CHECKING, Any

from h264ec.common.optional import import_submodule

if TYPE_CHECKING:
    from h264ec.lab.simulation import simulate

__all__ = ["simulate"]


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that the metrics alone are quick to import."""
    if name not in __all__:
        return import_submodule(__name__, name)
    from h264ec.lab import simulation

    return getattr(simulation, name)
