"""`h264ec protect`."""

from __future__ import annotations

import argparse
import time
import warnings
from itertools import chain
from typing import TYPE_CHECKING, Any

from h264ec.cli.arguments import add_command
from h264ec.cli.console import plural, progress, say
from h264ec.cli.stream_arguments import add_stream_input, add_stream_output, open_stream_input, open_stream_output

if TYPE_CHECKING:
    from h264ec.protection.protector import ProtectorStatistics

_EPILOG = """\
The slices stay as they are, so any player shows the result, and `h264ec decode` restores what the link loses.
Protection that the input already has is replaced. With an rtp:// output, the loss rate follows the receiver's reports,
and --status-json gives the bitrate that the link leaves for the camera, as target_kbps.

examples:
  h264ec protect camera.264 -o sent.264 --loss-rate 0.05
  rpicam-vid -t 0 --inline -o - | h264ec protect - -o rtp://192.168.1.20:5004 --loss-rate 0.1 --burst 4
  h264ec protect rtsp://camera/live -o rtp://192.168.1.20:5004 --fec 0.25"""
_WAIT_SECONDS = 0.005  # A picture that was awaited for longer comes from a source that keeps its own time.


def add_parser(subparsers: Any) -> None:
    parser = add_command(subparsers, "protect", "add repair data to any encoder's H.264", "IN -o OUT", _EPILOG)
    add = parser.add_argument_group("the link").add_argument
    add("--loss-rate", type=float, metavar="P", help="expected fraction of packets lost (default 0.05; 0 with --ber)")
    add("--burst", type=float, metavar="N", help="mean length of a run of lost packets (default: independent losses)")
    add("--ber", type=float, metavar="P", help="expected bit error rate; it adds checksums")
    add("--fec", default="auto", metavar="auto|SHARE", help="the repair data's share of the output (default: auto)")
    add_stream_input(parser)
    add_stream_output(parser, has_stream_input=True)
    parser.add_argument("--fps", metavar="N", help="time the pictures at this rate (default: as the input does, or 30)")


def run(args: argparse.Namespace) -> int:
    from h264ec.cli.session import Session
    from h264ec.io import check_distinct
    from h264ec.io.files import is_url
    from h264ec.io.streams import RtpStream
    from h264ec.io.streams.relay import Relay
    from h264ec.io.streams.writing import DEFAULT_PACKET_BYTES
    from h264ec.io.video.raw import parse_rate
    from h264ec.protection.protector import Protector

    packet_bytes, is_fixed = args.packet_bytes or DEFAULT_PACKET_BYTES, not is_url(args.output)
    protector = Protector(args.loss_rate, args.burst, packet_bytes, ber=args.ber, fec=args.fec, fixed_packets=is_fixed)
    if is_fixed:
        args.packet_bytes = None  # It was for the plan alone: something else will make the packets.
    fps = None if args.fps is None else parse_rate(args.fps)
    check_distinct([args.input, args.parameter_sets], [args.output, args.sdp])
    with Session() as session, open_stream_input(args, session) as stream:
        relay = Relay(stream, args.output, fps)
        pictures = relay.pictures()
        pictures = chain([next(pictures)], pictures)  # Unusable input fails here, before the output is opened.
        is_from_link = isinstance(stream, RtpStream) and stream.listener is not None
        with open_stream_output(args, session, relay.format) as output:
            ready = time.monotonic()
            for picture in progress(pictures, None, "pictures"):
                is_due = is_from_link or (stream.is_live and time.monotonic() - ready > _WAIT_SECONDS)
                if output.steer(protector):
                    warnings.warn("the receiver asks for a key frame, which only the encoder can make", stacklevel=1)
                units = protector.protect_units(picture.units, relay.is_damaged(picture))
                output.write_packet(picture._replace(units=units, duration=None), live=is_due)
                session.end_frame()
                ready = time.monotonic()
    say(_summary(protector.statistics))
    return session.status


def _summary(counts: ProtectorStatistics) -> str:
    text = (
        f"protected {plural(counts.pictures - counts.damaged_pictures, 'picture')}: "
        f"{counts.added_bytes} bytes added to {counts.stream_bytes}, "
        f"an overhead of {counts.added_bytes / counts.stream_bytes:.1%}"
    )
    if counts.damaged_pictures:
        text += f"; {plural(counts.damaged_pictures, 'picture')} passed unchanged, because of damage in the input"
    return text
