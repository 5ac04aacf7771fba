"""`--payload` of `encode` and `decode`."""

import warnings
from typing import Any

from h264ec.cli.console import plural, say
from h264ec.encoder import Encoder
from h264ec.errors import InputError, OptionError
from h264ec.frames.frame import DecodedFrame
from h264ec.io import atomic_output
from h264ec.io.files import STANDARD_STREAM, is_streamed, open_input
from h264ec.payload import MAX_BYTES, Unpacker, bytes_in, hidden_bits, pack

_MOST_RANGES_SAID = 20


class PayloadSource:
    def __init__(self, name: str, video_name: str, encoder: Encoder) -> None:
        if name == video_name == STANDARD_STREAM:
            raise OptionError("the video and the payload cannot both come from standard input")
        with open_input(name) as file:
            data = file.read(MAX_BYTES + 1)
        encoder.hide(pack(data))
        self._encoder, self._size, self._bits = encoder, len(data), encoder.waiting_bits

    def check_hidden(self) -> None:
        if waiting := self._encoder.waiting_bits:
            taken = self._bits - waiting
            raise InputError(
                f"the payload of {plural(self._size, 'byte')} does not fit: the capacity is about "
                f"{plural(bytes_in(taken), 'byte')} ({taken} bits with framing); more frames or a lower QP hold more"
            )


class PayloadTarget:
    """Only a whole payload gets the name that the user gave."""

    def __init__(self, name: str) -> None:
        self._name, self._unpacker = name, Unpacker()
        self._partial = None if name == STANDARD_STREAM or is_streamed(name) else f"{name}.partial"
        self.names = [name, self._partial]

    def add(self, frame: DecodedFrame) -> None:
        self._unpacker.feed(hidden_bits(frame))

    def to_json(self) -> dict[str, Any] | None:
        if (found := self._unpacker.result()) is None:
            return None
        return {"bytes": found.size, "missing": [[gap.start, gap.stop] for gap in found.missing]}

    def write(self) -> None:
        if (found := self._unpacker.result()) is None:
            raise InputError("found no payload: the stream has none, has been recoded, or has lost all of it")
        if self._unpacker.foreign_blocks:
            warnings.warn("the stream holds more than one payload, and only the first is read", stacklevel=1)
        if found.data is not None:
            with atomic_output(self._name) as file:
                file.write(found.data)
            say(f"recovered the payload of {plural(found.size, 'byte')}")
            return
        ranges = ", ".join(f"{gap.start}-{gap.stop - 1}" for gap in found.missing[:_MOST_RANGES_SAID])
        ranges += " and more, which --report lists" if len(found.missing) > _MOST_RANGES_SAID else ""
        message = f"the payload of {found.size} bytes lacks bytes {ranges}"
        if self._partial:
            data = bytearray(found.size)
            for start, part in found.parts.items():
                data[start : start + len(part)] = part
            with atomic_output(self._partial) as file:
                file.write(data)
            message += f"; {self._partial} has the others, and zeros there"
        raise InputError(message)
