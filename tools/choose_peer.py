"""Chooses the peer's settings on each clip and channel, and prints them as they stand in end-to-end-loss.toml."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from h264ec.lab import simulate
from h264ec.lab.experiment import read_document
from h264ec.lab.trial import Row

CANDIDATES = Path(__file__).parents[1] / "experiments" / "end-to-end-loss-peer.toml"
KEYS = ("reed_solomon", "shard_bytes", "x264")
MOST_RATE = 1.01
# A rare picture that the code cannot restore spoils a clip, so few seeds favour settings that protect too little.
FINALISTS, FINAL_SEEDS = 5, 60


def ranked(rows: list[Row]) -> list[dict[str, Any]]:
    """The settings that keep to the wire rate, best first."""
    fitting = [row for row in rows if row["kbps"] <= MOST_RATE * row["encoder.wire_rate"]]
    return [{key: row[f"encoder.{key}"] for key in KEYS} for row in sorted(fitting, key=lambda row: -row["psnr"])]


def choose(document: dict[str, Any], output: Path, clips: Path) -> dict[str, dict[str, dict[str, Any]]]:
    """By channel and clip."""

    def summary(**changes: Any) -> list[Row]:
        return simulate(document | changes, output, clips=clips, report=False, progress=True).summary

    def best(channel: dict[str, Any], clip: str) -> dict[str, Any]:
        finalists = ranked([row for row in rows if (row["channel"], row["clip"]) == (channel["label"], clip)])
        return ranked(summary(seeds=FINAL_SEEDS, clip={"file": clip}, channel=channel, encoder=finalists[:FINALISTS]))[
            0
        ]

    rows, names = summary(), document["clip"][0]["file"]
    return {channel["label"]: {clip: best(channel, clip) for clip in names} for channel in document["channel"]}


def toml_lines(choice: dict[str, dict[str, dict[str, Any]]]) -> Iterator[str]:
    for key in KEYS[:2]:
        for channel, clips in choice.items():
            yield f"{key}.{channel} = {{ {', '.join(f'{clip} = {best[key]}' for clip, best in clips.items())} }}"
    for channel, clips in choice.items():
        yield f"\n[encoder.x264.{channel}]"
        yield from (f'{clip} = "{best["x264"]}"' for clip, best in clips.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=Path, default=Path(), help="the folder that the clips are named from")
    parser.add_argument("-o", "--output", type=Path, default=Path("h264ec-results", CANDIDATES.stem))
    args = parser.parse_args()
    print("\n".join(toml_lines(choose(read_document(CANDIDATES), args.output, args.clips))))


if __name__ == "__main__":
    main()
