"""Writes repair messages of version 2, for source units of any size. docs/sei.md describes them."""

import math
import zlib
from collections import deque
from itertools import accumulate, pairwise

from h264ec._kernels.repair.erasure_code import CHECK_BYTES, Window, symbol_count
from h264ec.limits import Limits
from h264ec.protection.erasure_encoder import WINDOW_UNITS, split_evenly
from h264ec.protection.erasure_sizes import MESSAGE_HEADER_BYTES, symbol_room
from h264ec.protection.link import FRAGMENT_HEADER_BYTES, Link, unit_loss
from h264ec.protection.packet_planner import PacketPlanner, Shape
from h264ec.syntax.protection import repair_unit
from h264ec.syntax.repair import MAX_PICTURE_UNITS, MAX_SYMBOL_BYTES, NUMBER_RANGE, Entry, Repair, tag_of

# tools/protection/tune_protector.py searches these.
WINDOW_PICTURES = 32
LISTED_PICTURES = 8
"""A unit that no list names spoils every symbol over it. So a picture's first message lists so many with messages."""
SYMBOLS_PER_UNIT = 12

_GROUP_UNITS = 32  # A larger picture has several groups, so that each list leaves room in its packet.
_LIST_SHARE = 0.3  # of a packet, at most
_LEAST_SYMBOL_BYTES = 32
_PICTURE_SYMBOLS = 96  # A usual picture has up to so many, which bounds the work at both ends...
_WINDOW_WORK = 10 << 20  # ...as does this bound on its bytes times the symbols of the window.
_MEMORY = 0.9  # of the mean over pictures
_KEY_RATIO = 4  # A guess at the first key frame's size over a usual picture's.


class PacketEncoder:
    def __init__(self, share: float) -> None:
        self._planner = PacketPlanner(share)
        self._first = 0
        self._sources: deque[tuple[bytes, Entry]] = deque(maxlen=WINDOW_UNITS)
        self._pictures: deque[int] = deque(maxlen=WINDOW_PICTURES)
        """The number of each one's first unit."""
        self._listings: deque[int] = deque([0], maxlen=LISTED_PICTURES)
        """The end of each recent group that had a message."""
        self._picture_bytes = 0.0
        self._symbol_bytes = 0
        self._was_key = False

    def encode(self, link: Link, units: list[bytes], is_key: bool, weight: float) -> list[bytes]:
        """A picture's repair units. Nothing from a key frame on depends on an earlier picture."""
        units, first, size = units[:MAX_PICTURE_UNITS], self._first, sum(map(len, units))
        if is_key:
            self._sources.clear()
        if not self._picture_bytes:
            self._picture_bytes = size / (_KEY_RATIO if is_key else 1)
        elif self._was_key or not is_key:
            self._picture_bytes += (1 - _MEMORY) * (size - self._picture_bytes)
        self._was_key, self._first = is_key, first + len(units)
        self._pictures.append(first)
        written: list[bytes] = []
        index, room = 0, self._list_room(link)
        groups = math.ceil(len(units) / min(_GROUP_UNITS, max(room // 2, 1)))
        for start, end in pairwise(accumulate(split_evenly(len(units), groups), initial=0)):
            group = units[start:end]
            self._sources += [(unit, Entry(tag_of(zlib.crc32(unit), link.has_checksums), len(unit))) for unit in group]
            form = Repair(first % NUMBER_RANGE, len(units), end, 0, 1, link.has_checksums, index, (), b"", True)
            messages = self._messages(link, form, first + end, group, weight)
            index += sum(len(message.symbols) // message.symbol_bytes for message in messages)
            written += [_fitted(message, link.payload_bytes) for message in messages]
        return written

    def _messages(self, link: Link, form: Repair, end: int, group: list[bytes], weight: float) -> list[Repair]:
        """For the units up to the number `end`, which are the last of the sources."""
        entries = tuple(entry for _, entry in self._sources)[-self._list_room(link) :]
        far, near = entries[self._listings[0] - end :], entries[list(self._listings)[-2:][0] - end :]
        shape = self._shape(link, len(far))
        packets, loss = _erasures(link, group)
        picture_bytes = self._picture_bytes
        count, symbols = self._planner.plan(link._replace(loss_rate=loss), packets, shape, picture_bytes, weight)
        covered = self._covered(end, len(group))
        # A receiver could not use more within its limit on work.
        symbols = min(symbols, Limits.max_erasure_work // sum(map(len, covered)), NUMBER_RANGE - 1 - form.symbol_index)
        count = min(count, symbols)
        # A list must go out before the units that it lacks are too many for a packet.
        if not (count or link.has_checksums or (loss and 2 * (end - self._listings[-1]) >= self._list_room(link))):
            return []
        self._listings.append(end)
        form = form._replace(symbol_bytes=shape.symbol_bytes, window_units=len(covered) * bool(count))
        if not count:
            return [form._replace(entries=far)]
        window, messages = Window(shape.symbol_bytes, end - len(covered), [*covered]), []
        for place, part in enumerate(split_evenly(symbols, count)):
            # A burst takes neighbours together, so the last message is the best second chance.
            is_far = place == 0 or (bool(link.burst) and place == count - 1)
            messages.append(form._replace(entries=far if is_far else near, symbols=window.encode(form.key, part)))
            form = form._replace(symbol_index=form.symbol_index + part)
        return messages

    def _covered(self, end: int, least: int) -> list[bytes]:
        """The window: the picture before, and earlier ones as far as the work allows."""
        most = _WINDOW_WORK / self._picture_bytes
        needed = max(least, end - list(self._pictures)[-2:][0])
        covered: list[bytes] = []
        for unit, _ in reversed(self._sources):
            most -= symbol_count(len(unit), self._symbol_bytes)
            if len(covered) >= (needed if most < 0 else end - self._pictures[0]):
                break
            covered.append(unit)
        return covered[::-1]

    def _shape(self, link: Link, listed: int) -> Shape:
        """Only symbols of one size are solved together, so that changes seldom."""
        header = MESSAGE_HEADER_BYTES + link.payload_bytes // 255 + listed * _entry_bytes(link)
        room = link.payload_bytes - header
        least_room = int(link.payload_bytes * (1 - _LIST_SHARE)) - MESSAGE_HEADER_BYTES - link.payload_bytes // 255
        if link.ber:
            room, least_room = (min(size, symbol_room(link.payload_bytes, link.ber)) for size in (room, least_room))
        size = self._symbol_bytes
        wanted = min(max(self._picture_bytes / _PICTURE_SYMBOLS, room / SYMBOLS_PER_UNIT, _LEAST_SYMBOL_BYTES), room)
        if not wanted / 2 < size <= min(2 * wanted, room):
            # A little is kept for longer lists.
            usual = max(room - 8 * _entry_bytes(link), least_room)
            parts = max(round(usual / wanted), 1)
            self._symbol_bytes = size = min(usual // parts if parts > 1 else least_room, MAX_SYMBOL_BYTES)
        return Shape(size, room // size, header)

    @staticmethod
    def _list_room(link: Link) -> int:
        return min(int(link.payload_bytes * _LIST_SHARE) // (_entry_bytes(link) + 2), WINDOW_UNITS)


def _entry_bytes(link: Link) -> int:
    """As a rule."""
    return 6 if link.has_checksums else 3


def _erasures(link: Link, units: list[bytes]) -> tuple[list[int], float]:
    """The sizes of what the link loses at a time, and the chance of that."""
    lengths = [len(unit) + CHECK_BYTES for unit in units]
    loss = unit_loss(link, sum(length**2 for length in lengths) // sum(lengths))
    if loss > 2 * link.loss_rate:
        return lengths, loss  # Nothing tells where in a unit the flipped bits are.
    step, packets = link.payload_bytes - FRAGMENT_HEADER_BYTES, []
    for unit in units:
        full = 0 if len(unit) <= link.payload_bytes else (len(unit) - 2) // step
        packets += [*[step] * full, len(unit) + CHECK_BYTES - full * step]
    return packets, loss


def _fitted(message: Repair, most_bytes: int) -> bytes:
    """Long entries, and the escapes of symbols that are mostly zeros, can make a message outgrow its packet."""
    while len(unit := repair_unit(message)) > most_bytes and len(message.symbols) > message.symbol_bytes:
        message = message._replace(symbols=message.symbols[: -message.symbol_bytes])
    return unit
