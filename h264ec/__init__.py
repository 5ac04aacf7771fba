"""A bit-exact H.264 encoder and decoder for links that lose packets and flip bits."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from h264ec.common.optional import import_submodule

__version__ = "0.1.0"

if TYPE_CHECKING:
    from h264ec import channel as channel
    from h264ec import concealment as concealment
    from h264ec import datasets as datasets
    from h264ec import io as io
    from h264ec import lab as lab
    from h264ec import payload as payload
    from h264ec.decoder import Decoder as Decoder
    from h264ec.decoding import decode as decode
    from h264ec.encoder import Encoder as Encoder
    from h264ec.errors import ConcealmentError as ConcealmentError
    from h264ec.errors import DamageError as DamageError
    from h264ec.errors import H264Error as H264Error
    from h264ec.errors import InputError as InputError
    from h264ec.errors import LimitError as LimitError
    from h264ec.errors import OptionError as OptionError
    from h264ec.errors import UnsupportedError as UnsupportedError
    from h264ec.frames import colour as colour
    from h264ec.frames.frame import Cause as Cause
    from h264ec.frames.frame import Damage as Damage
    from h264ec.frames.frame import DecodedFrame as DecodedFrame
    from h264ec.frames.frame import Frame as Frame
    from h264ec.frames.frame import MbType as MbType
    from h264ec.frames.frame import Reason as Reason
    from h264ec.frames.frame import Status as Status
    from h264ec.frames.overlay import draw_overlay as draw_overlay
    from h264ec.limits import Limits as Limits
    from h264ec.mending import mend as mend
    from h264ec.protection.protector import Protector as Protector
    from h264ec.syntax.video_format import VideoFormat as VideoFormat

# Loaded on first use, so that `h264ec --help` does not wait for NumPy.
_EXPORTS = {
    "decoder": ["Decoder"],
    "decoding": ["decode"],
    "encoder": ["Encoder"],
    "errors": [
        "ConcealmentError",
        "DamageError",
        "H264Error",
        "InputError",
        "LimitError",
        "OptionError",
        "UnsupportedError",
    ],
    "frames.frame": ["Cause", "Damage", "DecodedFrame", "Frame", "MbType", "Reason", "Status"],
    "limits": ["Limits"],
    "mending": ["mend"],
    "frames.overlay": ["draw_overlay"],
    "protection.protector": ["Protector"],
    "syntax.video_format": ["VideoFormat"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        return import_submodule(__name__, name)
    return getattr(import_module(f"h264ec.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
