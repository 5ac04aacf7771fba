"""`h264ec encode`."""

import argparse
import warnings
from contextlib import ExitStack
from dataclasses import asdict, fields
from functools import partial
from typing import Any

from h264ec.cli import arguments
from h264ec.cli.console import plural, progress, say, warn_of_other_tracks
from h264ec.cli.stream_arguments import add_stream_output, open_stream_output
from h264ec.encoder.options import EncoderOptions
from h264ec.errors import OptionError
from h264ec.syntax.video_format import VideoFormat

REPORT_VERSION = 1
_PROTECTING_OPTIONS = ("loss_rate", "ber", "fec", "checksum")
_RAW_BITS_PER_PIXEL = 12
# About what the headers and skip runs of a still picture take.
_LEAST_PICTURE_BITS, _LEAST_BITS_PER_PIXEL = 64, 0.001

_EPILOG = """\
examples:
  h264ec encode clip.y4m -o clean.264 --qp 28 --slice-mbs 22
  h264ec encode clip_176x144.yuv -o radio.264 --fps 15 --bitrate 64 --ber 1e-4
  h264ec encode flight.mov -o flight.mp4 --scale 1280x --bitrate 2M --loss-rate 0.05
  ffmpeg -i flight.mov -f yuv4mpegpipe - | h264ec encode - -o rtp://127.0.0.1:5004 --slice-bytes 1200"""


def add_parser(subparsers: Any) -> None:
    summary = "encode video as H.264, protected against loss and bit errors"
    parser = arguments.add_command(subparsers, "encode", summary, "IN -o OUT", _EPILOG)
    add = parser.add_argument
    add("input", metavar="IN", help="Y4M, raw I420 or any other video; - is standard input")
    add_stream_output(parser)
    add("--size", metavar="WxH", help="size of raw input whose name does not give it; also qcif, cif, 720p, ...")
    add("--crop", metavar="WxH[+X+Y]", help="keep this part of the picture, by default from the middle")
    add("--scale", metavar="WxH", help="scale to this size, after --crop; 640x or x360 keeps the shape")
    add("--fps", metavar="N", help="frame rate, such as 25 or 30000/1001 (default: the input's, or 30)")
    add("--frames", type=arguments.whole_number(1), metavar="N", help="stop after N frames")
    add(
        "--live",
        action=argparse.BooleanOptionalAction,
        help="keep up with the input, by less effort and then by dropping frames (default: when a pipe gives frames "
        "in real time, and the output is rtp://); --live also keeps the outputs however the command ends",
    )
    add(
        "--recon",
        action=arguments.Once,
        metavar="FILE",
        help="write the frames that a decoder will give (.y4m, .yuv or .png)",
    )
    add("--report", action=arguments.Once, metavar="FILE.json", help="write each picture's statistics and decisions")
    add("--payload", metavar="FILE", help="hide these bytes in the motion vectors, in place of --parity mvd")
    add_encoder_options(parser)


def add_encoder_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("coding")
    for option in fields(EncoderOptions):
        if option.name == "packet_bytes":  # It stands with the options of the output.
            continue
        rules = option.metadata
        details: dict[str, Any]
        if rules["type"] is bool:
            details = {"action": "store_true" if option.default is False else argparse.BooleanOptionalAction}
        else:
            details = {key: rules[key] for key in ("metavar", "choices") if key in rules}
            details["type"] = arguments.option_type(rules)
        group.add_argument(arguments.flag(option.name), default=None, help=rules["help"].replace("%", "%%"), **details)


def encoder_options_from(args: argparse.Namespace) -> dict[str, Any]:
    """The options that the user gave, checked."""
    given = {option.name: value for option in fields(EncoderOptions) if (value := vars(args)[option.name]) is not None}
    EncoderOptions(**given)
    return given


def run(args: argparse.Namespace) -> int:
    from h264ec.cli.feed import Feed
    from h264ec.cli.payload_files import PayloadSource
    from h264ec.cli.reports import open_report
    from h264ec.cli.session import Session
    from h264ec.encoder import Encoder
    from h264ec.encoder.encoder import REFRESH_SECONDS
    from h264ec.io import check_distinct, open_video, open_writer
    from h264ec.io.files import end_input, is_pipe, is_url, open_input, suffix_of
    from h264ec.io.streams.muxer import MUXERS

    options = encoder_options_from(args)
    check_distinct([args.input, args.payload], [args.output, args.recon, args.report, args.sdp])
    if args.recon is not None and suffix_of(args.recon) in MUXERS:
        raise OptionError(f"--recon is exact, so it is written as .y4m, .yuv or .png, not {suffix_of(args.recon)}")
    with Session() as session, ExitStack() as stack:
        reading = stack.enter_context(ExitStack())
        file = reading.enter_context(open_input(args.input)) if is_pipe(args.input) else None
        video = reading.enter_context(
            open_video(args.input, args.size, args.fps, args.frames, crop=args.crop, scale=args.scale, file=file)
        )
        warn_of_other_tracks(video.other_tracks)
        if args.live or (file and args.live is None):
            stack.enter_context(session.following(partial(end_input, file) if file else lambda: None, bool(args.live)))
        encoder = Encoder(video.format.width, video.format.height, format=video.format, **options)
        payload = None if args.payload is None else PayloadSource(args.payload, args.input, encoder)
        _question_bitrate(encoder.bitrate, encoder.format)
        is_protected = any(options.get(name) not in (None, 0, "off") for name in _PROTECTING_OPTIONS)
        if is_protected and not is_url(args.output):
            args.packet_bytes = None  # It has sized the slices, for whatever sends them later.
        output = stack.enter_context(open_stream_output(args, session, encoder.format))
        feed = Feed(encoder, output)
        recon = report = None
        if args.recon is not None:
            protected = [args.input, args.payload, args.output, args.report, args.sdp]
            recon = stack.enter_context(open_writer(args.recon, protected=protected, recording=session.recording))
        if args.report is not None:
            heading = {"input": args.input, "options": options}
            report = stack.enter_context(
                open_report(args.report, "h264ec-encode", REPORT_VERSION, "pictures", session, **heading)
            )
            report.summarise = feed.summary
        repair_size = 0
        for _ in progress(feed.run(session.first(args.frames, video), args, reading), video.frame_count):
            repair_size += encoder.report.repair_bytes
            if recon:
                recon.write(encoder.reconstruction)
            if report:
                report.add(asdict(encoder.report))
            session.end_frame()
            if session.is_stopped and not file:
                break
        if payload:
            payload.check_hidden()
        output.write(encoder.flush())
    if feed.dropped:
        say(f"dropped {plural(feed.dropped, 'frame')} to keep up with the input")
    totals = "{bytes} bytes, {kbps:.1f} kbit/s at {fps:.5g} frames/s".format_map(feed.summary())
    say(f"encoded {plural(feed.frames, 'frame')}: {totals}")
    if is_protected:
        join = encoder.longest_join
        if join and encoder.refreshes and is_url(args.output):
            join = min(join, REFRESH_SECONDS)
        say(_protection_summary(repair_size / feed.size, join))
    return session.status


def _protection_summary(repair_share: float, longest_join: float | None) -> str:
    repair = f"{repair_share:.0%} is repair data; " if repair_share else ""
    if longest_join is None:
        return f"{repair}with no further key frame, a receiver that joins late may never get an exact picture"
    return f"{repair}a receiver that joins late may wait {longest_join:.1f} s for an exact picture (see --keyint)"


def _question_bitrate(kbps: float | None, format: VideoFormat) -> None:
    """A rate that no video of this size can have was probably given in another unit."""
    if kbps is None or format.fps is None:
        return
    bits, pixels = 1000 * kbps / format.fps, format.width * format.height
    rate, video = f"--bitrate counts kbit/s, and {kbps:g} kbit/s is", f"{format.width}x{format.height} video"
    if bits > _RAW_BITS_PER_PIXEL * pixels and kbps >= 1000:
        warnings.warn(f"{rate} more than uncompressed {video}; for bit/s, write {kbps / 1000:g}k", stacklevel=1)
    elif bits < _LEAST_PICTURE_BITS + _LEAST_BITS_PER_PIXEL * pixels:
        warnings.warn(f"{rate} too little for {video}; for Mbit/s, write {kbps:g}M", stacklevel=1)
