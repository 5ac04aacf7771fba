"""`h264ec damage`."""

import argparse
from contextlib import ExitStack
from itertools import chain
from typing import Any

from h264ec.cli.arguments import Once, add_command, number, whole_number
from h264ec.cli.console import say, warn_of_other_tracks

# The names of `channel.EXPOSABLE`, whose module is too slow to import for --help.
EXPOSABLE = ("first-picture", "parameter-sets", "delimiters", "headers")

_EPILOG = """\
Each NAL unit is one packet, unless --chunk-bytes is given. The first picture, parameter sets,
delimiters and each unit's header byte are spared unless --expose names them. The same seed gives
the same damage.

examples:
  h264ec damage clean.264 -o hit.264 --ber 1e-5 --loss 0.03 --seed 1
  h264ec damage clean.264 -o hit.264 --loss 0.1 --burst 4 --log truth.json
  h264ec damage clean.264 -o hit.264 --loss 0.02 --chunk-bytes 1460
  h264ec damage flight.mp4 -o hit.264 --trace losses.txt --expose first-picture"""


def add_parser(subparsers: Any) -> None:
    summary = "lose packets and flip bits, as a bad link would"
    parser = add_command(subparsers, "damage", summary, "IN -o OUT", _EPILOG)
    add = parser.add_argument
    add("input", metavar="IN", help="Annex B, MP4, MKV, MPEG-TS or an RTP capture; - is standard input")
    add("-o", "--output", action=Once, required=True, metavar="OUT", help="Annex B; - is standard output")
    add("--loss", type=number, default=0.0, metavar="P", help="fraction of packets lost")
    add("--burst", type=number, metavar="N", help="mean length of a run of losses (default: independent losses)")
    add(
        "--chunk-bytes",
        type=whole_number(1),
        metavar="N",
        help="a packet is N bytes of the stream, wherever they fall: 1460 for UDP, 184 for MPEG-TS",
    )
    add("--picture-loss", type=number, default=0.0, metavar="P", help="fraction of pictures lost whole")
    add("--ber", type=number, default=0.0, metavar="P", help="fraction of bits flipped")
    add("--seed", type=int, default=0, metavar="N", help="seed of the random damage (default 0)")
    add("--log", action=Once, metavar="FILE.json", help="write what was done to each unit")
    add("--trace", metavar="FILE", help="a loss pattern, with a 0 or 1 for each packet, repeated as needed")
    add("--trace-start", type=whole_number(0), default=0, metavar="N", help="where in the pattern to start")
    add("--trace-lost", type=int, choices=(0, 1), default=1, help="the digit that marks a loss (default 1)")
    add("--expose", action="append", choices=EXPOSABLE, metavar="PART", help=f"damage also: {', '.join(EXPOSABLE)}")
    add("--spare-sei", action="store_true", help="let SEI units always arrive")


def run(args: argparse.Namespace) -> int:
    from h264ec.channel import Channel, read_trace
    from h264ec.channel.log import open_log_writer
    from h264ec.channel.transmission import Transmission
    from h264ec.io import atomic_output, check_distinct, open_stream
    from h264ec.io.streams.writing import check_annex_b_name

    check_distinct([args.input, args.trace], [args.output, args.log])
    check_annex_b_name(args.output)
    names = ("loss", "burst", "chunk_bytes", "picture_loss", "ber", "trace_start", "spare_sei")
    options = {name: vars(args)[name] for name in names}
    trace = None if args.trace is None else read_trace(args.trace, args.trace_lost)
    channel = Channel(trace=trace, expose=args.expose or (), **options)
    with ExitStack() as stack:
        stream = stack.enter_context(open_stream(args.input))
        units = stream.sent_units()
        units = chain([next(units)], units)  # Unusable input fails here, before the outputs are opened.
        output = stack.enter_context(atomic_output(args.output))
        log = None
        if args.log is not None:
            log_file = stack.enter_context(atomic_output(args.log))
            log = stack.enter_context(open_log_writer(channel))
        transmission = Transmission(channel, args.seed, log.add if log else None)
        output.writelines(piece.data for piece in transmission.send(units))
        output.flush()
        if log:
            log.write(log_file, args.seed, transmission.totals)
        warn_of_other_tracks(stream.other_tracks)
    say(transmission.totals.describe(channel))
    return 0
