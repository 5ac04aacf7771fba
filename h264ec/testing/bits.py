"""A bit writer that remembers its syntax elements, so that a test can change one of them by name."""

from collections.abc import Iterable
from typing import NamedTuple


class Element(NamedTuple):
    name: str
    descriptor: str
    """As in clause 7.2: "u", "ue" or "se"."""
    value: int
    width: int = 0
    """Bits of a "u" element."""

    @property
    def code(self) -> str:
        """The element as a string of 0 and 1."""
        if self.descriptor == "u":
            if not 0 <= self.value < 1 << self.width:
                raise ValueError(f"{self.name} = {self.value} does not fit in {self.width} bits")
            return format(self.value, f"0{self.width}b") if self.width else ""
        code_num = self.value
        if self.descriptor == "se":
            code_num = 2 * self.value - 1 if self.value > 0 else -2 * self.value
        if code_num < 0:
            raise ValueError(f"{self.name} cannot be negative")
        digits = format(code_num + 1, "b")
        return "0" * (len(digits) - 1) + digits


class BitWriter:
    def __init__(self) -> None:
        self.elements: list[Element] = []

    def u(self, name: str, width: int, value: int) -> None:
        self.elements.append(Element(name, "u", int(value), width))

    def flag(self, name: str, value: object) -> None:
        self.u(name, 1, bool(value))

    def ue(self, name: str, value: int) -> None:
        self.elements.append(Element(name, "ue", value))

    def se(self, name: str, value: int) -> None:
        self.elements.append(Element(name, "se", value))

    def code(self, name: str, digits: str) -> None:
        """A variable-length code from a table."""
        self.u(name, len(digits), int(digits, 2))

    def align(self, name: str) -> None:
        self.u(name, -sum(len(element.code) for element in self.elements) % 8, 0)


def to_rbsp(elements: Iterable[Element]) -> bytes:
    """The elements, then rbsp_trailing_bits."""
    digits = "".join(element.code for element in elements) + "1"
    digits += "0" * (-len(digits) % 8)
    return int(digits, 2).to_bytes(len(digits) // 8)
