"""Reading and writing the syntax elements of a raw byte sequence payload (7.2)."""

from typing import cast

from bitstring import BitArray, Bits, Reader

from h264ec.errors import InputError
from h264ec.syntax.nal import unescape

_UE_MAX = 2**32 - 2


class RbspReader:
    """Raises `InputError`, naming the element, when the data ends or a value is out of range."""

    def __init__(self, rbsp: bytes, what: str) -> None:
        self._reader = Reader(Bits.from_bytes(rbsp))
        self._what = what
        content = rbsp.rstrip(b"\0")
        self._stop_bit = 8 * len(content) - (content[-1] & -content[-1]).bit_length() if content else 0

    @classmethod
    def of_unit(cls, unit: bytes, what: str) -> "RbspReader":
        return cls(unescape(unit[1:]), what)

    @property
    def has_more_data(self) -> bool:
        return self._reader.pos < self._stop_bit

    @property
    def is_at_stop_bit(self) -> bool:
        return self._reader.pos == self._stop_bit

    def u(self, bits: int, name: str, high: int = 2**32) -> int:
        return self._within(self._read(bits, name), name, 0, high) if bits else 0

    def flag(self, name: str) -> bool:
        return bool(self._read(1, name))

    def ue(self, name: str, high: int = _UE_MAX) -> int:
        return self._within(self._read_code_num(name), name, 0, high)

    def se(self, name: str, low: int = 1 - 2**31, high: int = 2**31 - 1) -> int:
        code_num = self._read_code_num(name)
        return self._within((code_num + 1) // 2 if code_num & 1 else -code_num // 2, name, low, high)

    def u_array(self, bits: int, count: int, name: str) -> tuple[int, ...]:
        if bits * count > self._reader.remaining:
            raise self.error(f"it ends inside {name}")
        return tuple(cast(list[int], self._reader.read_array(f"u{bits}", count).to_list()))

    def error(self, cause: str) -> InputError:
        return InputError(f"invalid {self._what}: {cause}")

    def _read(self, bits: int, name: str) -> int:
        try:
            return cast(int, self._reader.read_value(f"u{bits}"))
        except (IndexError, ValueError):
            raise self.error(f"it ends inside {name}") from None

    def _read_code_num(self, name: str) -> int:
        """9.1. No code has 32 leading zeros, and counting more would only waste time."""
        ahead = min(self._reader.remaining, 32)
        zeros = ahead and ahead - cast(int, self._reader.peek_value(f"u{ahead}")).bit_length()
        if zeros == 32:
            raise self.error(f"{name} is not an Exp-Golomb code")
        return self._read(2 * zeros + 1, name) - 1

    def _within(self, value: int, name: str, low: int, high: int) -> int:
        if not low <= value <= high:
            raise self.error(f"{name} is {value}, outside {low} to {high}")
        return value


class RbspWriter:
    def __init__(self) -> None:
        self._bits = BitArray()

    def __len__(self) -> int:
        return len(self._bits)

    def u(self, bits: int, *values: int) -> None:
        for value in values if bits else ():
            self._bits.append(Bits.from_dtype(f"u{bits}", int(value)))

    def flag(self, *values: object) -> None:
        self.u(1, *(bool(value) for value in values))

    def ue(self, *values: int) -> None:
        for value in values:
            self._bits.append(Bits.from_dtype("ue", value))

    def se(self, *values: int) -> None:
        for value in values:
            self._bits.append(Bits.from_dtype("se", value))

    def finish(self) -> bytes:
        """Appends rbsp_trailing_bits and returns the bytes."""
        self.flag(True)
        return self._bits.to_bytes()
