"""Writes one PNG file a frame."""

import os
from collections.abc import Iterable

from h264ec.errors import OptionError
from h264ec.frames.frame import Frame
from h264ec.io.files import PathName, ProtectedFiles, atomic_output
from h264ec.io.sources import FRAME_NUMBER as FRAME_NUMBER


class PngWriter:
    """`frames/%04d.png` numbers the files from 0; a name with no such field gets `-%05d` before its suffix."""

    def __init__(self, pattern: str, protected: Iterable[PathName | None]) -> None:
        self._folder, name = os.path.split(pattern)
        if len(FRAME_NUMBER.findall(name)) > 1:
            raise OptionError(f"{pattern} has more than one field for the frame number")
        self._name = name if FRAME_NUMBER.search(name) else "{}-%05d{}".format(*os.path.splitext(name))
        self._protected = ProtectedFiles(protected)
        self._count = 0

    def write(self, frame: Frame) -> None:
        name = FRAME_NUMBER.sub(lambda field: format(self._count, f"{field[1]}d"), self._name)
        path = os.path.join(self._folder, name)
        self._protected.refuse(path)
        os.makedirs(self._folder or os.curdir, exist_ok=True)
        with atomic_output(path) as file:
            frame.to_image().save(file, "PNG", compress_level=1)
        self._count += 1
