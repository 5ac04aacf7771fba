"""Gives each picture its role: key frame or not, temporal layer, references and intra refresh.

Every picture is a reference picture in a sliding window, so a gap in frame_num shows any loss, and a reference is
named by its age in pictures.

FFmpeg's Annex B parser passes on redundant slices as a packet of their own, and its decoder drops all references at a
packet with an IDR slice. So an IDR picture never gets a copy, and in a stream with copies the periodic key frames are
intra pictures at a recovery point, which can have one.
"""

from __future__ import annotations

from dataclasses import dataclass

from h264ec.encoding.settings import Settings

_FILTER_REACH = 4  # luma samples that deblocking changes beside an edge, rounded up to whole chroma samples


@dataclass(slots=True)
class Role:
    since_key: int
    frame_num: int
    idr_pic_id: int
    is_idr: bool = False
    is_stopgap: bool = False
    """A first picture that no other depends on, since the next is a key frame too."""
    layer: int = 0
    span: int = 1
    """Pictures up to the next of this layer or a lower one, this one included: those that depend on it alone."""
    is_referenced: bool = True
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


class Schedule:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._sweep_length = min(settings.keyint, settings.width_mbs)

    def role_after(self, last: Role | None, force_idr: bool) -> Role:
        settings = self._settings
        if last is None:
            # An IDR picture gets no copy, and nothing can conceal the first, so it is not built upon.
            is_stopgap = settings.redundancy == "adaptive" and settings.keyint != 1
            return Role(0, 0, 0, is_idr=True, is_stopgap=is_stopgap, span=settings.layer_period)
        since_key, frame_num = last.since_key + 1, (last.frame_num + 1) % (1 << settings.log2_max_frame_num)
        is_due = last.is_stopgap or (since_key == settings.keyint and not settings.intra_refresh)
        if force_idr or (is_due and not settings.has_copies):
            return Role(0, 0, (last.idr_pic_id + 1) % 16, is_idr=True, span=settings.layer_period)
        if is_due:
            return Role(0, frame_num, last.idr_pic_id, span=settings.layer_period, recovery_frame_cnt=0)
        span = self._span(since_key)
        layer = (settings.layer_period // span).bit_length() - 1
        role = Role(since_key, frame_num, last.idr_pic_id, layer=layer, span=span)
        role.is_referenced = span > 1 or settings.layer_period == 1
        oldest = min(since_key, settings.stored_pictures)
        if settings.intra_refresh and since_key >= settings.keyint:
            oldest = min(oldest, self._refresh(role))
        role.ages = self._ages(since_key, oldest)
        if settings.redundancy == "hrp":
            role.hrp_age = min(self._hrp_age(since_key), oldest)
        return role

    def _span(self, since_key: int) -> int:
        position = since_key | self._settings.layer_period
        return position & -position

    def _ages(self, since_key: int, oldest: int) -> tuple[int, ...]:
        """Only the pictures that this one depends on anyway: its first reference, that one's first, and so on."""
        ages: list[int] = []
        age = self._span(since_key)
        while age <= oldest and len(ages) < self._settings.refs:
            ages.append(age)
            age += self._span(since_key - age)
        return tuple(ages)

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
