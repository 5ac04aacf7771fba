"""Plans Reed-Solomon repair packets for each picture, the usual protection of a link that can add no delay.

Which pictures such a code restores follows from counting packets, so none is computed.
"""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from h264ec.headers.access_units import SentUnit
from h264ec.lab.packets import Packets
from h264ec.lab.rtp_packets import RtpPackets

_MARGINS = np.arange(-100, 600) / 50
"""In standard deviations of a picture's losses: from less than the mean, to more than any link needs."""


def plan_repairs(units: Sequence[SentUnit], packets: Packets, loss: float, spare_bytes: float) -> tuple[list[int], int]:
    """The repair packets of each picture, and their bytes on the wire.

    Every picture covers its expected losses and the same margin, the largest that fits. That evens out their risks.
    """
    sources, lengths = np.array(packets.blocks(units), float).T
    sizes = packets.header_bytes + lengths / sources.clip(1)  # The mean, as if no packet needed padding.

    def repairs(margin: float) -> NDArray[np.float64]:
        losses = sources * loss + margin * np.sqrt(sources * loss)
        return np.asarray(np.ceil(losses / (1 - loss)).clip(0))  # Repair packets are lost too.

    fitting = bisect_right(_MARGINS.tolist(), spare_bytes, key=lambda margin: float(repairs(margin) @ sizes))
    counts = repairs(_MARGINS[fitting - 1]) if fitting else np.zeros_like(sizes)
    # Other links keep the plan that their results were made with.
    if isinstance(packets, RtpPackets) and fitting < len(_MARGINS):
        _fill(counts, repairs(_MARGINS[fitting]), sizes, spare_bytes)
    return [int(count) for count in counts], round(float(counts @ sizes))


def _fill(counts: NDArray[np.float64], wanted: NDArray[np.float64], sizes: NDArray[np.float64], spare: float) -> None:
    """Pictures of one size all take their next packet at the same margin. This gives it to as many as fit."""
    for picture in np.flatnonzero(wanted > counts):
        if counts @ sizes + sizes[picture] <= spare:
            counts[picture] += 1
