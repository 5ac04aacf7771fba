"""Make the streams in conformance/own again, and record the MD5 that JM's decoder gives for each."""

import argparse
import hashlib
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from conformance.own_streams import OWN_STREAMS, OwnStream
from conformance.run import BUNDLED_OWN


class JmError(Exception):
    pass


def manifest_entry(name: str, stream: OwnStream, program: Path) -> dict[str, Any]:
    try:
        output = stream.decoded_by_jm(program)
    except (subprocess.SubprocessError, OSError) as error:
        raise JmError(f"JM did not decode {name}: {error}") from error
    if not output:
        raise JmError(f"JM gave no frames for {name}")
    entry: dict[str, Any] = {"md5": hashlib.md5(output).hexdigest(), "frames": stream.frames}
    if stream.reconstruction is not None:
        entry["reconstruction"] = hashlib.md5(stream.reconstruction).hexdigest()
    if stream.lossy:
        entry["lossy"] = True
    return entry


def freeze(program: Path, folder: Path) -> None:
    """Writes nothing until JM has decoded every stream. Whether it agrees with us is for the tests to say."""
    streams = {name: make() for name, make in OWN_STREAMS.items()}
    entries = {name: manifest_entry(name, stream, program) for name, stream in streams.items()}
    folder.mkdir(exist_ok=True)
    for name, stream in streams.items():
        (folder / name).write_bytes(stream.data)
    (folder / "manifest.json").write_text(json.dumps(entries, indent=1) + "\n")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jm", type=Path, help="the path of JM's decoder, ldecod")
    try:
        freeze(parser.parse_args().jm, BUNDLED_OWN)
    except JmError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    print(f"froze {len(OWN_STREAMS)} streams in {BUNDLED_OWN}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
