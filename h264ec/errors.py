"""The errors that h264ec raises. Damage in a stream is data, and raises only in strict mode."""

from enum import Enum, auto


class H264Error(Exception):
    """Base of every error that h264ec raises on purpose."""


class Missing(Enum):
    """What a stream lacks that ends before it gives a frame."""

    PICTURES = auto()
    PARAMETER_SETS = auto()
    """Probably: it has slices, and none could be read."""


class InputError(H264Error, ValueError):
    """A file, stream or array cannot be used."""

    def __init__(self, *args: object, missing: Missing | None = None) -> None:
        super().__init__(*args)
        self.missing = missing


class ForeignCodecError(InputError):
    """The video is not H.264."""

    REMEDY = "convert it with: h264ec encode INPUT -o baseline.264"

    @classmethod
    def of(cls, codec: str) -> "ForeignCodecError":
        return cls(f"its video is {codec}, not H.264; {cls.REMEDY}")


class UnsupportedError(InputError):
    """The stream uses a coding tool that the decoder lacks, such as interlace."""

    command = "ffmpeg -i INPUT -an -c:v libx264 -profile:v baseline -pix_fmt yuv420p baseline.264"
    """One that converts the input."""

    def __init__(self, tool: str) -> None:
        super().__init__(tool)
        self.tool = tool

    def __str__(self) -> str:
        return (
            f"the stream uses {self.tool}, which h264ec does not decode (it takes progressive 8-bit 4:2:0 "
            f"I, P and B slices); convert it with: {self.command}"
        )


class LimitError(InputError):
    """The stream asks for more than a configured limit allows."""


class ConcealmentError(InputError):
    """A user's concealment function failed, which says nothing about the stream."""


class DamageError(H264Error):
    """Strict decoding met damage."""


class OptionError(H264Error, ValueError):
    """An option is out of range or contradicts another."""


class MissingDependencyError(H264Error, ImportError):
    """An optional package is not installed."""
