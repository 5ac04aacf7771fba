"""Ways to damage a stream. Each edit changes a list of NAL units in place and says what it did."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import Flag, auto
from itertools import takewhile

from h264ec.syntax.nal import NalType, annex_b, escape, make_unit, split_units
from h264ec.syntax.pps import Pps
from h264ec.syntax.sps import Sps
from h264ec.testing.bits import Element, to_rbsp
from h264ec.testing.builder import Stream, Unit
from h264ec.testing.choices import Choices
from h264ec.testing.random_streams import Feature, draw_stream

EXTREMES = sorted({(1 << bits) + step for bits in (0, 1, 2, 3, 4, 5, 6, 8, 13, 15, 16, 24, 31) for step in (-1, 0)})
EXTREMES.append((1 << 32) - 2)
"""The ends of the standard's ranges and of C's integers."""


class Corruption(Flag):
    BIT_FLIP = auto()
    BURST = auto()
    TRUNCATION = auto()
    """Of one unit, or of the whole stream."""
    LOSS = auto()
    REPEAT = auto()
    REORDER = auto()
    START_CODE = auto()
    """A start code is hit, so two units run together."""
    SPLICE = auto()
    """Units of another stream come in."""
    EXTREME_VALUE = auto()
    """One syntax element of an SPS, a PPS, a slice header or a macroblock, well-formed but out of all proportion."""
    EXTREME_SEI = auto()
    ALL = (1 << 10) - 1


@dataclass(frozen=True)
class CorruptedStream:
    edits: Sequence[str]
    original: Stream
    units: Sequence[bytes] = field(repr=False)

    @property
    def data(self) -> bytes:
        return annex_b(self.units)

    @property
    def touched(self) -> range:
        """The pictures of `original`, in decoding order, from the first to the last that lost or gained anything.

        Empty when the edits changed nothing, and for a stream that was given as bytes.
        """
        before = self.original.units
        if not self.original.pictures or [unit.data for unit in before] == list(self.units):
            return range(0)
        head = _shared_length(before, self.units)
        tail = _shared_length(before[head:][::-1], self.units[head:][::-1])
        # Units that were only added may belong to the picture on either side.
        ends = [before[min(max(index, 0), len(before) - 1)].picture for index in (head, len(before) - tail - 1)]
        return range(min(ends), max(ends) + 1)


def _shared_length(before: Sequence[Unit], after: Sequence[bytes]) -> int:
    return len(list(takewhile(lambda pair: pair[0].data == pair[1], zip(before, after, strict=False))))


def draw_corruption(choices: Choices, source: Stream | bytes, kinds: Corruption, max_edits: int) -> CorruptedStream:
    if isinstance(source, bytes):
        source = Stream([*split_units(source)], [Unit(unit) for unit in split_units(source)], [])
    if not (source.units and kinds and max_edits > 0):
        raise ValueError("a corruption needs a stream with a NAL unit, at least one kind and at least one edit")
    units = list(source.units)
    edits: list[str] = []
    while units and len(edits) < max_edits and (not edits or choices.one_in(2)):
        edit = _EDITS[choices.pick(list(kinds))]
        index = len(units) - 1 - choices.integer(0, len(units) - 1)
        edits.append(f"unit {index}: {edit(choices, units, index)}")
    return CorruptedStream(edits, source, [unit.data for unit in units])


def _flip_bit(choices: Choices, units: list[Unit], index: int) -> str:
    data = bytearray(units[index].data)
    # Headers are short, and matter most.
    position = choices.integer(0, min(8 * len(data), choices.pick((64, 1 << 30))) - 1)
    data[position // 8] ^= 0x80 >> position % 8
    units[index] = Unit(bytes(data))
    return f"bit {position} flipped"


def _burst(choices: Choices, units: list[Unit], index: int) -> str:
    data = units[index].data
    start = choices.integer(0, len(data) - 1)
    noise = bytes(choices.integer(0, 255) for _ in range(choices.integer(1, min(len(data) - start, 8))))
    units[index] = Unit(data[:start] + noise + data[start + len(noise) :])
    return f"{noise.hex()} written at byte {start}"


def _truncate(choices: Choices, units: list[Unit], index: int) -> str:
    data = units[index].data
    length = choices.integer(1, max(len(data) - 1, 1))
    ends_stream = choices.one_in(3)
    units[index : None if ends_stream else index + 1] = [Unit(data[:length])]
    return f"cut to {length} bytes" + (", where the stream ends" if ends_stream else "")


def _lose(choices: Choices, units: list[Unit], index: int) -> str:
    count = choices.pick((1, 1, 2, 5))
    del units[index : index + count]
    return f"{count} lost"


def _repeat(choices: Choices, units: list[Unit], index: int) -> str:
    target = choices.integer(index + 1, len(units))
    units.insert(target, units[index])
    return f"repeated as unit {target}"


def _reorder(choices: Choices, units: list[Unit], index: int) -> str:
    target = max(index - choices.integer(1, 6), 0)
    units.insert(target, units.pop(index))
    return f"moved to {target}"


def _hit_start_code(choices: Choices, units: list[Unit], index: int) -> str:
    remains = (1 ^ 1 << choices.integer(1, 23)).to_bytes(3)
    first = max(index - 1, 0)
    units[first : index + 1] = [Unit(remains.join(unit.data for unit in units[first : index + 1]))]
    return f"start code turned into {remains.hex()}"


def _splice(choices: Choices, units: list[Unit], index: int) -> str:
    other = draw_stream(choices, Feature.ALL, (3, 3), 3).units
    start = choices.integer(0, len(other) - 1)
    foreign = other[start : start + choices.integer(1, len(other) - start)]
    units[index + 1 : index + 1] = foreign
    return f"followed by {[unit.data.hex() for unit in foreign]}"


def _extreme_value(choices: Choices, units: list[Unit], index: int) -> str:
    unit = units[index]
    if isinstance(unit.source, Sps | Pps):
        return _extreme_parameter(choices, units, index, unit.source)
    if not unit.elements:
        return _extreme_code(choices, units, index)
    name = choices.pick(list(dict.fromkeys(element.name for element in unit.elements)))
    position = choices.pick([at for at, element in enumerate(unit.elements) if element.name == name])
    element = unit.elements[position]
    value = choices.pick(EXTREMES)
    if element.descriptor == "u":
        value = min(value, (1 << element.width) - 1)
    elif element.descriptor == "se":
        value = min(value, (1 << 31) - 1) * choices.pick((1, -1))
    units[index] = unit.with_element(position, value)
    return f"{name} (element {position}) = {value}"


def _extreme_parameter(choices: Choices, units: list[Unit], index: int, source: Sps | Pps) -> str:
    name = choices.pick([item.name for item in fields(source) if isinstance(getattr(source, item.name), int)])
    old = getattr(source, name)
    value = not old if isinstance(old, bool) else choices.pick(EXTREMES) * choices.pick((1, 1, -1))
    try:
        changed = replace(source, **{name: value})  # type: ignore[arg-type]
        units[index] = Unit(changed.to_unit(), source=changed)
    except ValueError:
        return _extreme_code(choices, units, index)
    return f"{name} = {value}"


def _extreme_code(choices: Choices, units: list[Unit], index: int) -> str:
    """For a unit whose syntax is not known: a long Exp-Golomb code is put in near its start."""
    data = units[index].data
    digits = format(int.from_bytes(b"\x01" + data), "b")[1:]
    position = choices.integer(8, min(len(digits), 160))
    value = choices.pick(EXTREMES)
    digits = digits[:position] + Element("", "ue", value).code + digits[position + 1 :]
    digits += "0" * (-len(digits) % 8)
    raw = int(digits, 2).to_bytes(len(digits) // 8)
    units[index] = Unit(raw[:1] + escape(raw[1:]))
    return f"ue({value}) put in at bit {position}"


def _extreme_sei(choices: Choices, units: list[Unit], index: int) -> str:
    def number(value: int) -> bytes:
        return b"\xff" * (value // 255) + bytes([value % 255])

    payload_type = choices.pick((6, 5, 0, 1, 255, 70_000))
    payload = to_rbsp([Element("recovery_frame_cnt", "ue", choices.pick(EXTREMES)), Element("flags", "u", 8, 4)])
    size = choices.pick((len(payload), 0, len(payload) + 1, 16, 70_000))
    units.insert(index, Unit(make_unit(NalType.SEI, 0, number(payload_type) + number(size) + payload + b"\x80")))
    return f"preceded by an SEI of type {payload_type} that claims {size} bytes and holds {payload.hex()}"


_EDITS: dict[Corruption, Callable[[Choices, list[Unit], int], str]] = {
    Corruption.BIT_FLIP: _flip_bit,
    Corruption.BURST: _burst,
    Corruption.TRUNCATION: _truncate,
    Corruption.LOSS: _lose,
    Corruption.REPEAT: _repeat,
    Corruption.REORDER: _reorder,
    Corruption.START_CODE: _hit_start_code,
    Corruption.SPLICE: _splice,
    Corruption.EXTREME_VALUE: _extreme_value,
    Corruption.EXTREME_SEI: _extreme_sei,
}
