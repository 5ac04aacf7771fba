"""The reference frames that a decoder of the output holds (8.2.5), and where a recoded picture fits among them."""

from collections.abc import Iterator, Mapping
from itertools import combinations, islice
from typing import Any, NamedTuple

from h264ec.frames.frame import Plane
from h264ec.mending.groups import Group
from h264ec.mending.originals import Original
from h264ec.syntax.sps import Sps

_UNMARK_SHORT_TERM = 1  # memory_management_control_operation
_MAX_TRIALS = 256  # Choices of the lost pictures that are references.


class Place(NamedTuple):
    """What a slice header says of its picture's place in the stream."""

    frame_num: int = 0
    order_lsb: int = 0
    is_idr: bool = False
    is_reference: bool = True
    unmarked: tuple[int, ...] = ()
    """How far back in frame_num the frames are that stop being references. Without any, the window slides."""

    @classmethod
    def of(cls, original: Original) -> "Place":
        header = original.header
        assert header is not None
        unmarked = tuple(step["picture"] + 1 for step in header["mmco"] if step["operation"] == _UNMARK_SHORT_TERM)
        is_idr = header["idr_pic_id"] is not None
        return cls(header["frame_num"], header["pic_order_cnt_lsb"], is_idr, original.is_reference, unmarked)


class Reference(NamedTuple):
    frame_num: int
    position: int
    """In output order."""
    planes: tuple[Plane, ...] | None
    """None where they are not known exactly."""


def is_short_term(header: Mapping[str, Any]) -> bool:
    """Other marking is not followed here."""
    steps = header["mmco"]
    return not header["long_term_reference_flag"] and all(step["operation"] == _UNMARK_SHORT_TERM for step in steps)


class References:
    """From one IDR picture to the next."""

    def __init__(self, sps: Sps) -> None:
        self._sps, self._capacity = sps, max(sps.max_num_ref_frames, 1)
        self._frame_nums, self._orders = 1 << sps.log2_max_frame_num, 1 << sps.log2_max_pic_order_cnt_lsb
        self._frames: list[Reference] = []  # The oldest first.
        self._reference_lsb = self._shown_lsb = 0
        self._shown = -1

    def add(self, place: Place, position: int, planes: tuple[Plane, ...] | None) -> None:
        if position > self._shown:
            self._shown, self._shown_lsb = position, place.order_lsb
        if place.is_reference:
            kept = [frame for frame in self._frames if self._age(frame, place) not in place.unmarked]
            self._frames = [*kept, Reference(place.frame_num, position, planes)][-self._capacity :]
            self._reference_lsb = place.order_lsb

    def nearest(self, position: int) -> Reference | None:
        known = (frame for frame in self._frames if frame.planes)
        return min(known, key=lambda frame: (abs(frame.position - position), -frame.position), default=None)

    def allowed(self, place: Place) -> Place:
        """With marking that names only frames that are held."""
        ages = [self._age(frame, place) for frame in self._frames]
        unmarked = tuple(age for age in dict.fromkeys(place.unmarked) if age in ages)
        return place._replace(unmarked=unmarked)

    def following(self) -> Place | None:
        """For a picture that is next in both orders. None if there is no such place."""
        lsb = (self._shown_lsb + 2) % self._orders
        if not self._frames or self._sps.pic_order_cnt_type == 1 or not self._can_code(lsb - self._reference_lsb):
            return None
        return Place(self._next_frame_num, lsb)

    def places(self, group: Group) -> dict[int, Place] | None:
        """The input's own, by index and in decoding order, with some for the pictures of the group that are lost.

        None if they would not make a stream, as when an IDR picture is among the lost.
        """
        known = {index: Place.of(original) for index, original in group.own.items()}
        if self._sps.pic_order_cnt_type == 1 or not all(is_short_term(o.header or {}) for o in group.own.values()):
            return None
        if any(place.is_idr for place in known.values()):
            return known if len(group.frames) == 1 else None
        lost = [frame.index for frame in group.frames if frame.index not in known]
        for order in islice(self._reference_orders(known, lost), _MAX_TRIALS if self._frames else 0):
            places = self._numbered(order, known, lost)
            if self._keeps_order(places, known):
                if self._sps.pic_order_cnt_type != 0:
                    return places
                if counted := self._with_order_counts(places, known):
                    return counted
        return None

    @property
    def _next_frame_num(self) -> int:
        return (self._frames[-1].frame_num + 1) % self._frame_nums

    def _age(self, frame: Reference, place: Place) -> int:
        return (place.frame_num - frame.frame_num) % self._frame_nums

    def _can_code(self, step: int) -> bool:
        return self._sps.pic_order_cnt_type != 0 or 0 < step % self._orders <= self._orders // 2

    def _reference_orders(self, known: dict[int, Place], lost: list[int]) -> Iterator[list[int]]:
        """The known pictures, with a lost one for each frame_num that they skip. Those that are shown last end it."""
        frame_num, slots = self._next_frame_num if self._frames else 0, list[int | None]()
        for index, place in known.items():
            slots += [None] * ((place.frame_num - frame_num) % self._frame_nums) + [index]
            frame_num = place.frame_num + place.is_reference
        for chosen in combinations(lost[::-1], slots.count(None)):
            waiting = list(chosen)
            order = [waiting.pop() if slot is None else slot for slot in slots]
            yield order + [index for index in lost if index > max(order, default=-1)]

    def _numbered(self, order: list[int], known: dict[int, Place], lost: list[int]) -> dict[int, Place]:
        """The other lost pictures are no references, and come where they can be shown at once."""
        others, places, frame_num = [index for index in lost if index not in order], {}, self._next_frame_num
        for index in others:
            order.insert(max((n + 1 for n, other in enumerate(order) if other < index), default=0), index)
        for index in order:
            place = known.get(index) or Place(is_reference=index not in others)
            places[index] = place._replace(frame_num=frame_num)
            frame_num = (frame_num + place.is_reference) % self._frame_nums
        return places

    def _keeps_order(self, places: dict[int, Place], known: dict[int, Place]) -> bool:
        """Whether no picture has to wait longer than the SPS allows."""
        order, vui = list(places), self._sps.vui
        if self._sps.pic_order_cnt_type == 2:
            lost = (place for index, place in places.items() if index not in known)
            return order == sorted(order) and all(place.is_reference for place in lost)
        depth = vui.max_num_reorder_frames if vui and vui.max_num_reorder_frames is not None else len(order)
        return all(sum(other > index for other in order[:number]) <= depth for number, index in enumerate(order))

    def _with_order_counts(self, places: dict[int, Place], known: dict[int, Place]) -> dict[int, Place] | None:
        """8.2.1.1 must give them in output order."""
        half, count, counts = self._orders // 2, self._shown_lsb, {}
        for index in sorted(places):
            step = known[index].order_lsb - count if index in known else 1
            if not self._can_code(step):
                return None
            counts[index] = count = count + step % self._orders
        last = self._shown_lsb + (self._reference_lsb - self._shown_lsb + half) % self._orders - half
        for index, place in places.items():
            if not -half < counts[index] - last <= half:
                return None
            last = counts[index] if place.is_reference else last
        return {index: place._replace(order_lsb=counts[index] % self._orders) for index, place in places.items()}
