"""Lengthens the slices of a picture that would otherwise have too many."""

import math
from typing import TypeAlias

from h264ec.encoder.settings import Settings
from h264ec.protection.link import FRAGMENT_HEADER_BYTES

_HEADROOM = 1.1  # so that a picture is seldom coded twice

Kind: TypeAlias = tuple[bool, int]
"""Whether a picture is a key frame, and its place in its group."""


class SliceSizer:
    """It expects a picture to be like the last of its kind."""

    def __init__(self) -> None:
        self._spaces: dict[Kind, int] = {}
        """The slices of that picture times their limit."""

    def limit(self, settings: Settings, kind: Kind, most_slices: int, expected_bytes: float = 0) -> int:
        """In bytes; 0 for none. `expected_bytes` serves for the first picture of a kind."""
        usual, payload = settings.key_slice_bytes if kind[0] else settings.slice_bytes, settings.link.payload_bytes
        needed = math.ceil(_HEADROOM * self._spaces.get(kind, expected_bytes if usual else 0) / most_slices)
        if needed > payload:
            step = payload - FRAGMENT_HEADER_BYTES
            needed = 1 + step * math.ceil(needed / step)
        return max(usual, int(min(needed, settings.longest_slice)))

    def revise(self, settings: Settings, kind: Kind, most_slices: int, limit: int, slices: int) -> int:
        """The limit with which to code the picture again; the same when it can stay."""
        was_guessed, self._spaces[kind] = kind not in self._spaces, limit * slices
        better = self.limit(settings, kind, most_slices)
        if slices > most_slices:
            return max(better, limit)
        return better if was_guessed and better <= settings.link.payload_bytes < limit else limit
