"""Memories of bounded size."""

import math
from collections import deque
from typing import TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")
_PERIOD, _PERIODS = 5.0, 12


def remember(recent: dict[_Key, _Value], key: _Key, value: _Value, limit: int) -> _Value | None:
    """Makes this the newest entry. Gives the oldest, if that has to go."""
    recent.pop(key, None)
    recent[key] = value
    return recent.pop(next(iter(recent))) if len(recent) > limit else None


class RecentMinimum:
    """Of delays, over the last minute, since two clocks drift apart."""

    def __init__(self) -> None:
        self._minima: deque[float] = deque(maxlen=_PERIODS)
        self._period_end = -math.inf

    def excess(self, value: float, now: float) -> float:
        if now >= self._period_end or not self._minima:
            self._minima.append(value)
            self._period_end = now + _PERIOD
        self._minima[-1] = min(self._minima[-1], value)
        return value - min(self._minima)

    def clear(self) -> None:
        self._minima.clear()
