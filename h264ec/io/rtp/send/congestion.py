"""The rate that the path can take.

The rate follows Google's controller (draft-ietf-rmcat-gcc): down to a share of what arrives, slowly up near that, and
quickly up far from it. The signal is SCReAM's (RFC 8298), the delay above the least, which needs no paced packets.
"""

import math
from typing import NamedTuple

from h264ec.io.rtp.send.path import Observation

# Seconds. A sender stands a longer queue for each halving of its rate, as in NADA (RFC 8698). Otherwise the one whose
# pictures follow another's would always yield first.
_FULL_QUEUE, _QUEUE_PER_HALVING, _MOST_HALVINGS = 0.03, 0.02, 3
_SHORT_QUEUE = 0.02
_DECREASE, _MOST_DECREASE = 0.9, 0.5  # The share of what arrives that is kept, less what drains the queue...
_DRAIN_SECONDS = 1.0  # ...in this time.
_LEAST_RATE = 32_000  # bit/s
# Near the capacity, a second adds this multiple of the rate's square root, so that the slower of two senders gains.
_SLOW_INCREASE = 50.0
_FAST_INCREASE = 0.25  # Far from it, a second adds this share.
# It is far once the rate is this much above it with no sign of a queue for a second, or when it is so many seconds old.
_FAR_ABOVE, _CALM_SECONDS, _STALE_SECONDS = 1.05, 1.0, 6.0
_HEADROOM = 1.5  # The rate grows no further above what arrives.
_LONGEST_STEP = 1.0  # Seconds of growth that one report can give.
# A delay that stays level for so long, while the rate has halved, is the path's own.
_LEVEL_SECONDS, _LEVEL_DELAY = 2.0, 0.03
# A bottleneck without a queue shows only in loss. It is judged over so many packets and seconds...
_LOSS_PACKETS, _LOSS_SECONDS = 200, 1.0
_USUAL_NOISE, _LOSS_MARGIN = 0.1, 0.15  # ...and must twice be this far above what was found to be noise.
_RELIEF = 0.6  # Loss that a lower rate does not bring down to this share is noise.
_AFTERMATH_SECONDS = 1.0  # In which reports still count the losses of a full queue.


class _Onset(NamedTuple):
    limit: float | None
    delivered: float


class CongestionControl:
    def __init__(self) -> None:
        self.limit: float | None = None
        """In bit/s with all headers; None until the path has been too slow."""
        self.ceiling: float | None = None
        """The bit/s that the sender would use on a fast path."""
        self.queue = 0.0
        self._onset: _Onset | None = None  # Of the present queue.
        self._level = 0.0, 0.0  # A delay, and since when it has held.
        self._capacity = 0.0
        self._last_full = self._last_queue = self._last_update = self._count_start = -math.inf
        self._packets = self._lost = 0
        self._noise, self._is_suspect = _USUAL_NOISE, False
        self._trial: tuple[float | None, float] | None = None  # The limit and the loss before a decrease for loss.

    def is_congested(self, now: float) -> bool:
        """Whether what is lost now is our own doing."""
        return now < self._last_full + _AFTERMATH_SECONDS

    def update(self, seen: Observation, now: float) -> bool:
        """Returns whether the delay has proved to be no queue."""
        step, self._last_update = min(max(now - self._last_update, 0), _LONGEST_STEP), now
        self.queue = seen.queue
        self._last_queue = now if seen.queue > _SHORT_QUEUE else self._last_queue
        if seen.delivered is None:
            return False
        halvings = math.log2(self.ceiling / self.limit) if self.ceiling and self.limit else 0
        if seen.queue > _FULL_QUEUE + _QUEUE_PER_HALVING * min(max(halvings, 0), _MOST_HALVINGS):
            return self._drain(seen.queue, seen.delivered, now)
        self._onset = None
        self._judge_loss(seen, seen.delivered, now)
        if self.limit and not self._trial and self.limit < _HEADROOM * seen.delivered / (1 - min(self._noise, 0.5)):
            slow = _SLOW_INCREASE * math.sqrt(self.limit)
            is_far = self.limit > _FAR_ABOVE * self._capacity or now > self._last_full + _STALE_SECONDS
            is_calm = now > self._last_queue + _CALM_SECONDS
            self.limit += step * (max(slow, _FAST_INCREASE * self.limit) if is_far and is_calm else slow)
        return False

    def _drain(self, queue: float, delivered: float, now: float) -> bool:
        if self._onset is None or abs(queue - self._level[0]) > _LEVEL_DELAY:
            self._level = queue, now
        onset = self._onset = self._onset or _Onset(self.limit, delivered)
        if now > self._level[1] + _LEVEL_SECONDS and delivered < onset.delivered / 2:
            self.limit, self._onset = onset.limit or onset.delivered, None
            return True
        share = max(_DECREASE - queue / _DRAIN_SECONDS, _MOST_DECREASE)
        self.limit = max(min(share * delivered, onset.limit or math.inf), _LEAST_RATE)
        self._capacity, self._last_full, self._trial = delivered, now, None
        self._restart_count(now)
        return False

    def _judge_loss(self, seen: Observation, delivered: float, now: float) -> None:
        self._packets, self._lost = self._packets + seen.packets, self._lost + seen.lost
        if self._packets < _LOSS_PACKETS or now < self._count_start + _LOSS_SECONDS:
            return
        loss, trial, self._trial = self._lost / self._packets, self._trial, None
        self._restart_count(now)
        was_suspect, self._is_suspect = self._is_suspect, loss > self._noise + _LOSS_MARGIN
        if trial and loss > _RELIEF * trial[1]:
            self.limit, self._noise = trial[0], max(loss, trial[1])
        elif was_suspect and self._is_suspect:
            self._capacity, self._last_full, self._trial = delivered, now, (self.limit, loss)
            self.limit = max(_DECREASE * delivered, _LEAST_RATE)
        elif loss < self._noise / 2:
            self._noise = _USUAL_NOISE

    def _restart_count(self, now: float) -> None:
        self._packets, self._lost, self._count_start = 0, 0, now
