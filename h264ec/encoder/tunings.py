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


class Sharing(NamedTuple):
    """Among the macroblocks of a picture."""

    flat_variance: float = 50
    """SSIM divides a block's squared error by its variance plus such a constant."""
    most_masking: float = 2.7
    """Over the picture's mean: a detailed object on a plain background is what the viewer looks at."""
    noise_at_qp_28: float = 2000
    """A macroblock's squared coding error. Change well below it goes uncoded, so the error stays."""
    qp_slack: float = 3
    """A change of QP costs bits, so lambda alone follows a wish that is within this of the last macroblock's QP."""
    run_slack: float = 1.2
    """The same for the mean wish of the next few macroblocks."""
    most_chroma_weight: float = 4


class Forecast(NamedTuple):
    """What rate control expects of the pictures to come."""

    distrust: float = 0.8
    """The part of the way from a fine first guess to the usual QP."""
    first_horizon: float = 90
    """The pictures over which the start's debt is spread: nearly all before the total must be right."""
    step_divisor: float = 10
    """Bits answer a step in QP more steeply than in the long run, so a step goes only part of the way."""
    calming: float = 0.55
    """The part of the way back to its usual cost that a busy scene will go,"""
    stirring: float = 0.65
    """and a calm one."""
    lasting: float = 0.93
    """What is left of that way after each picture."""
    guess_pictures: float = 30
    """What the first guess at the usual cost counts for."""


SHARING, FORECAST = Sharing(), Forecast()
TUNINGS = {"balanced": Tuning(masking=1.0, chroma_qp_offset=-3), "psnr": Tuning(masking=0, chroma_qp_offset=0)}
# With temporal layers, no base picture gains from the bits of the others.
LAYERED = Cascade(key_offset=-4, offsets=(0, 3, 4), base_stay=2, upper_stay=0, base_weight=1, upper_weight=1)
CHAINED = Cascade(key_offset=-3, offsets=(0, 1, 2), base_stay=2.2, upper_stay=0.1, base_weight=1.1, upper_weight=1.6)
# Streams with repair data are tuned for the luma's error alone, which gains from a steeper one.
STEEP = CHAINED._replace(offsets=(0, 3, 4), base_weight=1.4)
# The fast presets need more of the upper pictures skipped.
HURRIED = CHAINED._replace(offsets=(0, 3, 4), upper_weight=1)
