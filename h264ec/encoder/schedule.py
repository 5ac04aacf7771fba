"""Gives each picture its role: key frame or not, temporal layer, references and intra refresh.

Every picture is a reference picture in a sliding window, so a gap in frame_num shows any loss, and a reference is
named by its age in pictures.

FFmpeg's Annex B parser passes on redundant slices as a packet of their own, and its decoder drops all references at a
packet with an IDR slice. So an IDR picture never gets a copy, and in a stream with copies the encoder's own key frames
are intra pictures at a recovery point, which can have one.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count

from h264ec.encoder.settings import Settings

_FILTER_REACH = 4  # luma samples that deblocking changes beside an edge, rounded up to whole chroma samples


@dataclass(slots=True)
class Role:
    """A group is a base picture and the pictures of higher layers up to the next: layers 0, or 0 1, or 0 2 1 2."""

    since_key: int
    is_idr: bool = False
    period: int = 1
    """The pictures in its group."""
    position: int = 0
    layer: int = 0
    ancestors: tuple[tuple[int, int], ...] = ()
    """The (since_key, layer) of its nearest reference, of that one's nearest, and so on."""
    ages: tuple[int, ...] = ()
    """RefPicList0; empty in a key frame."""
    hrp_age: int = 0
    """The reference of this picture's hrp copy; 0 for none."""
    intra_columns: range = range(0)
    """During a sweep. The columns before them must stay clean."""
    clean_widths: tuple[int, ...] = ()
    """During a sweep: the luma columns already refreshed in each stored picture, newest first."""
    recovery_frame_cnt: int | None = None

    @property
    def is_key(self) -> bool:
        return self.since_key == 0

    @property
    def span(self) -> int:
        """The pictures of its group that depend on it, itself included."""
        return self.period >> self.layer

    @property
    def is_referenced(self) -> bool:
        return self.layer == 0 or self.span > 1


def role_of_newest(references: int) -> Role:
    """Takes so many given reference frames for a key frame and the base pictures after it."""
    return Role(references - 1, ancestors=tuple((since_key, 0) for since_key in reversed(range(references - 1))))


class Schedule:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._sweep_length = settings.sweep_length

    def role_after(self, last: Role | None, period: int, force_idr: bool = False, is_cut: bool = False) -> Role:
        """`period` is that of the next group to start."""
        settings = self._settings
        if last is None:
            return Role(0, is_idr=True, period=period)
        since_key = last.since_key + 1
        is_due = is_cut or (0 < settings.keyint <= since_key and not settings.intra_refresh)
        if force_idr or (is_due and not settings.has_copies):
            return Role(0, is_idr=True, period=period)
        if is_due:
            return Role(0, period=period, recovery_frame_cnt=0)
        role = Role(since_key, period=period)
        if position := (last.position + 1) % last.period:
            role.period, role.position = last.period, position
            role.layer = (last.period // (position & -position)).bit_length() - 1
        self._choose_references(role, last)
        return role

    def _choose_references(self, role: Role, last: Role) -> None:
        """Only pictures that this one depends on anyway, so that losing any other does it no harm."""
        settings = self._settings
        oldest = min(role.since_key, settings.stored_pictures)
        if settings.intra_refresh and role.since_key >= settings.keyint:
            oldest = min(oldest, self._refresh(role))
        if settings.redundancy == "hrp":
            role.hrp_age = min(self._hrp_age(role.since_key), oldest)
            # A copy ends an error only if later pictures reach no further back than its picture.
            oldest = min(oldest, next(age for age in count(1) if self._hrp_age(role.since_key - age)))
        role.ancestors = tuple(
            (since_key, layer)
            for since_key, layer in ((last.since_key, last.layer), *last.ancestors)
            if (layer < role.layer or layer == 0) and role.since_key - since_key <= oldest
        )
        role.ages = tuple(role.since_key - since_key for since_key, _ in role.ancestors[: settings.refs])

    def _hrp_age(self, since_key: int) -> int:
        """The first picture of a group is predicted from that of the last group, and a midpoint from its start."""
        start, end = 0, self._settings.hrp_length
        position = since_key % end
        if position == 0:
            return end
        for _ in range(self._settings.hrp_depth):
            middle = (start + end) // 2
            if position == middle:
                return middle - start
            start, end = (start, middle) if position < middle else (middle, end)
        return 0

    def _refresh(self, role: Role) -> int:
        """Places the picture in its sweep, and returns the age of the oldest reference that it may use."""
        step = role.since_key % self._settings.keyint
        if step >= self._sweep_length:
            return step - self._sweep_length + 1
        if step == 0:
            role.recovery_frame_cnt = self._sweep_length - 1
        # The last clean column is coded again, since deblocking let its dirty neighbour in.
        role.intra_columns = range(max(self._swept(step) - 1, 0), self._swept(step + 1))
        role.clean_widths = tuple(
            max(16 * self._swept(step + 1 - age) - _FILTER_REACH, 0)
            for age in range(1, self._settings.stored_pictures + 1)
        )
        # A receiver that joined at the sweep before this one has nothing older than that sweep's end.
        return step + self._settings.keyint - self._sweep_length + 1

    def _swept(self, steps: int) -> int:
        return steps * self._settings.width_mbs // self._sweep_length
