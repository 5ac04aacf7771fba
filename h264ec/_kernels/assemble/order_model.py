"""What the order counts so far say of a loss under reordering: where the next picture and the lost ones lie."""

from collections import deque
from itertools import pairwise
from math import gcd
from typing import NamedTuple

from h264ec._kernels.decode.output_order import FRAME_STEP

_REMEMBERED_PICTURES = 64
_PICTURES_FOR_HABITS = 8
_USUAL_GROUP = 4  # Pictures from one anchor to the next, while the stream has shown no more.
_SHORTEST_TURN = 16  # Of frame_num.
_CLOCK_ERROR = 0.02


class Seen(NamedTuple):
    decode_index: int
    poc: int
    timestamp: object
    starts_run: bool
    is_reference: bool
    is_b: bool
    is_guess: bool = False


class AfterLoss(NamedTuple):
    """The first picture received after a loss."""

    poc: int
    """As the standard derives it, which is right but for whole turns."""
    turn: int
    frame_num: int
    timestamp: object
    skipped: int
    """Values of frame_num."""
    claimed: int
    """Pictures that are said to be lost."""
    may_follow_idr: bool


class Verdict(NamedTuple):
    poc: int
    follows_idr: bool
    is_explained: bool
    """The loss fits among the pictures that nothing refers to."""


class OrderModel:
    """An anchor is a picture that is shown after all before it. The B pictures up to the next anchor are its group."""

    def __init__(self) -> None:
        self._seen: deque[Seen] = deque(maxlen=_REMEMBERED_PICTURES)

    def __bool__(self) -> bool:
        return bool(self._seen)

    def note(self, picture: Seen) -> None:
        self._seen.append(picture)

    def forget_from(self, decode_index: int) -> None:
        while self._seen and self._seen[-1].decode_index >= decode_index:
            self._seen.pop()

    def has_seen(self, poc: int) -> bool:
        return any(seen.poc == poc and not seen.is_guess for seen in self._run())

    def is_beyond_anchor(self, poc: int) -> bool:
        return all(seen.poc < poc for seen in self._run())

    def group_time(self) -> int | None:
        """How far a picture's timestamp may be from those of its neighbours in decoding order."""
        times = [seen.timestamp for seen in self._seen if type(seen.timestamp) is int]
        rises = sorted(abs(later - earlier) for earlier, later in pairwise(times))
        return 2 * rises[len(rises) * 9 // 10] if len(rises) > 1 else None

    def judge(self, picture: AfterLoss, follows_idr: bool) -> Verdict:
        """`follows_idr` is what frame_num alone suggests."""
        run, step = self._run(), self._step()
        highest, holes, reach = max(seen.poc for seen in run), len(self._holes()), self._reach()
        by_time = self._poc_at(picture.timestamp)
        expected, slack = self._expectation(picture, by_time)
        onward = _nearest(picture.poc, expected, picture.turn)
        fits = abs(onward - expected) <= slack and not self.has_seen(onward)
        fits &= picture.skipped <= max(onward - highest + reach, 0) // step + holes
        anew = _nearest(picture.poc, picture.frame_num * self._pictures_per_reference() * step, picture.turn)
        anew = max(anew, picture.poc % picture.turn)
        least = max(picture.frame_num - _USUAL_GROUP, 1) * step
        fits_anew = picture.may_follow_idr and least <= anew <= (picture.frame_num + 1) * reach
        if by_time is not None:
            fits_anew &= by_time - anew > highest
        elif not (picture.skipped or picture.claimed):
            fits_anew &= len(run) >= _SHORTEST_TURN
        if fits != fits_anew or (fits and by_time is not None):
            follows_idr = not fits
        if follows_idr:
            return Verdict(anew, True, False)
        if not fits and onward < highest - reach:
            onward += (highest - reach - onward + picture.turn - 1) // picture.turn * picture.turn
        is_near = onward - highest <= reach
        return Verdict(onward, False, fits and is_near and (picture.claimed <= holes or not fits_anew))

    def lost_references(self, count: int, following: Seen) -> list[int]:
        """The likeliest order counts of so many reference pictures before this one, in decoding order."""
        step, highest = self._step(), max(seen.poc for seen in self._run())
        lacks_anchor = following.is_b and self.is_beyond_anchor(following.poc)
        inner = self._lacking_b_reference(following.poc)
        pocs = [inner] if inner is not None and count > lacks_anchor else []
        left, has_b_references = count - len(pocs), self._has_b_references()
        anchors = (left + 1) // 2 if has_b_references else left
        end = self._last_anchor(following, highest, anchors)
        previous = highest
        for number in range(1, anchors + 1):
            anchor = highest + max((end - highest) // step * number // anchors, number) * step
            pocs += [anchor, _middle(previous, anchor, step, following.poc)][: 1 + has_b_references]
            previous = anchor
        return pocs[:count]

    def pictures_before(self, picture: Seen) -> int:
        """About how many of its run come before it in decoding order."""
        lead = self._usual_rise() if not picture.is_b else self._usual_rise() // 2 * picture.is_reference
        return (picture.poc - lead) // self._step() + 1

    def corrected_anchor(self, following: Seen) -> int | None:
        """A better guess for the last anchor, now that more of its group has come. None if there is none."""
        run = self._run()
        anchor = max(run, key=lambda seen: seen.poc)
        group = [seen.poc for seen in run if seen.decode_index > anchor.decode_index and not seen.is_guess]
        if not anchor.is_guess or not group or (following.is_b and following.poc < anchor.poc):
            return None
        poc = max(*group, following.poc if following.is_b else group[0]) + self._step()
        self._seen[self._seen.index(anchor)] = anchor._replace(poc=poc)
        return poc

    def next_lost(self, place: int) -> int:
        """The likeliest order count of the lost picture at this place after the last one received."""
        step, rise, highest = self._step(), self._usual_rise(), max(seen.poc for seen in self._run())
        inner = self._lacking_b_reference(None)
        rest = sorted(self._holes(), key=lambda poc: poc != inner)
        if place < len(rest):
            return rest[place]
        groups, place = divmod(place - len(rest), rise // step)
        return highest + groups * rise + (place * step or rise)

    def _run(self) -> list[Seen]:
        """The pictures whose order counts can be compared with the next one's."""
        seen = list(self._seen)
        return seen[max((place for place, picture in enumerate(seen) if picture.starts_run), default=0) :]

    def _neighbours(self) -> list[tuple[Seen, Seen]]:
        return [(a, b) for a, b in pairwise(self._seen) if not (a.is_guess or b.is_guess or b.starts_run)]

    def _step(self) -> int:
        steps = [b.poc - a.poc for a, b in self._neighbours()]
        return gcd(*steps, 0 if len(steps) >= _PICTURES_FOR_HABITS else FRAME_STEP) or FRAME_STEP

    def _groups(self) -> list[tuple[int, Seen, Seen | None]]:
        """The order count before each received anchor, the anchor, and the picture after it."""
        groups, highest = [], None
        for seen, following in pairwise([*self._seen, None]):
            assert seen is not None
            if highest is None or seen.starts_run or seen.poc > highest.poc:
                if not (highest is None or seen.starts_run or seen.is_guess or highest.is_guess):
                    groups.append((highest.poc, seen, following))
                highest = seen
        return groups

    def _reach(self) -> int:
        return max([_USUAL_GROUP * self._step(), *(anchor.poc - start for start, anchor, _ in self._groups())])

    def _usual_rise(self) -> int:
        rises = sorted(anchor.poc - start for start, anchor, _ in self._groups()[-5:])
        return max(rises[len(rises) // 2], self._step()) if rises else _USUAL_GROUP * self._step()

    def _has_b_references(self) -> bool:
        kinds = [seen.is_reference for seen in self._seen if seen.is_b and not seen.is_guess]
        return any(kinds) or len(kinds) < 2

    def _pictures_per_reference(self) -> float:
        received = [seen.is_reference for seen in self._seen if not seen.is_guess]
        return (len(received) + 2) / (sum(received) + 1)

    def _holes(self) -> list[int]:
        """The order counts that the last anchor's group still lacks."""
        run, step = self._run(), self._step()
        anchor = max(run, key=lambda seen: seen.poc)
        start = max((seen.poc for seen in run[: run.index(anchor)]), default=anchor.poc)
        taken = {seen.poc for seen in run}
        return [poc for poc in range(start + step, anchor.poc, step)[-_REMEMBERED_PICTURES:] if poc not in taken]

    def _lacking_b_reference(self, received: int | None) -> int | None:
        """Where the last group's B reference lies, if it should have one that has not come."""
        holes, last = self._holes(), self._seen[-1]
        if len(holes) < 2 or not self._has_b_references() or last.is_b:
            return None
        return _middle(holes[0] - self._step(), last.poc, self._step(), received)

    def _last_anchor(self, following: Seen, highest: int, anchors: int) -> int:
        step, rise = self._step(), self._usual_rise()
        if not following.is_b:
            return min(max(following.poc - rise, highest + anchors * step), following.poc - step)
        lead = following.poc - highest
        for start, anchor, first in reversed(self._groups()):
            if first and first.is_b and (first.poc - start, first.is_reference) == (lead, following.is_reference):
                return highest + max(anchor.poc - start, lead + step)
        least = following.poc + step * (1 + following.is_reference)
        return max(least, min(highest + anchors * rise, following.poc + rise - step))

    def _expectation(self, picture: AfterLoss, by_time: float | None) -> tuple[float, float]:
        """The order count if no IDR picture is lost, and how far from it that may be."""
        step, reach, highest = self._step(), self._reach(), max(seen.poc for seen in self._run())
        if by_time is not None:
            return by_time, step / 2 + _CLOCK_ERROR * abs(by_time - highest)
        if picture.claimed >= picture.skipped:
            return highest + max(picture.claimed - len(self._holes()), 0) * step, reach
        span = picture.skipped * self._pictures_per_reference() * step
        return highest + span, reach + span

    def _poc_at(self, timestamp: object) -> float | None:
        """None unless the timestamps have kept in step with the order count."""
        timed = [
            (b.poc - a.poc, b.timestamp - a.timestamp)
            for a, b in self._neighbours()[-2 * _PICTURES_FOR_HABITS :]
            if type(a.timestamp) is int and type(b.timestamp) is int
        ]
        last = next((seen for seen in reversed(self._run()) if type(seen.timestamp) is int), None)
        if type(timestamp) is not int or last is None or type(last.timestamp) is not int or not timed:
            return None
        ticks = sum(abs(pair[1]) for pair in timed) / max(sum(abs(pair[0]) for pair in timed), 1)
        limit = ticks * self._step() / 2
        if any(abs(elapsed - ticks * rise) >= limit for rise, elapsed in timed):
            return None
        return last.poc + (timestamp - last.timestamp) / ticks


def _nearest(poc: int, expected: float, turn: int) -> int:
    return poc + round((expected - poc) / turn) * turn


def _middle(start: int, end: int, step: int, taken: int | None) -> int:
    middle = start + max((end - start) // step // 2, 1) * step
    return middle + step * (middle == taken)
