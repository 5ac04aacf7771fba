"""Writes repair messages of version 2, for source units of any size. docs/sei.md describes them."""

import math
import zlib
from bisect import bisect_left
from collections import deque
from itertools import accumulate, pairwise
from operator import mul

from h264ec._kernels.repair.erasure_code import CHECK_BYTES, Window
from h264ec.limits import Limits
from h264ec.protection.erasure_encoder import WINDOW_UNITS, split_evenly
from h264ec.protection.erasure_sizes import MESSAGE_HEADER_BYTES, symbol_room
from h264ec.protection.link import FRAGMENT_HEADER_BYTES, Link, unit_loss
from h264ec.protection.packet_planner import PacketPlanner, Shape
from h264ec.protection.pieces import piece_units, pieces_for
from h264ec.syntax.protection import measured_repair_unit
from h264ec.syntax.repair import (
    MAX_PICTURE_UNITS,
    MAX_SYMBOL_BYTES,
    NUMBER_RANGE,
    Repair,
    tag_of,
    write_body,
    write_entries,
    write_head,
)

WINDOW_PICTURES = 32
# A unit that no list names spoils every symbol over it. So a picture's first message lists this many pictures that had
# messages, and on a link without bursts every third lists twice as many, for a fade that was not foreseen.
LISTED_PICTURES = 4
_LONG_LIST_PERIOD = 3
_SHORT_LIST_UNITS = 8  # A longer list goes only in a few of a picture's messages.
_LIST_COPIES = 4
_LIST_SHARE = 0.3  # of a packet, at most

_LEAST_SYMBOL_BYTES = 32
_PICTURE_SYMBOLS = 128  # A usual picture has about so many, which bounds the work at both ends...
_WINDOW_WORK = 16 << 20  # ...as does this bound on its bytes times the symbols of the window.
_SIZE_DRIFT = 4  # By this factor the symbols' size may be off before it changes between key frames.
_MEMORY = 0.9  # of the mean over pictures
_KEY_RATIO = 20  # A guess at the first key frame's size over a usual picture's.


class PacketEncoder:
    def __init__(self, share: float) -> None:
        self._planner = PacketPlanner(share)
        self._units: list[bytes] = []
        self._entries: list[bytes] = []
        """As they are written."""
        self._end = 0
        """The number after that of the last unit."""
        self._pictures: deque[int] = deque(maxlen=WINDOW_PICTURES)
        """The number of each one's first unit."""
        self._listings: deque[int] = deque([0], maxlen=2 * LISTED_PICTURES)
        """The end of each recent group that had a message."""
        self._listing_count = self._symbol_bytes = 0
        self._picture_bytes = 0.0
        self._was_key = False

    def encode(self, link: Link, units: list[bytes], is_key: bool, weight: float) -> list[bytes]:
        """A picture's repair units. Nothing from a key frame on depends on an earlier picture."""
        units, first, size = units[:MAX_PICTURE_UNITS], self._end, sum(map(len, units))
        if is_key:
            self._units, self._entries, self._symbol_bytes = [], [], 0
        if not self._picture_bytes:
            self._picture_bytes = size / (_KEY_RATIO if is_key else 1)
        elif self._was_key or not is_key:
            self._picture_bytes += (1 - _MEMORY) * (size - self._picture_bytes)
        self._was_key = is_key
        self._pictures.append(first)
        written: list[bytes] = []
        index, is_long = 0, link.has_checksums
        # A large picture has several groups, so that each list leaves room in its packet.
        groups = math.ceil(len(units) / _list_room(link))
        for start, end in pairwise(accumulate(split_evenly(len(units), groups), initial=0)):
            group, self._end = units[start:end], first + end
            tags = [tag_of(crc, is_long) for crc in map(zlib.crc32, group)]
            entries = write_entries(zip(tags, map(len, group), strict=True), is_long, has_lengths=True)
            self._units, self._entries = (
                (self._units + group)[-WINDOW_UNITS:],
                (self._entries + entries)[-WINDOW_UNITS:],
            )
            form = Repair(first % NUMBER_RANGE, len(units), end, 0, 1, is_long, index, (), b"", True)
            messages, symbols = self._messages(link, form, group, weight)
            written, index = written + messages, index + symbols
        pieces = [listed for unit in units for listed in piece_units(link, unit)] if link.ber else []
        # Without them a long slice with errors is lost whole, so they go twice, far apart.
        return pieces + written + pieces

    def _messages(self, link: Link, form: Repair, group: list[bytes], weight: float) -> tuple[list[bytes], int]:
        """The repair units for the last of the units, and the number of their symbols."""
        far, own = self._far_list(link), self._entries[-len(group) :]
        has_long_lists, lengths = len(own) > _SHORT_LIST_UNITS, list(map(len, group))
        shape = self._shape(link, 0 if has_long_lists else len(far), sum(lengths))
        packets, loss = _erasures(link, lengths)
        # Only a picture's first message is asked for the size of fragments.
        link = link._replace(loss_rate=loss, may_cut=link.may_cut and len(group) == form.picture_units)
        count, symbols, cut = self._planner.plan(link, packets, lengths, shape, self._picture_bytes, weight)
        covered = self._covered(len(group))
        # A receiver could not use more within its limit on work.
        symbols = min(symbols, Limits.max_erasure_work // sum(map(len, covered)), NUMBER_RANGE - 1 - form.symbol_index)
        count = min(count, symbols)
        # A list must go out before the units that it lacks are too many for a packet.
        if not (count or link.has_checksums or (loss and 2 * (self._end - self._listings[-1]) >= _list_room(link))):
            return [], 0
        self._listings.append(self._end)
        self._listing_count += 1
        if not count:
            return [measured_repair_unit(write_body(write_head(form), form.symbol_index, far, b""))], 0
        lists = [[] if has_long_lists else own] * count
        for copy in range(_LIST_COPIES):
            lists[copy * (count - 1) // (_LIST_COPIES - 1)] = own
        # A burst takes neighbours together, so the last message is the best second chance.
        lists[0] = lists[-1 if link.burst else 0] = far
        form = form._replace(window_units=len(covered), symbol_bytes=shape.symbol_bytes, fragment_symbols=cut)
        data = Window(shape.symbol_bytes, self._end - len(covered), [*covered]).encode(form.key, symbols)
        return _repair_units(link, form, lists, data), symbols

    def _far_list(self, link: Link) -> list[bytes]:
        is_long = link.burst or self._listing_count % _LONG_LIST_PERIOD == 0
        start = self._listings[0 if is_long else -min(LISTED_PICTURES, len(self._listings))]
        return self._entries[-min(self._end - start, _list_room(link)) :]

    def _covered(self, least: int) -> list[bytes]:
        """The window: the picture before, and earlier ones as far as the work allows."""
        units = self._units[self._pictures[0] - self._end :]
        sizes = list(accumulate(map(len, reversed(units))))
        allowed = bisect_left(sizes, _WINDOW_WORK / self._picture_bytes * self._symbol_bytes)
        return units[-max(allowed, least, self._end - self._pictures[max(len(self._pictures) - 2, 0)]) :]

    def _shape(self, link: Link, listed: int, group_bytes: int) -> Shape:
        """Only symbols of one size are solved together, so between key frames that seldom changes."""
        usual, least = _room(link, _SHORT_LIST_UNITS), _room(link, _list_room(link))
        picture_bytes = max(self._picture_bytes, group_bytes / _KEY_RATIO * (not self._symbol_bytes))
        wanted = min(max(picture_bytes / _PICTURE_SYMBOLS, _LEAST_SYMBOL_BYTES), least)
        if not wanted / _SIZE_DRIFT < self._symbol_bytes < wanted * _SIZE_DRIFT:
            self._symbol_bytes = min(usual // max(int(usual / wanted), 1), least, MAX_SYMBOL_BYTES)
        return Shape(self._symbol_bytes, _room(link, listed) // self._symbol_bytes, _header_bytes(link, listed))


def _entry_bytes(link: Link) -> int:
    """As a rule."""
    return 6 if link.has_checksums else 3


def _list_room(link: Link) -> int:
    """In entries."""
    return min(int(link.payload_bytes * _LIST_SHARE) // (_entry_bytes(link) + 1), WINDOW_UNITS)


def _header_bytes(link: Link, listed: int) -> int:
    return MESSAGE_HEADER_BYTES + 1 + link.payload_bytes // 255 + listed * _entry_bytes(link)


def _room(link: Link, listed: int) -> int:
    """The bytes of symbols that fit beside a list."""
    room = link.payload_bytes - _header_bytes(link, listed)
    return min(room, symbol_room(link.payload_bytes, link.ber)) if link.ber else room


def _erasures(link: Link, lengths: list[int]) -> tuple[list[int], float]:
    """The sizes of what the link loses at a time, and the chance of that."""
    most = link.payload_bytes
    if max(lengths) <= most and not link.ber:
        return [length + CHECK_BYTES for length in lengths], link.loss_rate
    steps = [length if length <= most else most - FRAGMENT_HEADER_BYTES for length in lengths]
    loss = link.loss_rate
    if link.ber:
        forms = [pieces_for(link, length) for length in lengths]
        checked = [form.step // form.parts if form else length for form, length in zip(forms, lengths, strict=True)]
        loss = unit_loss(link, sum(map(mul, checked, lengths)) // sum(lengths))
        steps = checked if loss > 2 * link.loss_rate else steps
    sizes: list[int] = []
    for length, step in zip(lengths, steps, strict=True):
        if full := length > step and (length - 2) // step:
            sizes += [step] * full
        sizes.append(length + CHECK_BYTES - full * step)
    return sizes, loss


def _repair_units(link: Link, form: Repair, lists: list[list[bytes]], data: bytes) -> list[bytes]:
    """Spreads the symbols evenly over a unit for each list, and over more where those have no room."""
    head, size, units = write_head(form), form.symbol_bytes, list[bytes]()
    done, total, bare = 0, len(data) // size, _room(link, 0) // size
    while done < total:
        left = len(lists) - len(units)
        entries = lists[-left] if left > 0 else []
        count = min(-((done - total) // max(left, 1)), _room(link, len(entries)) // size if entries else bare)
        # Long entries, and the escapes of symbols that are mostly zeros, can make a message outgrow its packet.
        for end in range(done + count, done - 1, -1):
            unit = measured_repair_unit(
                write_body(head, form.symbol_index + done, entries, data[done * size : end * size])
            )
            if len(unit) <= link.payload_bytes or end <= done + 1:
                break
        units.append(unit)
        done += count
    return units
