"""Keeps a reader or a writer from being used after its `with` block, when FFmpeg has freed what it works on."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Self, TypeVar

from h264ec.errors import OptionError

T = TypeVar("T")


class Lifetime:
    def __init__(self, name: str) -> None:
        self._name, self._is_over = name, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over = True

    def check(self) -> None:
        if self._is_over:
            raise OptionError(f"this {self._name} is closed; use it inside the `with` block that opens it")

    def guard(self, items: Iterator[T]) -> Iterator[T]:
        with suppress(StopIteration):
            while True:
                self.check()
                yield next(items)
