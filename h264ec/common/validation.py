"""Checks of arguments that several parts of the package take."""

import math
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

from h264ec.errors import InputError, OptionError

INT32_MAX = (1 << 31) - 1
_LARGEST_NUMBER = 1 << 62


def whole_number(
    name: str, value: object, low: int | None = None, high: int | None = None, *, allow_bool: bool = False
) -> int:
    """`value` as a Python integer from `low` to `high`. NumPy's integers are taken, and floats are not.

    A bool is refused, since `qp = true` is a slip. `allow_bool` is for the arguments that took one in release 0.1.
    """
    if isinstance(value, Integral) and (allow_bool or not isinstance(value, bool)):
        number = value if isinstance(value, int) else int(value)
        if high is not None and number > high:
            raise OptionError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
        if low is None or number >= low:
            return number
    # A bound that only the width of a C integer sets is named only to those who pass it.
    bounds = "" if low is None else f" of {low} or more" if high in (None, INT32_MAX) else f" from {low} to {high}"
    raise OptionError(f"{name} must be a whole number{bounds}, not {value!r}")


def real_number(name: str, value: object, low: float = -math.inf) -> float:
    """`value`, which may be NumPy's, as a finite Python number. An integer stays exact."""
    if isinstance(value, Real):
        number = int(value) if isinstance(value, Integral) else float(value)
        if number >= low and abs(number) < _LARGEST_NUMBER:
            return number
    raise OptionError(f"{name} must be a finite number{f' of {low} or more' * (low > -math.inf)}, not {value!r}")


def positive_ratio(name: str, value: object) -> Fraction | None:
    if value is None:
        return None
    try:
        ratio = Fraction(str(value))
    except (ValueError, ZeroDivisionError):
        ratio = Fraction(0)
    if not Fraction(1, 10**5) <= ratio <= 10**6:
        raise OptionError(f"{name} must be a positive number or a ratio such as '30000/1001', not {value!r}")
    return ratio


def switch(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise OptionError(f"{name} must be true or false, not {value!r}")
    return value


def as_bytes(data: Any) -> bytes:
    if isinstance(data, bytes):
        return data
    try:
        view = memoryview(data)
    except TypeError:
        raise InputError(f"a stream must be given as bytes, not as {type(data).__name__}") from None
    if view.itemsize != 1:
        raise InputError(f"a stream must be given as bytes, not as {type(data).__name__} of {view.itemsize}-byte items")
    return view.tobytes()
