"""Aligned samples for training a concealment method: written to a folder, or made on demand."""

from h264ec.lab.training.exporting import export
from h264ec.lab.training.sets import ExportedSamples, Samples

__all__ = ["ExportedSamples", "Samples", "export"]
