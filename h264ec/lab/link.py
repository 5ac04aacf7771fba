"""An experiment's channel table: damage to the packets, and erasure at the decoder."""

import random
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from h264ec.channel import Channel, read_trace
from h264ec.common.validation import switch
from h264ec.errors import OptionError
from h264ec.lab.erasure import Erasure
from h264ec.lab.packets import Packets
from h264ec.lab.rtp_packets import RtpPackets

_CHANNEL_KEYS = [field.name for field in fields(Channel)]
_ERASURE_KEYS = [field.name for field in fields(Erasure)]
_PACKET_KEYS = [field.name for field in fields(Packets)]
LINK_KEYS = [*_CHANNEL_KEYS, "trace_lost", *_ERASURE_KEYS, *_PACKET_KEYS, "rtp"]


@dataclass(frozen=True)
class Link:
    channel: Channel
    erasure: Erasure | None
    moves_trace: bool
    """Whether each seed starts the trace somewhere else."""
    packets: Packets | None = None
    """Without them, each unit is a packet that has no header."""

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Link":
        channel = {key: options[key] for key in _CHANNEL_KEYS if key in options}
        erasure = {key: options[key] for key in _ERASURE_KEYS if key in options}
        if "trace" in channel:
            channel["trace"] = read_trace(str(channel["trace"]), options.get("trace_lost", 1))
        switch("spare_sei", channel.get("spare_sei", False))
        erases = "erase" in erasure or "erase_run" in erasure
        if not erases and erasure not in ({}, {"propagate": True}):
            raise OptionError("erase_in and propagate apply to erasure: give erase or erase_run too")
        moves_trace = "trace" in channel and "trace_start" not in channel
        damage = Channel(**channel)
        return cls(damage, Erasure(**erasure) if erases else None, moves_trace, _packets(options, damage))

    @property
    def is_random(self) -> bool:
        erases = self.erasure is not None and self.erasure.erase != 0
        return bool(self.channel.loss or self.channel.picture_loss or self.channel.ber or erases or self.moves_trace)

    @property
    def loss_rate(self) -> float:
        """The expected share of packets lost."""
        trace = self.channel.trace or (False,)
        rates = [rate for rate in (self.channel.loss, self.channel.picture_loss, sum(trace) / len(trace)) if rate]
        kept = 1.0
        for rate in rates:
            kept *= 1 - rate
        return round(1 - kept, 12)

    def channel_for(self, seed: int) -> Channel:
        if not self.moves_trace or self.channel.trace is None or seed == 1:
            return self.channel
        start = int(random.Random(f"trace/{seed}").random() * len(self.channel.trace))
        return replace(self.channel, trace_start=start)


def _packets(options: Mapping[str, Any], channel: Channel) -> Packets | None:
    keys = {key: options[key] for key in _PACKET_KEYS if key in options}
    is_rtp = switch("rtp", options.get("rtp", False))
    if not keys and not is_rtp:
        return None
    if "fragment_bytes" not in keys:
        raise OptionError("header_bytes, pattern and rtp apply to fragments: give fragment_bytes too")
    if channel.ber or channel.picture_loss or channel.chunk_bytes or set(channel.expose) - {"first-picture"}:
        raise OptionError(
            "fragments are lost by loss, burst or trace, and can expose only first-picture; "
            "leave out fragment_bytes for any other damage"
        )
    if is_rtp and channel.spare_sei:
        raise OptionError("with rtp, SEI units share packets with other units, so spare_sei cannot apply")
    return (RtpPackets if is_rtp else Packets)(**keys)
