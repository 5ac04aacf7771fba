from collections.abc import Callable

from h264ec._kernels.picture.buffer import PictureBuffer
from h264ec.concealment import ConcealFunction
from h264ec.limits import Limits

class Builder:
    def __init__(
        self,
        conceal: str | ConcealFunction,
        *,
        repair: bool,
        threads: int,
        limits: Limits,
        parse_only: bool,
        keep_syntax: bool,
        erase: Callable[[int, tuple[int, int]], bytes | None] | None,
        propagate: bool,
        max_reorder: int,
    ) -> None: ...
    @property
    def has_pictures(self) -> bool: ...
    @property
    def macroblocks_made(self) -> int: ...
    def take_pictures(self, wait: bool) -> list[PictureBuffer]: ...
