"""A damaged recording in, a file that any player opens out."""

from h264ec.mending.findings import Findings, Stretch
from h264ec.mending.recordings import mend

__all__ = ["Findings", "Stretch", "mend"]
