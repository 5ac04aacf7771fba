"""Keeping the transport's news of losses true, while the erasure decoder holds slices and restores pictures."""


class LossReports:
    def __init__(self, max_pictures: int) -> None:
        self._max_pictures = max_pictures
        self.timestamp: int | None = None
        """Of the units at hand."""
        self.slice_timestamp: int | None = None
        """Of the last slice received."""
        self._without_slices: list[int | None] = []
        """The timestamps of pictures since then that have gone on. The transport will count them as lost."""
        self.behind_held_slices: int | None = 0
        """Packets lost while slices were held. Those go on after the news, and must not use it up."""

    def note_slice(self) -> None:
        self.slice_timestamp = self.timestamp
        self._without_slices.clear()

    def note_picture_without_slices(self) -> None:
        if self.timestamp not in (None, self.slice_timestamp, *self._without_slices):
            self._without_slices = [*self._without_slices[-self._max_pictures :], self.timestamp]

    def note_packets_behind_held_slices(self, packets: int | None) -> None:
        before = self.behind_held_slices
        self.behind_held_slices = None if packets is None or before is None else before + packets

    def uncounted(self, pictures: int) -> int:
        """Of so many lost pictures, those that have no frame yet."""
        counted = min(pictures, len(self._without_slices))
        del self._without_slices[:counted]
        return pictures - counted
