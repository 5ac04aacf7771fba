"""Released names, which programs import and pickles hold. The code is in `h264ec.syntax.video_format`."""

from h264ec.syntax.video_format import UNSPECIFIED_COLOUR, VideoFormat

__all__ = ["UNSPECIFIED_COLOUR", "VideoFormat"]
