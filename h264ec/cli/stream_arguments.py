"""Arguments of the commands that read or write H.264 in any wrapping."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from h264ec.cli.arguments import Once, whole_number
from h264ec.cli.console import plural, say, warn_of_other_tracks
from h264ec.errors import OptionError

if TYPE_CHECKING:
    from h264ec.cli.session import Session
    from h264ec.io import Stream, StreamWriter
    from h264ec.io.rtp.transport.listener import Listener
    from h264ec.limits import Limits
    from h264ec.syntax.video_format import VideoFormat

_MAX_SECONDS = 1e6
_WATCHED_TIMEOUT = 60.0  # Seconds. Someone who watches sits through a fade, but a script must come to an end.
_NO_LINK = "--status and --status-json are for a live link"


def add_stream_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        metavar="IN",
        help="Annex B, a container, a packet capture, an RTP dump, an SDP, rtp://, udp:// or rtsp://; - is stdin",
    )
    add = parser.add_argument_group("RTP and parameter sets").add_argument
    add("--parameter-sets", metavar="SOURCE", help="missing SPS and PPS: a whole recording, an SDP, or base64")
    add("--port", type=whole_number(1), metavar="N", help="take the stream to this port from a capture")
    add("--ssrc", type=ssrc, metavar="ID", help="take the RTP stream with this source identifier")
    add("--latency", type=seconds, metavar="SECONDS", help="how long to wait for a missing packet (default 0.1 live)")
    add(
        "--timeout",
        type=seconds,
        metavar="SECONDS",
        help="end after this much silence; 0 is never (default 10 from the first packet; 60 for a pipe or --status)",
    )
    add("--rtsp-transport", choices=("tcp", "udp"), help="how a camera sends (default: tcp, or udp if it cannot)")
    _add_rtcp(parser)


def add_stream_output(parser: argparse.ArgumentParser, has_stream_input: bool = False) -> None:
    parser.add_argument(
        "-o",
        "--output",
        action=Once,
        required=True,
        metavar="OUT",
        help="Annex B, or .mp4, .mov, .mkv, .ts, .rtp (JM's format) or rtp://HOST:PORT; - is standard output",
    )
    add = parser.add_argument_group("RTP output").add_argument
    add("--packet-bytes", type=whole_number(1), metavar="N", help="largest RTP packet, with its header (default 1400)")
    add("--sdp", action=Once, metavar="FILE", help="write the session description for a receiver")
    add("--delay", type=seconds, default=0.0, metavar="SECONDS", help="wait between the SDP and the first packet")
    add("--local-port", type=whole_number(1), metavar="N", help="send from this port, and take RTCP on the next")
    if not has_stream_input:
        _add_rtcp(parser)


def _add_rtcp(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("feedback on a live link").add_argument
    add("--rtcp", choices=("next", "mux", "off"), help="RTCP on the next port (the default), on RTP's own, or none")
    add("--rtcp-port", type=whole_number(1), metavar="N", help="the other end's RTCP port, if it is not the usual one")
    add("--status", action="store_true", help="show the link's rate, loss, repair share and delay on a status line")
    add("--status-json", action=Once, metavar="FILE", help="write those figures each second, as JSON lines")


def seconds(text: str) -> float:
    if not 0 <= (value := float(text)) <= _MAX_SECONDS:
        raise ValueError(text)
    return value


def ssrc(text: str) -> int:
    return int(text, 0)


@contextmanager
def open_stream_input(
    args: argparse.Namespace, session: Session, limits: Limits | None = None, keeps_tracks: bool = False
) -> Iterator[Stream]:
    from h264ec.io import open_stream
    from h264ec.io.files import is_streamed, is_url
    from h264ec.io.streams import RtpStream

    names = ("parameter_sets", "port", "ssrc", "latency", "timeout", "rtsp_transport")
    options = {name: vars(args)[name] for name in names}
    output = vars(args).get("output") or ""
    if not is_url(output):
        options |= {"rtcp": args.rtcp, "rtcp_port": args.rtcp_port}
    with open_stream(args.input, limits=limits, **options) as stream, ExitStack() as stack:
        if isinstance(stream, RtpStream) and stream.listener:
            stack.enter_context(session.following(stream.stop, True, partial(_why_link_ended, stream.listener)))
            verb = "playing from" if args.input.lower().startswith("rtsp:") else "listening on"
            say(f"{verb} {stream.listener.address}; Ctrl-C ends the stream")
            _watch(args, session, stack, "receiver", stream.figures)
            if args.status or is_url(output) or is_streamed(output):
                stream.listener.usual_timeout = _WATCHED_TIMEOUT
        elif not is_url(output) and _is_watched(args):
            raise OptionError(_NO_LINK)
        elif stream.is_live and not vars(args).get("strict"):
            stack.enter_context(session.following(stream.stop, False))
        try:
            yield stream
        finally:
            if "output" in args and not keeps_tracks:
                warn_of_other_tracks(stream.other_tracks)
                if stream._layout.unindexed:
                    say("any sound is left out; `h264ec mend` searches for it")
        if counts := stream.packets:
            again = f" ({counts.recovered} came again)" if counts.recovered else ""
            resent = f", {counts.resent} resent on request" if counts.resent else ""
            say(
                f"RTP packets: {counts.received} received, {counts.lost + counts.recovered} lost{again}, "
                f"{counts.reordered} reordered, {counts.discarded} duplicate or late{resent}"
            )


@contextmanager
def open_stream_output(args: argparse.Namespace, session: Session, format: VideoFormat) -> Iterator[StreamWriter]:
    from h264ec.io import open_stream_writer
    from h264ec.io.files import is_url

    options = {name: vars(args)[name] for name in ("packet_bytes", "sdp", "delay", "local_port")}
    if is_url(args.output) or args.command == "encode":  # Otherwise they were for the input.
        options |= {"rtcp": args.rtcp, "rtcp_port": args.rtcp_port}
    with (
        open_stream_writer(args.output, format, recording=session.recording, **options) as writer,
        ExitStack() as stack,
    ):
        if is_url(args.output):
            _watch(args, session, stack, "sender", writer.figures)
        elif _is_watched(args) and session.watched is None:
            raise OptionError(_NO_LINK)
        yield writer
    if (heard := writer.feedback) and (heard.reports or heard.resent or heard.key_frames):
        trip = "" if heard.round_trip is None else f", round trip {1000 * heard.round_trip:.0f} ms"
        say(
            f"feedback: {plural(heard.reports, 'report')}, the last of {heard.loss_rate:.1%} loss{trip}; "
            f"{plural(heard.resent, 'packet')} resent, {plural(heard.key_frames, 'key frame')} on request"
        )


def _is_watched(args: argparse.Namespace) -> bool:
    return args.status or args.status_json is not None


def _watch(
    args: argparse.Namespace, session: Session, stack: ExitStack, end: str, figures: Callable[[], NamedTuple]
) -> None:
    if _is_watched(args):
        from h264ec.cli.watch import watching

        if session.watched is None:  # A relay has both ends.
            session.watched = stack.enter_context(watching(args))
        session.watched[end] = figures


def _why_link_ended(listener: Listener) -> str:
    if listener.silence is None:
        return listener.hang_up or "the sender ended the stream"
    return f"timeout, after {listener.silence:g} s without a packet (see --timeout)"
