"""Decides how much of the erasure code each picture gets. It looks at sizes and chances only, never at samples.

Costs are in shares of one picture's bytes. A repair unit costs its size on the wire, and a frame that is not exact
costs HARM. tools/protection/tune.py searches the constants without a leading underscore.
"""

import math
from collections import deque
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NamedTuple

from h264ec._kernels.repair.erasure_code import symbol_count
from h264ec.protection.erasure_encoder import WINDOW_UNITS, ErasureEncoder, Group, split_evenly
from h264ec.protection.erasure_sizes import MESSAGE_HEADER_BYTES, NOISY_BER, symbol_length, symbol_room
from h264ec.protection.link import Link, Shortfall, loss_after_loss, shortfalls, unit_loss

HARM = 1.1
KEY_HARM = 2.0  # times as much: it has no earlier picture to be concealed from
NOISY_HARM = 0.25  # times as much: most of a slice with flipped bits is kept
# Nothing else ends drift, so the code must keep up on a link that is worse than it was said to be.
HEDGE_FACTOR, MOST_HEDGE = 5.2, 0.26  # the least share of repair symbols is this multiple of the loss rate, up to this
SPARE = 0.17  # and under heavy loss, what is left of them when that is made good
WINDOW_PICTURES = 24

_LEAST_UNITS = 2 / WINDOW_PICTURES  # for each picture, so that every slice is under two
# A slice that no list names spoils every repair symbol over it. So lists overlap until that is this rare...
_UNLISTED_CHANCE = 2e-3
_LISTING_LOSS = 0.2  # ...even at this loss rate
_NOISY_LISTING_LOSS = 0.04  # or at this one, on a link that only flips bits
_FADE_UNITS = 24  # a longer fade would take more repair data than one window has
_GROUP_UNITS = 64  # a larger picture has several groups, so that each list leaves room in its packet
_LEAST_SURPLUS = 0.25  # slices for each picture; keeps the estimate of a backlog's life finite
_MEMORY = 0.9  # of the means over pictures


class PictureRole(NamedTuple):
    is_key: bool
    """Nothing from this picture on depends on an earlier one."""
    is_typical: bool
    """Its size stands for that of the pictures to come, as a key frame's does only if all are key frames."""


@dataclass(slots=True)
class _Account:
    picture_bytes: float
    surplus: float = 1.0
    """The mean over pictures of `Shortfall.surplus`."""
    credit: float = 0.0
    """Bytes of repair data that the least share has earned and that are not yet sent."""
    inexact: float = 0.0
    """The frames that past losses are still expected to spoil."""


class ErasurePlanner:
    """For each picture: `protect`, again if the picture is coded again, and then `commit`.

    `slice_bytes` is the usual limit of a slice, `picture_bytes` a first guess at a picture's size, and `share` the
    share of all bytes that the code is to take. Each may be 0: no limit, no guess, and as much as the link calls for.
    """

    def __init__(self, link: Link, *, slice_bytes: int = 0, picture_bytes: float = 0.0, share: float = 0.0) -> None:
        self.unrestored = 0.0
        """The share of the last picture's losses that its own repair data will not make good."""
        self._link, self._slice_bytes, self._share = link, slice_bytes, share
        self._room = symbol_room(link.payload_bytes, link.ber)
        self._symbol_bytes = symbol_length(slice_bytes, self._room)
        self._encoder = ErasureEncoder(self._symbol_bytes, link.has_checksums, link.payload_bytes)
        self._entry_bytes = 5 if link.has_checksums else 2
        self._account = self._trial = _Account(picture_bytes)
        self._sent: deque[tuple[int, int]] = deque(maxlen=WINDOW_UNITS)
        """The source units and the messages of each recent group."""
        self._groups: list[tuple[int, int]] = []
        self._is_key = self._is_first = True

    def follow(self, loss_rate: float, burst: float) -> None:
        """The link's loss has changed."""
        self._link = self._link._replace(loss_rate=loss_rate, burst=burst)

    def protect(self, sources: list[bytes], role: PictureRole, has_room: bool = True) -> list[bytes]:
        """The repair units, which go before the slices. Without room they hold no symbols."""
        self._is_key = role.is_key
        if role.is_key:
            self._encoder.restart()
            self._sent.clear()
        sizes, size = self._encoder.take(sources), sum(map(len, sources))
        account = self._trial = replace(self._account)
        if role.is_typical:
            account.picture_bytes += (1 - _MEMORY if account.picture_bytes else 1) * (size - account.picture_bytes)
        self._groups, groups, start = [], [], 0
        is_noisy = self._link.ber > NOISY_BER
        most = _GROUP_UNITS if is_noisy else min(_GROUP_UNITS, max(self._list_room() // 2, 1))
        for end in accumulate(split_evenly(len(sizes), math.ceil(len(sizes) / most))):
            symbols = self._repair_symbols(sizes[start:end], account.picture_bytes or size) if has_room else ()
            if is_noisy:
                groups += [*self._lists(start, end), Group(end, symbols, 0, WINDOW_UNITS)]
            else:
                groups += self._listing_groups(start, end, symbols or ((0,) if self._link.has_checksums else ()))
            start = end
        return self._encoder.write(groups)

    def commit(self) -> float:
        """The chance that the picture arrives inexact. It takes the stream's first picture as received."""
        account = self._account = self._trial
        self._sent += self._groups
        self._encoder.commit(WINDOW_PICTURES)
        if self._is_first:
            account.inexact, self._is_first = 0.0, False
        chance = min(account.inexact, 1.0)
        account.inexact = min(account.inexact - chance, WINDOW_PICTURES)
        return chance

    @property
    def _may_fade(self) -> bool:
        return bool(self._link.loss_rate or not self._link.ber)

    def _list_room(self) -> int:
        """The entries that fit a packet beside the symbols of one slice."""
        return (self._link.payload_bytes - MESSAGE_HEADER_BYTES - self._room) // (self._entry_bytes + 1)

    def _repair_symbols(self, sizes: list[int], picture_bytes: float) -> tuple[int, ...]:
        """The symbols in each repair unit of a group."""
        account, symbol_bytes = self._trial, self._symbol_bytes
        capacity = self._room // symbol_bytes
        usual = min(symbol_count(self._slice_bytes or self._room, symbol_bytes), capacity)
        # A slice that is longer than a packet takes several repair units to make good.
        parts = math.ceil(max(sizes) / capacity)
        size = math.ceil(max(sizes) / parts)
        loss = round(unit_loss(self._link, symbol_bytes * sum(count**2 for count in sizes) // sum(sizes)), 4)
        # A share that was asked for counts whole units, and the least share only their symbols.
        header = MESSAGE_HEADER_BYTES + self._entry_bytes * _FADE_UNITS if self._share else 0
        share = self._share or _least_share(loss)
        least = 0 if self._share or not loss else _LEAST_UNITS * usual
        account.credit += symbol_bytes * max(sum(sizes) * share / (1 - share), least)
        full = max(size, usual) * symbol_bytes + header
        risks = shortfalls(len(sizes), loss, self._link.burst)
        count = round(account.credit / full)
        if not self._share:
            count = max(count, parts * self._best_count(risks, size * parts, picture_bytes))
        if count:
            size = max(size, min(usual, int(account.credit / count - header) // symbol_bytes))
        account.credit = max(account.credit - count * (size * symbol_bytes + header), -full)
        self._expect(risks[min(count // parts, len(risks) - 1)], risks[0])
        return (size,) * count

    def _best_count(self, risks: tuple[Shortfall, ...], symbols: int, picture_bytes: float) -> int:
        """How many lost slices of so many symbols it pays to be ready for."""
        header = MESSAGE_HEADER_BYTES + self._entry_bytes * _FADE_UNITS + self._link.packet_overhead
        price = (symbols * self._symbol_bytes + header) / picture_bytes
        harm = HARM * (KEY_HARM if self._is_key else 1) * (1 if self._may_fade else NOISY_HARM)
        return min(range(len(risks)), key=lambda count: count * price + harm * self._spoilt_frames(risks[count]))

    def _spoilt_frames(self, risk: Shortfall) -> float:
        """A shortfall lasts until later pictures have made it up. Those are like this one, unless it is a key frame."""
        surplus = self._trial.surplus if self._is_key else risk.surplus
        return risk.chance / 2 + risk.mean / max(surplus, _LEAST_SURPLUS)

    def _expect(self, risk: Shortfall, unprotected: Shortfall) -> None:
        account = self._trial
        if not self._is_key:
            account.surplus += (1 - _MEMORY) * (risk.surplus - account.surplus)
        account.inexact += self._spoilt_frames(risk._replace(surplus=account.surplus))
        self.unrestored = risk.chance / unprotected.chance if unprotected.chance else 0.0

    def _listing_groups(self, start: int, end: int, symbols: tuple[int, ...]) -> list[Group]:
        """A link can fade for a few pictures whatever it was said to do, so one message lists further back."""
        reach, room = self._reach(), self._list_room()
        last_list = next((sources for sources, messages in reversed([*self._sent, *self._groups]) if messages), 0)
        needed, wanted = end - start + reach, end - start + max(reach, last_list, _FADE_UNITS * self._may_fade)
        window = WINDOW_UNITS if needed <= room else room
        self._groups.append((end - start, min(len(symbols), 2) if self._link.burst else len(symbols)))
        # A burst takes neighbours together, so the messages between the first and the last would add little.
        between = end - start if self._link.burst else needed
        parts = (symbols[:1], wanted), (symbols[1:-1], between), (symbols[1:][-1:], needed)
        return [Group(end, part, min(listed, room), window) for part, listed in parts]

    def _reach(self) -> int:
        """The earlier units that every list names again."""
        loss = max(self._link.loss_rate, _LISTING_LOSS) if self._may_fade else _NOISY_LISTING_LOSS
        listed, chance, distance = 0, 1.0, math.inf
        for sources, messages in reversed([*self._sent, *self._groups]):
            distance += sources
            for _ in range(messages):
                chance, distance = chance * max(loss, loss_after_loss(self._link, distance)), 1
            if chance < _UNLISTED_CHANCE:
                break
            listed += sources
        return listed

    def _lists(self, start: int, end: int) -> list[Group]:
        """Messages without symbols, each about as long as a slice, and repeated until one is sure to be read."""
        most = max(self._room // self._entry_bytes, 1)
        lengths = split_evenly(end - start, math.ceil((end - start) / most))
        loss = unit_loss(self._link, max(lengths) * self._entry_bytes + MESSAGE_HEADER_BYTES // 2)
        copies = math.ceil(math.log(_UNLISTED_CHANCE**1.5) / math.log(min(max(loss, 1e-9), 0.5)))
        ends = accumulate(lengths)
        return [Group(start + stop, (0,) * copies, length, 0) for stop, length in zip(ends, lengths, strict=True)]


def _least_share(loss: float) -> float:
    return min(HEDGE_FACTOR * loss, max(MOST_HEDGE, loss + SPARE * (1 - loss)))
