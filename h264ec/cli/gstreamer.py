"""`h264ec gstreamer`."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from h264ec.cli import arguments

_EPILOG = """\
It writes the plugin files, checks that GStreamer loads them, and prints the shell commands that set its environment.

examples:
  eval "$(h264ec gstreamer)"
  h264ec gstreamer --folder /opt/link/plugins > /opt/link/environment.sh
  gst-launch-1.0 videotestsrc ! h264ecenc bitrate=500 loss-rate=0.05 ! h264ecdec ! autovideosink"""


def add_parser(subparsers: Any) -> None:
    summary = "register the GStreamer elements h264ecenc, h264ecprotect and h264ecdec"
    parser = arguments.add_command(subparsers, "gstreamer", summary, "[--folder DIR]", _EPILOG)
    parser.add_argument("--folder", type=Path, metavar="DIR", help="where the plugin files go (default: the cache)")


def run(args: argparse.Namespace) -> int:
    from h264ec.gstreamer.registration import register

    for name, value in register(args.folder).items():
        print(f"export {name}={shlex.quote(value)}")
    return 0
