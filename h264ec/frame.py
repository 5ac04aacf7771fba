"""Released names, which programs import and pickles hold. The code is in `h264ec.frames.frame`."""

from h264ec.frames.frame import (
    Cause,
    Damage,
    DamageMap,
    DecodedFrame,
    Detection,
    Frame,
    MbType,
    Plane,
    Reason,
    Status,
    TraceEntry,
    checked_planes,
)

__all__ = [
    "Cause",
    "Damage",
    "DamageMap",
    "DecodedFrame",
    "Detection",
    "Frame",
    "MbType",
    "Plane",
    "Reason",
    "Status",
    "TraceEntry",
    "checked_planes",
]
