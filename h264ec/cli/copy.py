"""`h264ec copy`."""

import argparse
import warnings
from itertools import chain
from typing import Any

from h264ec.cli.arguments import add_command
from h264ec.cli.console import plural, progress, say
from h264ec.cli.stream_arguments import add_stream_input, add_stream_output, open_stream_input, open_stream_output

_EPILOG = """\
The coded pictures stay as they are. Live input is written as it comes.

examples:
  h264ec copy clean.264 -o rtp://127.0.0.1:5004 --sdp clean.sdp --delay 2
  h264ec copy clean.264 -o clean.mp4
  h264ec copy call.pcapng -o call.264 --port 5004"""


def add_parser(subparsers: Any) -> None:
    parser = add_command(subparsers, "copy", "send H.264 over RTP, or change its container", "IN -o OUT", _EPILOG)
    add_stream_input(parser)
    add_stream_output(parser, has_stream_input=True)
    parser.add_argument("--fps", metavar="N", help="time the pictures at this rate (default: as the input does, or 30)")


def run(args: argparse.Namespace) -> int:
    from h264ec.cli.session import Session
    from h264ec.io import check_distinct
    from h264ec.io.streams import RtpStream
    from h264ec.io.streams.demuxer import Demuxer
    from h264ec.io.video.raw import parse_rate

    fps = None if args.fps is None else parse_rate(args.fps)
    check_distinct([args.input, args.parameter_sets], [args.output, args.sdp])
    count = shown_though_cut = 0
    with Session() as session, open_stream_input(args, session) as stream:
        demuxer = Demuxer(stream, args.output, fps)
        pictures = demuxer.pictures()
        pictures = chain([next(pictures)], pictures)  # Unusable input fails here, before the output is opened.
        is_relay = isinstance(stream, RtpStream) and stream.listener is not None
        with open_stream_output(args, session, demuxer.format) as output:
            for picture in progress(pictures, None, "pictures"):
                # A gap in the times stays a gap, and does not lengthen the picture before it.
                output.write_packet(picture._replace(duration=None), live=is_relay)
                count += 1
                shown_though_cut += picture.is_hidden and picture.timestamp >= 0
                session.end_frame()
    if shown_though_cut:
        warnings.warn(
            f"the copy shows {plural(shown_though_cut, 'picture')} that the edit list cuts out, which others need; "
            "only .mp4 and .mov can hide such pictures, and only at the start. `h264ec encode` cuts exactly",
            stacklevel=1,
        )
    say(f"copied {plural(count, 'picture')}")
    return session.status
