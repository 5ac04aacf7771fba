"""`h264ec sample`."""

import argparse
from typing import Any

from h264ec.cli import arguments
from h264ec.cli.console import plural, progress, say

_EPILOG = """\
It shows a country road, filmed by a moving camera at 25 frames/s. 'h264ec fetch' gets real footage.

examples:
  h264ec sample -o clip.y4m
  h264ec sample -o small.mp4 --size 176x144 --frames 20"""


def add_parser(subparsers: Any) -> None:
    summary = "generate a clip to try the other commands on"
    add = arguments.add_command(subparsers, "sample", summary, "-o OUT", _EPILOG).add_argument
    add("-o", "--output", action=arguments.Once, required=True, metavar="OUT", help="any video file that decode writes")
    add("--size", metavar="WxH", help="scale to this size (default 352x288)")
    add("--frames", type=arguments.whole_number(1), default=50, metavar="N", help="its length (default %(default)s)")


def run(args: argparse.Namespace) -> int:
    from h264ec.io import open_writer
    from h264ec.io.video.geometry import Geometry
    from h264ec.lab.scenery import FORMAT, generate_clip

    geometry = Geometry(FORMAT, None, args.size)
    with open_writer(args.output) as writer:
        for frame in progress(generate_clip(args.frames), args.frames):
            writer.write(geometry.apply(frame))
    say(f"generated {plural(args.frames, 'frame')} of {geometry.format.width}x{geometry.format.height}")
    return 0
