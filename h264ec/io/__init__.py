"""Files, pipes, containers and RTP."""

from h264ec.io.files import atomic_output, check_distinct
from h264ec.io.video import Video, open_video, open_writer

__all__ = ["Video", "atomic_output", "check_distinct", "open_video", "open_writer"]
