"""An experiment's encoder table: which encoder makes the stream, and how it is fitted to the link."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from h264ec.common.validation import whole_number
from h264ec.encoder.options import MAX_QP, EncoderOptions
from h264ec.errors import OptionError
from h264ec.lab.link import Link
from h264ec.lab.packets import Packets
from h264ec.lab.settings import RATE_KEYS
from h264ec.lab.x264 import x264_words
from h264ec.protection.protector import Protector

SENDER_KEYS = ("x264", "wire_rate", "reed_solomon", "shard_bytes")
PROTECTOR_KEYS = ("loss_rate", "burst", "ber", "fec", "packet_bytes")


@dataclass(frozen=True)
class Sender:
    """It holds only as much of the link as the stream depends on, so that channels can share a stream."""

    options: Mapping[str, Any]
    """Those of h264ec's encoder. x264 takes `qp` and `bitrate` from them, and a `Protector` after it its own."""
    x264: str | None = None
    wire_rate: float | None = None
    """In kbit/s, with headers and repair packets."""
    reed_solomon: float | None = None
    """The share of `wire_rate` that is kept from the encoder, for headers and repair packets."""
    shard_bytes: int | None = None
    packets: Packets | None = None
    loss_rate: float = 0.0

    @classmethod
    def from_options(cls, options: Mapping[str, Any], link: Link) -> "Sender":
        rest = {key: value for key, value in sorted(options.items()) if key not in SENDER_KEYS}
        sender = cls(rest, **{key: options[key] for key in SENDER_KEYS if key in options})
        sender._check_encoder()
        sender._check_link(link)
        if sender.wire_rate is None or link.packets is None:
            return sender
        packets = type(link.packets)(sender.shard_bytes or link.packets.fragment_bytes, link.packets.header_bytes)
        return replace(sender, packets=packets, loss_rate=link.loss_rate if sender.reed_solomon else 0.0)

    def protector(self) -> Protector | None:
        """For x264's stream."""
        options = {key: self.options[key] for key in PROTECTOR_KEYS if key in self.options}
        return Protector(**options) if options else None

    def _check_encoder(self) -> None:
        if self.x264 is None:
            EncoderOptions.from_mapping(self.options)
            return
        words = x264_words(self.x264)
        if others := [key for key in self.options if key not in (*RATE_KEYS, *PROTECTOR_KEYS)]:
            raise OptionError(f"{others[0]} is an option of h264ec's encoder; x264's stand in its own text")
        self.protector()
        if sum(key in self.options for key in RATE_KEYS) + (self.wire_rate is not None) + ("--crf" in words) > 1:
            raise OptionError("x264 takes one of qp, bitrate, wire_rate and --crf")
        whole_number("qp", self.options.get("qp", 1), 1, MAX_QP)  # 0 is its lossless mode.
        _check_between("bitrate", self.options.get("bitrate"), 1e9, "a rate in kbit/s")

    def _check_link(self, link: Link) -> None:
        _check_between("wire_rate", self.wire_rate, 1e9, "a rate in kbit/s")
        _check_between("reed_solomon", self.reed_solomon, 1, "a share between 0 and 1")
        if self.wire_rate is not None and any(key in self.options for key in RATE_KEYS):
            raise OptionError("wire_rate replaces qp and bitrate")
        if self.reed_solomon is not None and (self.wire_rate is None or link.packets is None or link.loss_rate == 1):
            raise OptionError("reed_solomon needs a wire_rate, and a channel with fragment_bytes that delivers some")
        if self.shard_bytes is not None:
            if self.reed_solomon is None or link.packets is None:
                raise OptionError("shard_bytes applies to reed_solomon")
            whole_number("shard_bytes", self.shard_bytes, 1, link.packets.fragment_bytes)


def _check_between(name: str, value: object, limit: float, meaning: str) -> None:
    if value is not None and (isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < limit):
        raise OptionError(f"{name} is {meaning}, not {value!r}")
