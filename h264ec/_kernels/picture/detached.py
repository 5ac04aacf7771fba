"""What a pickled or deep-copied frame holds in place of the decoder's memory."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from h264ec.errors import OptionError


class DetachedPicture:
    """A `PictureBuffer`'s records and facts. The frame has the samples."""

    def __init__(self, picture: Any) -> None:
        public = {name: getattr(picture, name) for name in dir(picture) if not name.startswith("_")}
        vars(self).update({name: value for name, value in public.items() if not callable(value)})
        records = picture.records()
        self._records = records.astype([(name, records.dtype[name]) for name in records.dtype.names])
        self._b_records = picture.b_records()
        self.syntax = picture.syntax and _DetachedSyntax(picture.syntax.levels())

    def records(self) -> NDArray[np.void]:
        return np.asarray(self._records)

    def b_records(self) -> NDArray[np.void]:
        return np.asarray(self._b_records)


class _DetachedSyntax:
    def __init__(self, levels: bytearray) -> None:
        self._levels = levels

    def levels(self) -> bytearray:
        return self._levels.copy()

    def trace(self, address: int) -> NoReturn:
        raise OptionError(
            "a pickled or deep-copied frame has no traces, which are parsed from the decoder's slices when asked for; "
            "call trace() on the original frame"
        )
