"""The receiving end of the erasure code: it adds the slices that it restores to those that arrive.

A picture's repair messages come before its slices. The slices pass at once up to the first that is missing. The rest
are held until no more can come, and then go on in the order sent. An arrived slice is left out only for a restored one:
when it is that with flipped bits or cut short, or does not parse and its picture is complete.
"""

from itertools import chain

from h264ec.limits import Limits
from h264ec.protection.arrivals import Arrivals
from h264ec.protection.findings import NOT_RECEIVED, Announced, Finding, Probe, Received, Restored
from h264ec.protection.pieces import PieceChecker
from h264ec.protection.runs import RunPlacer
from h264ec.protection.window import Equations, RepairWindow
from h264ec.syntax.repair import MAX_WINDOW_UNITS, NUMBER_RANGE, Repair
from h264ec.syntax.units import Run, is_parameter_set

_MAX_DELAY = 32  # Source units by which a slice is looked for behind its place.
_EARLY_BYTES = 1 << 20  # Of slices, kept in case a stream's first messages are lost.
_LONG_GAP = 4  # Source units: more than come out of order together.
_MOST_FLIPPED = 1 / 8  # Of a slice's bits. Unrelated slices differ in half.


class ErasureDecoder:
    """Every method returns what is ready to go on, in order."""

    def __init__(self, limits: Limits, probe: Probe, may_correct: bool) -> None:
        self._limits, self._probe = limits, probe
        self.pieces = PieceChecker(may_correct)
        self._arrivals = Arrivals(RepairWindow(1, limits), probe, self.pieces, may_correct)
        self._runs = RunPlacer(limits.max_erasure_bytes // 2)
        self._timestamp: int | None = None
        """Of the latest messages' picture."""
        self._awaits_runs = False
        """Whether more fragments of the next slice may come after it."""
        self.is_active = False
        """Whether the stream has had a message. Until then `note_unlisted` does all that `add_slice` would."""
        self.awaits_first_message, self._early_bytes = True, 0
        """After that, slices need not be noted."""
        self.is_holding = False
        """Whether slices of the latest messages' picture may still come."""
        self._picture = range(0)
        self._follows_parameter_set = False
        self._unlisted_count = 0
        """Slices since the picture's first message that its list does not name."""
        self._due = self._next = 0
        """The first unit of the picture that has not gone on, and the one that should arrive next."""
        self._held: dict[int, Received] = {}
        self._unmatched: list[tuple[int, Received]] = []
        """Slices that match no entry of the picture, each with the number that it came in place of."""
        self._unmatched_bytes = 0

    @property
    def expects_lists(self) -> bool:
        return self.is_active and self._arrivals.has_room

    @property
    def has_slices(self) -> bool:
        return self.is_holding and bool(self._held or self._unmatched or self._next > self._picture.start)

    @property
    def _window(self) -> RepairWindow:
        return self._arrivals.window

    def add_message(self, message: Repair, timestamp: int | None = None) -> list[Finding]:
        first = self._picture.start + (message.first - self._picture.start + NUMBER_RANGE // 2) % NUMBER_RANGE
        first -= NUMBER_RANGE // 2
        end, picture = first + message.end, range(first, first + message.picture_units)
        listed = dict(enumerate(message.entries, end - len(message.entries)))
        is_new_stream = self._starts_stream(message, picture) or any(
            self._window.entries.get(number, entry) != entry for number, entry in listed.items()
        )
        is_new = is_new_stream or first >= self._picture.stop
        findings = self.flush() if is_new else []
        lacks_units = not is_new_stream and first - self._picture.stop - self._unlisted_count >= _LONG_GAP
        if is_new_stream:
            if not _is_for_key_frame(message):
                self._arrivals.keep_listed()
            self._restart(message.symbol_bytes, message.has_lengths, message.has_long_tags)
        if is_new:
            self._runs.note_picture(first, message.fragment_symbols * message.symbol_bytes)
            self._timestamp = timestamp
            self._window.slide(first)
            self._picture, self._due, self._next = picture, first, first
            self.is_active = self.is_holding = True
            self._unlisted_count = 0
        new = [number for number in listed if number not in self._window.entries]
        for number in new:
            self._window.expect(number, listed[number])
        if not self._arrivals.find_listed(new, self._picture) and is_new:
            findings.append(Announced(lacks_units))
        if message.symbols and message.window_units:
            start = end - message.window_units
            self._window.add_equations(Equations(message.key, start, end, message.symbols, message.symbol_bytes))
        return findings + (self._flush_if_full() if self.is_holding else self._restore_late())

    def add_parameter_set(self, unit: bytes) -> None:
        self._follows_parameter_set = True
        if self._arrivals.keep_parameter_set(unit):
            self.add_late_unit(unit)

    def add_late_unit(self, unit: bytes) -> None:
        """One that has gone on by another way."""
        if (number := self._arrivals.match(unit, sorted(self._window.missing, reverse=True))) is not None:
            self._window.add_unit(number, unit, is_guess=True)
        elif not is_parameter_set(unit):
            self._arrivals.keep_unlisted(unit, NOT_RECEIVED, None)

    def note_unlisted(self, unit: bytes, position: int) -> None:
        self._arrivals.keep_unlisted(unit, position, None)
        self._early_bytes += max(len(unit), _EARLY_BYTES // MAX_WINDOW_UNITS)
        self.awaits_first_message = self._early_bytes < _EARLY_BYTES

    def add_run(self, run: Run, position: int) -> None:
        """`position` counts the slices before it. One with its slice's start comes before that slice's head."""
        picture, self._awaits_runs = self._picture, run.has_start or self._awaits_runs
        first, end = (picture.start, picture.stop) if run.timestamp == self._timestamp else (picture.stop, None)
        if self.is_active:
            # A head counts as a slice, and has no place in the window.
            self._runs.keep(run, position + run.has_start, first, end)

    def add_slice(self, received: Received) -> list[Finding]:
        awaits_runs = self._awaits_runs and received.is_truncated
        self._follows_parameter_set = self._awaits_runs = False
        if self.is_holding and self._hold(received):
            is_over = self._next >= self._picture.stop and not awaits_runs
            return self.flush() if is_over else self._release() + self._flush_if_full()
        findings, received = self.flush(), self._look_behind(received, self._picture.stop)
        self._keep_if_unlisted(received)
        return [*findings, received]

    def flush(self) -> list[Finding]:
        """No more slices of the picture are awaited. Restores what it can, and lets all that is held go on."""
        if not self.is_holding:
            return []
        window, picture, held, unmatched = self._window, self._picture, self._held, self._unmatched
        self.abandon()
        findings = self._arrivals.settle_unlisted(picture.start)
        window.doubt_twins(picture)
        restored = self._solve()
        findings += self._as_late([number for number in restored if number < picture.start], picture.start)
        arrived = {received.unit: received for received in held.values()}
        last_position = max((received.position for received in held.values()), default=NOT_RECEIVED)
        found = {number: window.units[number] for number in restored if number in picture}
        for number, unit in found.items():
            held[number] = arrived.pop(unit, Received(unit, False, NOT_RECEIVED, True, has_tag=True))
        # Of slices that share a tag, one may have been held under another's number.
        still_held = {received.unit for received in held.values()}
        due = [*held.items(), *((picture.stop, old) for old in arrived.values() if old.unit not in still_held)]
        sibling = next((received.unit for received in held.values() if not is_parameter_set(received.unit)), None)
        for number, received in unmatched:
            is_inside = received.position < last_position
            if not self._is_replaced(received, list(found.values()), is_inside):
                self._keep_if_unlisted(received)
                has_place = self._lacks_units() and (is_inside or self._have_one_key(sibling, received.unit))
                due.append((number if has_place else picture.stop, self._judged(received, sibling)))
        return findings + [received for _, received in sorted(due, key=lambda item: item[0])]

    def abandon(self) -> None:
        self.is_holding, self._held, self._unmatched, self._unmatched_bytes = False, {}, [], 0

    def _restart(self, symbol_bytes: int, has_lengths: bool, has_long_tags: bool) -> None:
        self._arrivals.restart(RepairWindow(symbol_bytes, self._limits, has_lengths), has_long_tags)
        self._runs.clear()

    def _solve(self) -> list[int]:
        window = self._window
        for number, parts in self._runs.place(window):
            checked = self.pieces.sound_parts(window.length_of(number), parts)
            window.add_parts(number, parts if checked is None else checked[0])
        return window.solve()

    def _starts_stream(self, message: Repair, picture: range) -> bool:
        """Otherwise a message for an earlier picture is late."""
        window = self._window
        if (message.has_lengths, message.has_long_tags) != (window.has_lengths, self._arrivals.has_long_tags):
            return True
        if not window.entries or not (message.has_lengths or message.symbol_bytes == window.symbol_bytes):
            return True
        if picture == self._picture or picture.start >= self._picture.stop:
            # A stream of one key frame may follow itself.
            is_repeated = picture == self._picture and not self.is_holding
            return is_repeated and self._follows_parameter_set and _is_for_key_frame(message)
        if picture.stop > self._picture.start or picture.start < self._picture.start - MAX_WINDOW_UNITS:
            return True
        return self._follows_parameter_set and _is_for_key_frame(message)

    def _hold(self, received: Received) -> bool:
        """False for a slice of a later picture."""
        window, picture = self._window, self._picture
        while self._next in window.units and self._next not in window.guessed:
            self._next += 1
        ahead = range(self._next, min(self._next + MAX_WINDOW_UNITS, picture.stop))
        if not received.is_truncated and len(received.unit) <= self._window.max_unit_bytes:
            behind = range(max(picture.start, self._next - MAX_WINDOW_UNITS), self._next)
            number = self._arrivals.match(received.unit, chain(ahead, behind), may_replace_guess=True)
            if number is None:
                number, received = self._arrivals.correct(received, ahead) or (None, received)
            if number is not None:
                self._hold_as(number, received)
                return True
            received = self._look_behind(received, min(self._next, picture.stop))
        if received.has_tag is None and self._is_of_another_picture(received):
            return False
        self._unmatched.append((self._next, received))
        self._unmatched_bytes += len(received.unit)
        self._next += received.has_tag is None and len(received.unit) <= self._window.max_unit_bytes
        return True

    def _hold_as(self, number: int, received: Received) -> None:
        self._window.add_unit(number, received.unit, received.position)
        self._held[number] = received._replace(is_right=self._arrivals.has_long_tags or None, has_tag=True)
        self._due = min(self._due, number)
        self._next = number + 1 if self._unmatched else max(self._next, number + 1)

    def _look_behind(self, received: Received, end: int) -> Received:
        """Finds a slice that has come late or again among the units before this number."""
        if received.is_truncated or received.has_tag:
            return received
        window, behind = self._window, range(end - 1, end - 1 - _MAX_DELAY, -1)
        if any(window.units.get(number) == received.unit for number in behind):
            return received._replace(has_tag=True)
        number = self._arrivals.match(received.unit, behind)
        if number is None:
            return received
        window.add_unit(number, received.unit, received.position, is_guess=not self._arrivals.has_long_tags)
        # It may yet be a later picture's slice with the same tag.
        self._arrivals.keep_unlisted(received.unit, received.position, self._picture.stop)
        return received._replace(is_right=self._arrivals.has_long_tags or None, has_tag=True)

    def _keep_if_unlisted(self, received: Received) -> None:
        self._unlisted_count += 1
        if not (received.has_tag or received.is_truncated):
            self._arrivals.keep_unlisted(received.unit, received.position, self._picture.stop)

    def _is_of_another_picture(self, received: Received) -> bool:
        units = self._window.units
        earlier = range(self._next - 1, max(self._picture.start, self._next - MAX_WINDOW_UNITS) - 1, -1)
        known = next((units[number] for number in earlier if number in units), None)
        if known is None or is_parameter_set(known) or self._have_one_key(known, received.unit):
            return False
        if not self._arrivals.has_long_tags:
            return True
        return self._probe.parses(received.unit) and not self._may_have_flipped_header(received.unit, known)

    def _may_have_flipped_header(self, unit: bytes, known: bytes) -> bool:
        """It has the size of a missing slice, and no slice before it has its header."""
        last = self._unmatched[-1][1].unit if self._unmatched else known
        is_seconded = self._have_one_key(last, unit) and not self._have_one_key(last, known)
        return not is_seconded and self._arrivals.may_stand_for(unit, self._window.missing.intersection(self._picture))

    def _have_one_key(self, unit: bytes | None, other: bytes) -> bool:
        """True too where a header is missing or cannot be read."""
        first, second = self._probe.header(unit) if unit else None, self._probe.header(other)
        return first is None or second is None or not second.starts_new_picture(first)

    def _lacks_units(self) -> bool:
        return not all(map(self._window.units.__contains__, self._picture))

    def _is_replaced(self, received: Received, restored: list[bytes], is_inside: bool) -> bool:
        """`is_inside` says that a slice of the picture came after it."""
        unit = received.unit
        if received.has_tag or len(unit) > self._window.max_unit_bytes:
            return False
        if received.is_truncated:
            return any(whole.startswith(unit) for whole in restored) or (
                bool(restored) and not self._lacks_units() and self._have_one_key(restored[-1], unit)
            )
        if not self._probe.parses(unit):
            return bool(restored) and not self._lacks_units()
        return any(_resembles(unit, whole) and (is_inside or not self._may_follow(whole, unit)) for whole in restored)

    def _may_follow(self, unit: bytes, later: bytes) -> bool:
        """The slices of a still scene differ in little but their frame_num."""
        first, second = self._probe.header(unit), self._probe.header(later)
        return bool(first and second and (second.redundant_pic_cnt or second.frame_num == first.frame_num + 1))

    def _judged(self, received: Received, sibling: bytes | None) -> Received:
        window = self._window
        if received.has_tag or received.is_truncated or not all(map(window.entries.__contains__, self._picture)):
            return received
        if not self._have_one_key(sibling, received.unit) and self._probe.parses(received.unit):
            return received
        missing = window.missing.intersection(self._picture)
        if not self._arrivals.may_stand_for(received.unit, missing):
            return received
        return received._replace(is_right=False if self._arrivals.has_long_tags else None, has_tag=False)

    def _restore_late(self) -> list[Finding]:
        """After a message that came behind its picture's slices."""
        end = self._picture.stop
        return self._arrivals.settle_unlisted(end) + self._as_late(self._solve(), end)

    def _as_late(self, numbers: list[int], end: int) -> list[Finding]:
        window = self._window
        if any(is_parameter_set(window.units[number]) for number in numbers):
            # No slice could be read without it.
            numbers = sorted(number for number in window.units if numbers[0] <= number < end)
        return [Restored(window.units[number], window.received_before(number)) for number in numbers]

    def _release(self) -> list[Finding]:
        released: list[Finding] = []
        if not self._probe.has_parameter_sets:
            return released
        while True:
            while self._unmatched and self._unmatched[0][1].has_tag and self._unmatched[0][0] <= self._due:
                released.append(self._unmatched.pop(0)[1])
            if self._due not in self._window.units or self._due >= self._next:
                return released
            if received := self._held.pop(self._due, None):
                released.append(received)
            self._due += 1

    def _flush_if_full(self) -> list[Finding]:
        if self._window.size + self._unmatched_bytes <= self._limits.max_erasure_bytes:
            return []
        findings = self.flush()
        self._restart(self._window.symbol_bytes, self._window.has_lengths, self._arrivals.has_long_tags)
        return findings


def _is_for_key_frame(message: Repair) -> bool:
    return max(message.window_units, len(message.entries)) <= message.end


def _resembles(unit: bytes, other: bytes) -> bool:
    size = min(len(unit), len(other))
    return (int.from_bytes(unit[:size]) ^ int.from_bytes(other[:size])).bit_count() <= _MOST_FLIPPED * 8 * size
