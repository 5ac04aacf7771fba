"""Bounds on what a stream may make the decoder do."""

from dataclasses import dataclass, fields

from h264ec.common.validation import INT32_MAX, whole_number


@dataclass(frozen=True)
class Limits:
    """Each default lies above real use. A stream beyond a limit raises `LimitError`, except where noted."""

    max_macroblocks: int = 139_264
    """Picture size. The default is level 6.2: 8192x4352."""
    max_stored_macroblocks: int = 696_320
    """Picture size times reference pictures. The default is level 6.2."""
    max_unit_bytes: int = 64 << 20
    """Size of one NAL unit."""
    max_slices: int = 139_264
    """Slices in one picture, redundant ones included."""
    max_gap_frames: int = 300
    """Frames made up for one run of lost pictures. A longer run is shortened, not refused."""
    max_gap_macroblocks: int = 1 << 19
    """Macroblocks made up for lost pictures, which shortens runs of large ones. A picture received earns four."""
    max_returned_macroblocks: int = 1 << 21
    """Macroblocks in the frames that one call of `Decoder.feed` returns together, at about 530 bytes each."""
    repair_effort: int = 60_000
    """Macroblocks that repair may parse or rebuild on trial in one picture; under CAVLC, less in the mean."""
    max_erasure_bytes: int = 32 << 20
    """Slices and repair data kept for the erasure code. Beyond it the oldest are forgotten, not refused."""
    max_erasure_work: int = 1 << 29
    """Byte products that the erasure code may take for one picture, at over 10^9 a second. 0 restores nothing."""
    max_healing_pictures: int = 48
    """How far back a late slice may lie and still heal the references. 0 turns healing off."""
    max_healing_macroblocks: int = 1 << 18
    """Macroblocks kept for healing, and decoded again before one picture. It shortens that reach in large pictures."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = whole_number(field.name, getattr(self, field.name), 0, INT32_MAX, allow_bool=True)
            object.__setattr__(self, field.name, value)
