"""`h264ec decode`."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from h264ec.cli import arguments
from h264ec.cli.console import plural, progress, say
from h264ec.cli.stream_arguments import add_stream_input, open_stream_input, seconds
from h264ec.cli.user_function import concealment_from, files_of
from h264ec.errors import OptionError

if TYPE_CHECKING:
    from fractions import Fraction

    from h264ec.cli.session import Session
    from h264ec.frames.frame import DecodedFrame, Frame
    from h264ec.inspection.damage import DamageTally
    from h264ec.io import Stream

REPORT_VERSION = 1

_EPILOG = """\
concealment methods:
{methods}

examples:
  h264ec decode hit.264 -o out.y4m --report report.json
  h264ec decode hit.264 -o marked.mp4 --overlay status,motion
  h264ec decode flight.mp4 -o frames/%04d.png --frames 100
  h264ec decode call.pcapng -o call.yuv --parameter-sets call.sdp
  h264ec decode rtp://127.0.0.1:5004 -o - | ffplay -"""


def add_parser(subparsers: Any) -> None:
    epilog = _EPILOG.format(methods=arguments.concealment_table())
    summary = "decode H.264, finding, repairing and concealing damage"
    parser = arguments.add_command(subparsers, "decode", summary, "IN -o OUT", epilog)
    add = parser.add_argument
    add_stream_input(parser)
    add(
        "-o",
        "--output",
        action=arguments.Once,
        required=True,
        metavar="OUT",
        help=".y4m, .yuv (raw I420), .png, .mp4 or .mkv; - is Y4M on stdout",
    )
    add("--overlay", metavar="MAP,...", help="draw maps on the video: status, inherited, motion, qp")
    add("--format", choices=("y4m", "yuv"), help="output format, whatever the suffix")
    add("--fps", metavar="N", help="time the frames at this rate (default: as the input does, or 30)")
    add("--frames", type=arguments.whole_number(1), metavar="N", help="stop after N frames")
    add(
        "--conceal",
        default="auto",
        metavar="NAME",
        help="a method from the list below (default auto), or MODULE:FUNCTION",
    )
    add(
        "--look-ahead",
        type=arguments.whole_number(0),
        default=0,
        metavar="N",
        help="hold a damaged frame for a clean one up to N frames later, and conceal from that too (default 0)",
    )
    add("--no-repair", dest="repair", action="store_false", help="conceal bit errors without trying to undo them")
    add(
        "--strict",
        action="store_true",
        help="stop at the first damage, with exit status 1; only a live link's output is kept",
    )
    add(
        "--report", action=arguments.Once, metavar="FILE.json", help="write each frame's status, detections and repairs"
    )
    add("--payload", action=arguments.Once, metavar="FILE", help="write the bytes that encode --payload hid")
    add(
        "--steady",
        type=seconds,
        metavar="SECONDS",
        help="give a live link one frame in each picture period, through outages too; wait at most so long for jitter",
    )
    add("--record", action=arguments.Once, metavar="FILE.264", help="also write the H.264 that comes by RTP")
    add("--threads", type=arguments.whole_number(1), default=1, metavar="N", help="threads (default 1)")
    add(
        "--max-reorder",
        type=arguments.whole_number(0),
        metavar="N",
        help="hold back at most N frames for output order; 0 gives decoding order and no delay",
    )
    arguments.add_limits(parser)


def run(args: argparse.Namespace) -> int:
    from h264ec.cli.reports import open_report
    from h264ec.cli.session import Session
    from h264ec.decoding import with_look_ahead
    from h264ec.inspection.damage import DamageTally, describe_damage
    from h264ec.io import check_distinct, open_writer, upright
    from h264ec.io.video.raw import parse_rate

    fps = None if args.fps is None else parse_rate(args.fps)
    if args.steady is not None and (fps or args.look_ahead):
        raise OptionError("--steady shows frames as they come, so it takes neither --fps nor --look-ahead")
    conceal, mark = concealment_from(args.conceal), _overlay(args.overlay)
    inputs = [args.input, args.parameter_sets, *files_of(conceal)]
    payload = None
    if args.payload is not None:
        from h264ec.cli.payload_files import PayloadTarget

        payload = PayloadTarget(args.payload)
    others = [args.report, args.record, *(payload.names if payload else ())]
    check_distinct(inputs, [args.output, *others])
    options = {"conceal": args.conceal, "repair": args.repair, "strict": args.strict}
    tally = DamageTally()
    with Session() as session, ExitStack() as stack:
        stream = stack.enter_context(open_stream_input(args, session, arguments.limits_from(args)))
        decoding = options | {"conceal": conceal, "threads": args.threads, "max_reorder": args.max_reorder}
        frames = _frames(stream, decoding, args, session, stack)
        frames = with_look_ahead(_at_rate(frames, fps) if fps else frames, args.look_ahead)
        writer = stack.enter_context(
            open_writer(args.output, args.format, protected=[*inputs, *others], recording=session.recording)
        )
        report = None
        if args.report is not None:
            heading = {"input": args.input, "options": options}
            report = stack.enter_context(
                open_report(args.report, "h264ec-decode", REPORT_VERSION, "frames", session, **heading)
            )
            report.summarise = lambda: {
                **tally.to_json(),
                "packets": stream.packets and vars(stream.packets),
                **({"payload": payload.to_json()} if payload else {}),
            }
        for frame, timestamp in progress(_timed(session.first(args.frames, frames), stream, args), args.frames):
            writer.write(upright(mark(frame)), timestamp)
            tally.add(frame)
            if payload:
                payload.add(frame)
            if report:
                report.add(describe_damage(frame))
            session.end_frame()
    say(_summary(tally))
    if payload:
        payload.write()
    return session.status


def _frames(
    stream: Stream, options: dict[str, Any], args: argparse.Namespace, session: Session, stack: ExitStack
) -> Iterator[DecodedFrame]:
    from h264ec.io.recording import open_output
    from h264ec.io.streams import RtpStream
    from h264ec.io.streams.writing import check_annex_b_name

    if not isinstance(stream, RtpStream):
        if (args.steady, args.record) != (None, None):
            raise OptionError("--steady and --record are for RTP")
        return stream.frames(**options)
    if args.record is not None:
        check_annex_b_name(args.record)
        stream.record(stack.enter_context(open_output(args.record, session.recording)).write)
    return stack.enter_context(closing(stream.frames(steady=args.steady, **options)))


def _at_rate(frames: Iterable[DecodedFrame], fps: Fraction) -> Iterator[DecodedFrame]:
    for frame in frames:
        frame.format = replace(frame.format, fps=fps)
        yield frame


def _timed(
    frames: Iterable[DecodedFrame], stream: Stream, args: argparse.Namespace
) -> Iterator[tuple[DecodedFrame, int | None]]:
    """Each with its timestamp, if that says when to show it."""
    from h264ec.io.files import suffix_of
    from h264ec.io.output_times import without_strays
    from h264ec.io.streams.muxer import MUXERS

    is_timed, last = stream.has_clock and (args.max_reorder, args.steady, args.fps) == (None,) * 3, None
    is_container = suffix_of(args.output) in MUXERS  # A viewer must not wait for the frame after a jump.
    for frame, timestamp in without_strays(frames) if is_container else ((f, f.timestamp) for f in frames):
        if timestamp is not None:
            # Some senders stamp reordered pictures as they leave.
            is_timed &= last is None or timestamp > last[0] or frame.decode_index > last[1]
            last = timestamp, frame.decode_index
        yield frame, timestamp if is_timed else None


def _overlay(maps: str | None) -> Callable[[DecodedFrame], Frame]:
    if maps is None:
        return lambda frame: frame
    from h264ec.frames.overlay import check_overlays, draw_overlay

    return partial(draw_overlay, maps=check_overlays(maps))


def _summary(tally: DamageTally) -> str:
    decoded = f"decoded {plural(tally.frames, 'frame')}"
    if not tally.damaged_frames and not tally.detections:
        if tally.inheriting_frames:
            return f"{decoded}, {tally.inheriting_frames} predicted from pictures before the start of the stream"
        return f"{decoded}, no damage found"
    kinds = {"lost whole": tally.lost_pictures, "restored exactly": tally.exact_frames}
    counts = ", ".join(f"{count} {kind}" for kind, count in kinds.items() if count)
    damaged = f"{tally.damaged_frames} damaged" + (f" ({counts})" if counts else "")
    macroblocks = ", ".join(f"{count} {status}" for status, count in tally.macroblocks.most_common() if count)
    lines = [f"{decoded}, {damaged}; macroblocks: {macroblocks or 'all intact'}"]
    if tally.inheriting_frames:
        lines.append(f"{plural(tally.inheriting_frames, 'more frame')} inherited damage through prediction")
    if tally.healed_slices:
        lines.append(f"{plural(tally.healed_slices, 'slice')} came too late to be shown, and healed later frames")
    if tally.detections:
        reasons = ", ".join(f"{count} {reason}" for reason, count in tally.detections.most_common())
        lines.append(
            f"detections: {reasons}; repairs: {tally.proven_repairs} proven, {tally.unproven_repairs} unproven"
        )
    return "\n".join(lines)
