"""Loses chunks of a byte stream wherever they fall, as plain UDP and MPEG-TS do, and tells what each unit became."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from h264ec.headers.access_units import SentUnit
from h264ec.syntax.nal import START_CODE
from h264ec.syntax.units import SLICE_TYPES

Span = tuple[int, int]
"""The first byte, and the one after the last."""


class ReceivedUnit(NamedTuple):
    """A unit whose start code and header byte came through."""

    received_index: int | None
    """Position among the slices received."""
    missing: tuple[Span, ...]
    """Counted from its header byte."""
    first_wrong_byte: int | None
    """Where bytes go missing, or its length if it is whole but the rest of a later unit has joined it."""


class Delivery(NamedTuple):
    pictures: list[bytes]
    """The stream received, cut where each picture's first unit arrives."""
    arrivals: list[ReceivedUnit | None]
    gaps: tuple[Span, ...]
    """What is missing from the stream sent."""


def lose_chunks(
    units: Sequence[SentUnit], chunk_bytes: int, losses: Iterator[bool], spared: Collection[int], lost: Collection[int]
) -> Delivery:
    """`losses` is asked once for each chunk that holds more than spared units. Those in `lost` go missing anyway."""
    is_lost: defaultdict[int, bool] = defaultdict(lambda: next(losses))
    received, end, follows_spared = bytearray(), 0, False
    gaps: list[Span] = []
    places: list[tuple[int, list[Span]] | None] = []
    for index, unit in enumerate(units):
        sent, header = unit.prefix + unit.data + unit.suffix, len(unit.prefix)
        start, end = end, end + len(sent)
        chunks = () if index in spared else range(start // chunk_bytes, (end - 1) // chunk_bytes + 1)
        starts = [chunk * chunk_bytes - start for chunk in chunks if is_lost[chunk]]
        missing = _joined([(max(first, 0), min(first + chunk_bytes, len(sent))) for first in starts])
        # Without its start code, the rest of a unit would become part of the spared one before it.
        if index in lost or (follows_spared and _overlaps(missing, header - len(START_CODE), header + 1)):
            missing = [(0, len(sent))]
        position = len(received) + header - _count_before(missing, header)
        for (_, first), (stop, _) in pairwise([(0, 0), *missing, (len(sent), len(sent))]):
            received += sent[first:stop]
        gaps += ((start + first, start + stop) for first, stop in missing)
        arrives = not _overlaps(missing, header, header + 1) and received.endswith(START_CODE, 0, position)
        places.append((position, [(a - header, b - header) for a, b in missing if a > header]) if arrives else None)
        if missing != [(0, len(sent))]:
            follows_spared = index in spared
    return _delivery(bytes(received), units, places, tuple(_joined(gaps)))


def _delivery(
    received: bytes, units: Sequence[SentUnit], places: Sequence[tuple[int, list[Span]] | None], gaps: tuple[Span, ...]
) -> Delivery:
    # A join can make a start code, so the slices are counted in what was received.
    headers = (match.end() for match in re.finditer(START_CODE, received))
    slices = [position for position in headers if position < len(received) and received[position] & 31 in SLICE_TYPES]
    slice_indices = {position: index for index, position in enumerate(slices)}
    arrivals: list[ReceivedUnit | None] = []
    picture_starts = [0]
    for unit, place in zip(units, places, strict=True):
        if place is None:
            arrivals.append(None)
            continue
        position, missing = place[0], tuple(span for span in place[1] if span[0] < len(unit.data))
        picture_starts += [position - len(START_CODE)] * (unit.picture + 1 - len(picture_starts))
        wrong = missing[0][0] if missing else len(unit.data) if _is_extended(received, position, unit) else None
        arrivals.append(ReceivedUnit(slice_indices.get(position), missing, wrong))
    picture_starts += [len(received)] * (units[-1].picture + 2 - len(picture_starts))
    return Delivery([received[first:stop] for first, stop in pairwise(picture_starts)], arrivals, gaps)


def _is_extended(received: bytes, position: int, unit: SentUnit) -> bool:
    end = position + len(unit.data)
    following = received.find(START_CODE, end)
    return any(received[end : len(received) if following < 0 else following])


def _joined(spans: list[Span]) -> list[Span]:
    joined: list[Span] = []
    for first, stop in spans:
        joined.append((joined.pop()[0] if joined and joined[-1][1] == first else first, stop))
    return joined


def _overlaps(spans: list[Span], first: int, stop: int) -> bool:
    return any(a < stop and b > first for a, b in spans)


def _count_before(spans: list[Span], position: int) -> int:
    return sum(min(stop, position) - first for first, stop in spans if first < position)
