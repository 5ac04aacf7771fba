"""Decode folders of H.264 streams and compare the output with each stream's reference.

A folder's manifest.json maps file names to {"md5": ..., "frames": ..., "lossy": ...}. Without a manifest, every
stream in the folder is checked against NAME.md5, NAME.yuv or NAME_rec.yuv beside it, where there is one.
In place of a folder, name a set of `h264ec fetch`: jvt, wild, high, b-slices or speed.
"""

import argparse
import hashlib
import json
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h264ec
from h264ec.datasets import UnavailableError, catalogue, fetch

BUNDLED = Path(__file__).parent / "jm"
BUNDLED_HIGH = Path(__file__).parent / "jm_high"
BUNDLED_OWN = Path(__file__).parent / "own"
STREAM_SETS = ("jvt", "wild", "high", "b-slices", "speed")
STREAM_SUFFIXES = {".264", ".h264", ".jsv", ".jvt", ".avc", ".26l"}
COMMAND_TIMEOUT_SECONDS = 600


@dataclass(frozen=True)
class Case:
    path: Path
    md5: str | None
    frames: int | None = None
    lossy: bool = False
    """Slices were removed on purpose, so a detector has to fire."""


def file_md5(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "md5").hexdigest()


def reference_md5(stream: Path) -> str | None:
    listing = stream.with_suffix(".md5")
    if listing.exists():
        return listing.read_text().strip()[:32].lower()
    videos = [stream.with_suffix(".yuv"), stream.with_name(f"{stream.stem}_rec.yuv")]
    return next((file_md5(video) for video in videos if video.exists()), None)


def fetched_case(name: str, download: bool = True) -> Case:
    entry = catalogue.files()[name]
    return Case(fetch(name, download=download), entry.md5, entry.frames)


def cases_of_set(name: str) -> list[Case]:
    cases = []
    for member in catalogue.names(name):
        try:
            cases.append(fetched_case(member))
        except UnavailableError as error:
            print(f"LEFT OUT {error}")
    if not cases:
        raise h264ec.InputError(f"no stream of the set {name} can be had")
    return cases


def cases_in(folder: Path) -> list[Case]:
    if str(folder) in STREAM_SETS and not folder.exists():
        return cases_of_set(str(folder))
    manifest = folder / "manifest.json"
    if manifest.exists():
        try:
            return [
                Case(folder / name, entry["md5"], entry.get("frames"), entry.get("lossy", False))
                for name, entry in json.loads(manifest.read_text()).items()
            ]
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise h264ec.InputError(f'{manifest} must map file names to {{"md5": ...}}: {error!r}') from error
    streams = sorted(path for path in folder.rglob("*") if path.suffix.lower() in STREAM_SUFFIXES)
    if not streams:
        raise h264ec.InputError(f"{folder} holds no manifest.json and no streams")
    return [Case(path, reference_md5(path)) for path in streams]


def check(case: Case, **options: Any) -> str | None:
    """What is wrong when h264ec decodes the stream with these options, or None."""
    digest, count, flagged = hashlib.md5(), 0, []
    try:
        for frame in h264ec.decode(case.path, **options):
            digest.update(frame.to_bytes())
            count += 1
            if frame.detections or not frame.is_intact or frame.damaged:
                flagged.append(frame.index)
    except (h264ec.H264Error, OSError) as error:
        return str(error)
    if flagged and not case.lossy:
        return f"a detector fired on an undamaged stream, first in frame {flagged[0]}"
    if case.lossy and not flagged:
        return "the stream is marked lossy, but no damage was reported"
    if case.frames not in (None, count):
        return f"{count} frames, not {case.frames}"
    return compare(case, digest.hexdigest())


def check_command(case: Case, command: str) -> str | None:
    """What is wrong when another decoder's command line decodes the stream, or None."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "out.yuv")
        words = [
            word.replace("{in}", str(case.path.resolve())).replace("{out}", str(output))
            for word in shlex.split(command)
        ]
        try:
            subprocess.run(words, capture_output=True, timeout=COMMAND_TIMEOUT_SECONDS, check=True)
            return compare(case, file_md5(output))
        except (subprocess.SubprocessError, OSError) as error:
            return str(error)


def compare(case: Case, md5: str) -> str | None:
    return None if case.md5 in (None, md5) else f"the output's MD5 is {md5}, not {case.md5}"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "folders",
        type=Path,
        nargs="*",
        default=[BUNDLED, BUNDLED_HIGH, BUNDLED_OWN],
        help="default: the bundled streams",
    )
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--conceal", default="auto", metavar="NAME")
    parser.add_argument("--no-repair", dest="repair", action="store_false")
    parser.add_argument("--decoder", metavar="COMMAND", help="check another decoder: a command with {in} and {out}")
    return parser.parse_args()


def main() -> int:
    args = parse_arguments()
    try:
        cases = [case for folder in args.folders for case in cases_in(folder)]
    except (h264ec.InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    options = {"threads": args.threads, "conceal": args.conceal, "repair": args.repair}
    failed = exact = 0
    for case in cases:
        fault = check_command(case, args.decoder) if args.decoder else check(case, **options)
        if fault:
            print(f"FAIL {case.path}: {fault}")
        failed += fault is not None
        exact += fault is None and case.md5 is not None
    unchecked = len(cases) - failed - exact
    print(f"{exact}/{len(cases)} bit-exact" + (f", {unchecked} decoded with no reference" if unchecked else ""))
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
