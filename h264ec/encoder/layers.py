"""Chooses how many temporal layers a lossy channel gets, from the loss rate and how still the scene is.

Layers keep most losses from spreading. In a moving scene their QP cascade pays for the longer prediction distance. In
a still one each change is coded once in every layer, which only heavy loss is worth.
"""

from h264ec.encoder.settings import Settings

# The share of still macroblocks that makes a scene still, and that ends it: apart, so that the choice does not flap.
_BECOMES_STILL = 0.34
_STAYS_STILL = 0.28
# In a still scene: the loss rates from which groups of 2 and of 4 pay.
_PAIRS_FROM = 0.06
_FOURS_FROM = 0.15


class Layering:
    def __init__(self) -> None:
        self._is_still = True

    def period(self, settings: Settings, still_share: float) -> int:
        """The pictures in the next group."""
        self._is_still = still_share >= (_STAYS_STILL if self._is_still else _BECOMES_STILL)
        if self._is_still and settings.link.loss_rate < _FOURS_FROM:
            return min(1 if settings.link.loss_rate < _PAIRS_FROM else 2, settings.longest_period)
        return settings.longest_period
