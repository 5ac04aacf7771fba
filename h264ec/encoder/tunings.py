"""How rate control shares the bits out. `tools/fit_rate_control.py` weighs other values."""

from typing import NamedTuple


class Tuning(NamedTuple):
    masking: float
    """The QP for each doubling of a macroblock's variance."""
    chroma_qp_offset: int
    """Unless it is 0, chroma's error also counts for more, to match its QP."""


class Cascade(NamedTuple):
    """The first picture of a group is its base. The more that depends on a picture, the finer it is."""

    key_offset: float
    """From the QP of base pictures."""
    offsets: tuple[float, float, float]
    """By layer, or by the place in the group that such a layer would have."""
    base_stay: float
    """The QP for each doubling of the time that a macroblock's error stays, in base pictures and key frames,"""
    upper_stay: float
    """and in the others."""
    base_weight: float
    """What squared error counts for in base pictures, over the usual for their QP,"""
    upper_weight: float
    """and in the others."""


TUNINGS = {"balanced": Tuning(masking=1.0, chroma_qp_offset=-3), "psnr": Tuning(masking=0, chroma_qp_offset=0)}
# With temporal layers, no base picture gains from the bits of the others.
LAYERED = Cascade(key_offset=-4, offsets=(0, 3, 4), base_stay=2, upper_stay=0, base_weight=1, upper_weight=1)
CHAINED = Cascade(key_offset=-3, offsets=(0, 1, 2), base_stay=1.7, upper_stay=0.4, base_weight=1.1, upper_weight=1.7)
