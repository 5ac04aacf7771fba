"""`h264ec copy`."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from typing import TYPE_CHECKING, Any

from h264ec.cli.arguments import add_command
from h264ec.cli.console import plural, progress, say
from h264ec.cli.stream_arguments import add_stream_input, add_stream_output, open_stream_input, open_stream_output

if TYPE_CHECKING:
    from h264ec.io import Stream
    from h264ec.syntax.units import Unit
    from h264ec.syntax.video_format import VideoFormat

_EPILOG = """\
The coded pictures stay as they are. A file is read whole first; live input is written as it comes.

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
    from h264ec.io.files import naming
    from h264ec.io.streams import RtpStream
    from h264ec.io.streams.muxer import is_mp4_name
    from h264ec.io.streams.pictures import group_pictures
    from h264ec.io.video.raw import parse_rate
    from h264ec.io.video.y4m import DEFAULT_FPS

    fps = None if args.fps is None else parse_rate(args.fps)
    check_distinct([args.input, args.parameter_sets], [args.output, args.sdp])
    count = shown_though_cut = 0
    with Session() as session, open_stream_input(args, session) as stream:
        format, units = _read_start(stream, args, fps)
        keeps_times = fps is None and stream.has_clock
        runs = group_pictures(units, format.fps or DEFAULT_FPS, keeps_times, stream.hidden_timestamps, stream.is_live)
        with naming(args.input):
            first_run = next(runs)
        # An MP4's edit list starts at time 0. Any other output starts at its earliest picture.
        start = 0 if is_mp4_name(args.output) else min(picture.timestamp for picture in first_run)
        pictures = chain(first_run, chain.from_iterable(runs))
        is_relay = isinstance(stream, RtpStream) and stream.listener is not None
        with open_stream_output(args, session, format) as output:
            for picture in progress(pictures, None if stream.is_live else len(first_run), "pictures"):
                output.write(picture.data, picture.timestamp - start, picture.decode_time - start, live=is_relay)
                count += 1
                shown_though_cut += picture.is_hidden and picture.timestamp >= start
                session.end_frame()
    if shown_though_cut:
        warnings.warn(
            f"the copy shows {plural(shown_though_cut, 'picture')} that the edit list cuts out, which others need; "
            "only .mp4 and .mov can hide such pictures, and only at the start. `h264ec encode` cuts exactly",
            stacklevel=1,
        )
    say(f"copied {plural(count, 'picture')}")
    return session.status


def _read_start(stream: Stream, args: argparse.Namespace, fps: Fraction | None) -> tuple[VideoFormat, Iterator[Unit]]:
    """The format, and all units. A live stream is read no further than it takes to tell."""
    from h264ec.io.files import naming, suffix_of
    from h264ec.io.streams.muxer import MUXERS, is_mp4_name
    from h264ec.io.streams.pictures import first_format, read_head, with_leading_sets
    from h264ec.io.streams.writing import is_annex_b_name

    rest = stream.units()
    head = read_head(rest) if stream.is_live else list(rest)
    with naming(args.input):
        coded = first_format(head, needs_size=not is_annex_b_name(args.output))
        format = replace(stream.presented(coded), fps=fps or stream.fps or coded.fps)
    units = chain(with_leading_sets(head) if suffix_of(args.output) in MUXERS else head, rest)
    # Only an MP4 can be given an aspect ratio of its own.
    if is_mp4_name(args.output) or (format.sample_aspect or 1) == (coded.sample_aspect or 1):
        return format, units
    from h264ec.headers.aspect import with_sample_aspect

    assert format.sample_aspect is not None
    if first_format(list(with_sample_aspect(head, format.sample_aspect))) == coded:
        warnings.warn("the container's aspect ratio cannot be written into this SPS; an .mp4 keeps it", stacklevel=1)
    return format, with_sample_aspect(units, format.sample_aspect)
