"""`h264ec demo`."""

import argparse
from pathlib import Path
from typing import Any

from h264ec.cli import arguments

_EPILOG = """\
examples:
  h264ec demo
  h264ec demo parkour
  h264ec demo flight.mp4 --frames 100 --loss 0.1"""


def add_parser(subparsers: Any) -> None:
    summary = "encode, damage and decode a clip, and report what protection buys"
    parser = arguments.add_command(subparsers, "demo", summary, "[CLIP]", _EPILOG)
    add = parser.add_argument
    add("clip", nargs="?", metavar="CLIP", help="any video, or a name that fetch knows (default: a generated clip)")
    add(
        "-o",
        "--output",
        action=arguments.Once,
        default="h264ec-demo",
        metavar="DIR",
        help="folder for all files (default %(default)s)",
    )
    add("--size", metavar="WxH", help="size of raw input whose name does not give it")
    add("--frames", type=arguments.whole_number(2), default=60, metavar="N", help="most frames (default %(default)s)")
    add("--loss", type=float, default=0.05, metavar="P", help="fraction of packets lost (default %(default)s)")
    add("--ber", type=float, default=1e-5, metavar="P", help="bit error rate (default %(default)s)")
    add("--seed", type=arguments.whole_number(0), default=1, metavar="N", help="of the damage (default %(default)s)")
    add("--videos", action="store_true", help="also write the source and both decoders' frames as Y4M")


def run(args: argparse.Namespace) -> int:
    from h264ec.datasets import catalogue, locate
    from h264ec.io import check_distinct
    from h264ec.lab.demo import Demo
    from h264ec.lab.simulation import OUTPUT_FILES

    demo = Demo(Path(args.output), args.loss, args.ber, args.videos)
    clip = str(locate(args.clip)) if args.clip in catalogue.clips() else args.clip
    check_distinct([clip], [Path(args.output, name) for name in OUTPUT_FILES])
    for line in demo.run(clip, args.size, args.frames, args.seed):
        print(line, flush=True)
    return 0
