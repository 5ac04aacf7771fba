"""Files, pipes, containers and RTP."""

from h264ec.io.files import atomic_output, check_distinct
from h264ec.io.stream_input import open_stream
from h264ec.io.stream_output import StreamWriter, open_stream_writer
from h264ec.io.streams import Stream
from h264ec.io.video import Video, open_video, open_writer

__all__ = [
    "Stream",
    "StreamWriter",
    "Video",
    "atomic_output",
    "check_distinct",
    "open_stream",
    "open_stream_writer",
    "open_video",
    "open_writer",
]
