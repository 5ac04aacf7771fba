"""Telling what is wrong with a wrapping's structure, without a warning for every packet."""

import warnings


class FaultLog:
    def __init__(self) -> None:
        self._reported: set[str] = set()

    def __len__(self) -> int:
        return len(self._reported)

    def report(self, fault: str, place: str = "") -> None:
        """Each kind once."""
        if fault not in self._reported:
            self._reported.add(fault)
            warnings.warn(f"{fault} (first at {place})" if place else fault, stacklevel=1)
