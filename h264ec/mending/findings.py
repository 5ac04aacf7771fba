"""What mending found and did, for a person and for a report."""

from dataclasses import dataclass, field
from fractions import Fraction

from h264ec.frames.frame import DecodedFrame, Status
from h264ec.io.formats import DEFAULT_FPS
from h264ec.syntax.units import CLOCK_RATE

_LEAST_RESTART = 1  # seconds
_MOST_COPIES = 3  # Within a stretch: the B pictures between two others.


@dataclass
class Stretch:
    """Frames that were coded anew. A few between them may be copies."""

    start: float
    """In seconds from the first frame, as is `end`."""
    end: float
    frames: int = 0
    hit_frames: int = 0
    """Those that were lost or damaged themselves. The others were predicted from them."""
    lost_frames: int = 0
    """Those of which nothing was left."""
    worst_share: float = 0.0
    """The largest part of one frame that may differ from what was recorded."""


@dataclass
class Findings:
    """What `mend` found and did."""

    frames: int = 0
    stretches: list[Stretch] = field(default_factory=list)
    was_checked: bool = True
    """False if the pictures were copied without being decoded."""
    container_was_broken: bool = False
    """Its index or structure was wrong or cut short, so what it held was searched for."""
    dropped_pictures: int = 0
    """Repeated or unreadable ones, which gave no frame."""
    dropped_units: int = 0
    """Malformed NAL units other than slices."""
    tracks: list[str] = field(default_factory=list)
    """The other tracks that were carried over."""
    left_out: list[str] = field(default_factory=list)
    silenced_packets: int = 0
    """Of sound that was damaged or missing."""
    guesses: list[str] = field(default_factory=list)
    """What the recording did not say, and was searched for."""

    @property
    def recoded_frames(self) -> int:
        return sum(stretch.frames for stretch in self.stretches)

    @property
    def is_undamaged(self) -> bool:
        """Whether the container was sound, and every picture was decoded, found whole and copied."""
        harms = (self.stretches, self.dropped_pictures, self.dropped_units, self.silenced_packets)
        return self.was_checked and not self.container_was_broken and not any(harms)


class Tally:
    """Takes frames in output order."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.fps: Fraction | None = None
        """The wrapping's, which overrules the frames' own."""
        self._time = 0.0
        self._last_timestamp: int | None = None
        self._last_time = 0.0
        self._copies = 0  # since the last recoded frame

    def add(self, frame: DecodedFrame, timestamp: int | None, is_recoded: bool) -> None:
        if timestamp is not None:
            step = None if self._last_timestamp is None else (timestamp - self._last_timestamp) / CLOCK_RATE
            if step is not None and step > 0:
                self._time = self._last_time + step
            # A short step back is no new clock: AVI stamps its pictures in decoding order.
            if step is None or not -_LEAST_RESTART < step <= 0:
                self._last_timestamp, self._last_time = timestamp, self._time
        start, self._time = self._time, self._time + float(1 / (self.fps or frame.format.fps or DEFAULT_FPS))
        if is_recoded:
            if not self.findings.stretches or self._copies > _MOST_COPIES:
                self.findings.stretches.append(Stretch(round(start, 3), start))
            stretch = self.findings.stretches[-1]
            stretch.end = round(self._time, 3)
            stretch.frames += 1
            stretch.hit_frames += not frame.is_intact
            stretch.lost_frames += bool((frame.status == Status.CONCEALED).all())
            stretch.worst_share = max(stretch.worst_share, round(float((frame.damaged != 0).mean()), 3))
        self._copies = 0 if is_recoded else self._copies + 1
        self.findings.frames += 1
