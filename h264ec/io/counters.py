"""Counters that wrap: sequence numbers and timestamps."""


def wrapped_difference(a: int, b: int, bits: int) -> int:
    """a - b, for counters that wrap."""
    half = 1 << bits - 1
    return (a - b + half) % (2 * half) - half
