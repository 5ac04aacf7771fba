"""The encoder's options. The command line and experiment files derive theirs from this one list."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from numbers import Real
from typing import Any

from h264ec.common.validation import INT32_MAX, switch, whole_number
from h264ec.encoder.slice_groups import SliceGroups
from h264ec.errors import OptionError

DEFAULT_QP = 26
MAX_QP = 51
DEFAULT_PACKET_BYTES = 1400  # leaves room for IP, UDP and a tunnel in an Ethernet frame
MOST_REPAIR_SHARE = 0.8
PUBLISHED_STRATEGIES = ("all", "hrp", "lardo")
PRESETS = ("ultrafast", "fast", "medium", "best")
PROFILES = ("baseline", "high")
TUNES = ("balanced", "psnr")
CAVLC_PARITIES = ("full", "few", "rbw")
PARITIES = ("mvd", "full", "few", "rbw", "off")
REDUNDANCIES = ("off", "all", "hrp", "lardo", "adaptive")


def _option(default: Any, kind: type, help: str, **details: Any) -> Any:
    """Metadata: `type` and `help` always; `metavar`, `choices` and `range` (inclusive) where they apply."""
    return field(default=default, metadata={"type": kind, "help": help, **details})


@dataclass(frozen=True, kw_only=True)
class EncoderOptions:
    """None leaves a choice to the encoder, which makes it from the preset and the channel."""

    qp: int | None = _option(
        None, int, f"code I and P pictures at this QP (default {DEFAULT_QP})", metavar="N", range=(0, MAX_QP)
    )
    bitrate: float | None = _option(
        None, float, "target rate in kbit/s, or as 500k or 2M, counting every byte", metavar="KBPS", range=(1, 800_000)
    )
    buffer: float | None = _option(
        None, float, "rate buffer in kbit (default: one second of the bitrate)", metavar="KBIT", range=(1, 800_000)
    )
    filler: bool = _option(False, bool, "keep the bitrate up with filler data where even QP 0 takes fewer bits")
    preset: str = _option("medium", str, "speed against compression (default medium)", choices=PRESETS)
    profile: str = _option(
        "baseline", str, "high adds CABAC and the 8x8 tools, for fewer bits (default baseline)", choices=PROFILES
    )
    tune: str | None = _option(
        None,
        str,
        "what --bitrate spends on: balanced favours smooth areas and colour, and psnr the least luma error "
        "(default balanced, or psnr with a channel)",
        choices=TUNES,
    )
    refs: int | None = _option(None, int, "reference pictures (default: by preset)", metavar="N", range=(1, 16))
    keyint: int | None = _option(
        None,
        int,
        "most pictures from one key frame to the next; 0 means one IDR (default 250, or by channel)",
        metavar="N",
        range=(0, INT32_MAX),
    )
    scenecut: bool | None = _option(None, bool, "start a key frame at a scene cut (default: on for a clean channel)")
    intra_refresh: bool = _option(
        False, bool, "replace later key frames by a column of intra macroblocks that crosses every keyint pictures"
    )
    constrained_intra: bool | None = _option(
        None, bool, "predict intra macroblocks from intra ones only (default: on for lossy channels and intra refresh)"
    )
    slice_mbs: int | None = _option(None, int, "most macroblocks in a slice", metavar="N", range=(1, INT32_MAX))
    slice_bytes: int | None = _option(
        None,
        int,
        "most bytes in a slice's NAL unit, unless one macroblock is larger",
        metavar="N",
        range=(16, INT32_MAX),
    )
    slice_groups: str | None = _option(
        None,
        str,
        "slice groups (FMO): interleaved[:GROUPS[:RUN,...]], dispersed[:GROUPS], foreground:FIRST-LAST[,...], "
        "box-out|raster|wipe[:RATE[:reverse]] or explicit:GROUP,...",
        metavar="MAP",
    )
    aud: bool = _option(False, bool, "start each picture with an access unit delimiter")
    parity: str | None = _option(None, str, "hidden parity (default mvd, or by channel)", choices=PARITIES)
    checksum: bool | None = _option(None, bool, "send a CRC of each slice in SEI (default: on with a bit error rate)")
    redundancy: str | None = _option(
        None,
        str,
        "which slices get a redundant copy (default off, or adaptive for a loss rate without repair data)",
        choices=REDUNDANCIES,
    )
    fec: str | float | None = _option(
        None,
        str,
        "repair data of the erasure code: auto, off, or its share of the stream (default: auto, unless --redundancy)",
        metavar="auto|off|SHARE",
    )
    hrp_length: int = _option(10, int, "pictures in a group for hrp (default 10)", metavar="N", range=(1, 16))
    hrp_depth: int = _option(0, int, "times that hrp halves each group (default 0)", metavar="N", range=(0, 4))
    loss_aware: bool | None = _option(
        None, bool, "weigh expected drift in mode decision (default: on with a channel, unless all, hrp or lardo)"
    )
    loss_rate: float | None = _option(
        None, float, "expected fraction of packets lost; alone, it adds repair data", metavar="P", range=(0, 0.9)
    )
    burst: float | None = _option(
        None, float, "mean length of a run of lost packets (default: independent losses)", metavar="N", range=(1, 1000)
    )
    packet_bytes: int = _option(
        DEFAULT_PACKET_BYTES,
        int,
        f"largest RTP packet, with its header; protected slices fit one (default {DEFAULT_PACKET_BYTES})",
        metavar="N",
        range=(32, 65_507),
    )
    packet_overhead: int = _option(
        40, int, "bytes that the link adds to each packet (default 40)", metavar="N", range=(0, 1000)
    )
    ber: float | None = _option(
        None, float, "expected bit error rate; alone, it picks the protection", metavar="P", range=(0, 0.01)
    )
    threads: int = _option(1, int, "threads; the output does not depend on it (default 1)", metavar="N", range=(1, 64))

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if option.name not in ("slice_groups", "fec") and not (value is None and option.default is None):
                object.__setattr__(self, option.name, _checked(option.name, value, option.metadata))
        if isinstance(self.slice_groups, str):
            SliceGroups.parse(self.slice_groups)
        elif self.slice_groups is not None:
            raise OptionError(f"slice_groups must be text such as 'dispersed:2', not {self.slice_groups!r}")
        if self.fec not in (None, "auto", "off"):
            object.__setattr__(self, "fec", _repair_share(self.fec))
        self._check_combinations()
        if self.profile == "high":
            self._refuse_baseline_tools()

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> EncoderOptions:
        """Like the constructor, but a misspelt name is an `OptionError` too."""
        known = [option.name for option in fields(cls)]
        for name in values:
            if name not in known:
                hint = "".join(f"; did you mean {match}?" for match in get_close_matches(name, known, 1))
                raise OptionError(f"the encoder has no option {name!r}{hint}")
        return cls(**values)

    def _refuse_baseline_tools(self) -> None:
        if self.slice_groups is not None:
            raise OptionError("profile high has no slice groups: leave out slice_groups, or use profile baseline")
        if self.redundancy not in (None, "off"):
            raise OptionError(
                f"profile high has no redundant slices, which redundancy {self.redundancy} sends: "
                "use fec, or profile baseline"
            )
        if self.parity in CAVLC_PARITIES:
            raise OptionError(f"parity {self.parity} rests on CAVLC, and profile high writes CABAC: use mvd or off")

    def _check_combinations(self) -> None:
        if self.qp is not None and self.bitrate is not None:
            raise OptionError("give qp or bitrate, not both")
        if self.buffer is not None and self.bitrate is None:
            raise OptionError("buffer needs a bitrate")
        if self.filler and self.bitrate is None:
            raise OptionError("filler needs a bitrate")
        if self.slice_mbs is not None and self.slice_bytes is not None:
            raise OptionError("give slice_mbs or slice_bytes, not both")
        if self.intra_refresh and self.keyint in (0, 1):
            raise OptionError("intra_refresh needs a keyint of 2 or more: the pictures that one sweep takes")
        if self.intra_refresh and self.constrained_intra is False:
            raise OptionError("intra_refresh needs constrained_intra")
        if self.redundancy in ("lardo", "adaptive") and self.loss_rate is None and self.ber is None:
            raise OptionError(f"redundancy {self.redundancy} needs a loss_rate")
        if self.loss_aware and self.loss_rate is None and self.ber is None:
            raise OptionError("loss_aware needs a loss_rate or a ber")
        if self.burst is not None and self.loss_rate is None:
            raise OptionError("burst needs a loss_rate")
        if isinstance(self.fec, float) and self.redundancy in PUBLISHED_STRATEGIES:
            raise OptionError(f"redundancy {self.redundancy} stays as published, so it takes no fec")
        if self.redundancy == "hrp" and self.hrp_length < 1 << self.hrp_depth:
            raise OptionError(f"an hrp group of {self.hrp_length} pictures cannot be halved {self.hrp_depth} times")


def _repair_share(value: Any) -> float | str:
    try:
        share = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        share = math.nan
    if not 0 <= share <= MOST_REPAIR_SHARE:
        raise OptionError(f"fec must be auto, off or a fraction from 0 to {MOST_REPAIR_SHARE}, not {value!r}")
    return share or "off"


def _checked(name: str, value: Any, rules: Mapping[str, Any]) -> Any:
    """The value as its plain Python type."""
    kind = rules["type"]
    if kind is str:
        if not isinstance(value, str) or value not in rules["choices"]:
            raise OptionError(f"{name} must be one of {', '.join(rules['choices'])}, not {value!r}")
        return value
    if kind is bool:
        return switch(name, value)
    low, high = rules["range"]
    if kind is int:
        return int(whole_number(name, value, low, high))
    if not isinstance(value, Real) or isinstance(value, bool) or not low <= value <= high:
        unit = {"KBPS": " kbit/s", "KBIT": " kbit"}.get(rules["metavar"], "")
        noun = "a fraction" if high < 1 else "a number"
        raise OptionError(f"{name} must be {noun} from {low} to {high}{unit}, not {value!r}")
    return float(value)
