"""Protection for any encoder's stream."""

import warnings
from dataclasses import dataclass

from h264ec.common.validation import real_number, whole_number
from h264ec.errors import OptionError
from h264ec.protection.erasure_sizes import LEAST_PAYLOAD_BYTES
from h264ec.protection.link import Link
from h264ec.protection.packet_encoder import PacketEncoder
from h264ec.protection.source_stream import SourceStream, is_source_slice
from h264ec.protection.unit_limits import MAX_UNITS, within_unit_limit
from h264ec.syntax.nal import NalType, annex_b
from h264ec.syntax.protection import marker_unit, without_protection
from h264ec.syntax.units import is_parameter_set, unit_type, units_of

DEFAULT_LOSS_RATE = 0.05
# How much a picture's loss costs, against that of a reference picture.
KEY_WEIGHT, NON_REFERENCE_WEIGHT = 2.0, 0.5
_RTP_HEADER_BYTES, _PACKET_OVERHEAD = 12, 40
_MOST_PACKET_BYTES = 65_507
_PARAMETER_SET_PICTURES = 30
_PREFIX = 14  # A unit of this type stays next to its slice (G.7.4.1.2.3).
_SEI = int(NalType.SEI)
_FRAMING_BYTES = len(annex_b([b""]))


@dataclass
class ProtectorStatistics:
    pictures: int = 0
    damaged_pictures: int = 0
    """They went through unchanged."""
    crowded_pictures: int = 0
    """They came with too many units to leave room for repair data within the limit of relays."""
    stream_bytes: int = 0
    """As Annex B, without any protection that was replaced."""
    added_bytes: int = 0


class Protector:
    """Adds repair data to H.264 of any profile, and changes no slice.

    loss_rate: the share of packets that the link loses. It may be set between pictures. Without it, `ber` or a `fec`
        share, it is 0.05.
    burst: the mean run of lost packets. Without it, losses are taken as independent.
    packet_bytes: the largest RTP packet, with its 12-byte header.
    ber: the share of bits that the link flips. It adds a checksum for each slice.
    fec: "auto", or the share of the output's bytes that repair data is to take.
    fixed_packets: another program than h264ec will make the packets. Without it, a small picture's repair data may ask
        h264ec's RTP sender for shorter packets, whose loss takes less to repair.
    """

    def __init__(
        self,
        loss_rate: float | None = None,
        burst: float | None = None,
        packet_bytes: int = 1400,
        *,
        ber: float | None = None,
        fec: str | float | None = "auto",
        fixed_packets: bool = False,
    ) -> None:
        least, share = LEAST_PAYLOAD_BYTES + _RTP_HEADER_BYTES, _share(fec)
        self._link = Link(
            whole_number("packet_bytes", packet_bytes, least, _MOST_PACKET_BYTES) - _RTP_HEADER_BYTES,
            _PACKET_OVERHEAD,
            burst=0.0 if burst is None else _number("burst", burst, 1, 1000),
            ber=0.0 if ber is None else _number("ber", ber, 0, 0.01),
            has_checksums=bool(ber),
            # A fade or a flipped bit is no likelier to spare a short packet.
            may_cut=not (fixed_packets or ber or (burst or 1) > 1),
        )
        self.loss_rate = DEFAULT_LOSS_RATE * (ber is None and not share) if loss_rate is None else loss_rate
        self.statistics = ProtectorStatistics()
        self._encoder, self._source = PacketEncoder(share), SourceStream()
        self._since_parameter_sets = 0

    @property
    def loss_rate(self) -> float:
        return self._link.loss_rate

    @loss_rate.setter
    def loss_rate(self, value: float) -> None:
        self._link = self._link._replace(loss_rate=_number("loss_rate", value, 0, 0.9))

    def protect(self, access_unit: bytes) -> bytes:
        """Takes the Annex B bytes of one whole picture, and returns them at once with their repair data."""
        units = units_of(access_unit)
        protected = [unit for picture in self._source.pictures_of(units) for unit in self.protect_units(picture)]
        return bytes(access_unit) if protected == units else annex_b(protected)

    def protect_units(self, units: list[bytes], is_damaged: bool = False) -> list[bytes]:
        """For one frame or field, without start codes. `is_damaged` says that their transport has lost some of them."""
        statistics, picture = self.statistics, self._source.take(units, is_damaged)
        if picture is None or picture.is_damaged:
            statistics.pictures += picture is not None
            statistics.damaged_pictures += picture is not None
            statistics.stream_bytes += _size(units)
            return units
        own = [kept for unit in units if (kept := without_protection(unit) if unit[0] & 31 == _SEI else unit)]
        result = self._with_parameter_sets(own, picture.is_idr)
        place = next(place for place, unit in enumerate(result) if is_source_slice(unit) or unit_type(unit) == _PREFIX)
        sets = list(dict.fromkeys(filter(is_parameter_set, result[:place])))
        if sets and self._link.ber and not picture.has_marker and len(result) != MAX_UNITS:
            # It tells a new set from a repeat with flipped bits.
            result.insert(place, marker_unit(picture.parity, sets))
            place += 1
        slices = list(filter(is_source_slice, result))
        weight = KEY_WEIGHT if picture.is_idr else 1 if slices[0][0] & 0x60 else NON_REFERENCE_WEIGHT
        sources = [unit for unit in sets if picture.is_idr or unit in picture.new_sets] + slices
        repair = self._encoder.encode(self._link, sources, picture.is_idr, weight)
        if len(result) >= MAX_UNITS:
            self._note_crowded(len(result))
        result[place:place] = within_unit_limit(repair, len(result))
        statistics.pictures += 1
        statistics.stream_bytes += (size := _size(own))
        statistics.added_bytes += _size(result) - size
        return result

    def _with_parameter_sets(self, units: list[bytes], is_idr: bool) -> list[bytes]:
        """They go before every key frame, and often enough for a receiver that joins late."""
        self._since_parameter_sets += 1
        sets = self._source.parameter_sets
        is_due = is_idr or self._since_parameter_sets >= _PARAMETER_SET_PICTURES
        if NalType.SPS in [unit[0] & 31 for unit in units]:
            self._since_parameter_sets = 0
        elif is_due and len(units) + len(sets) < MAX_UNITS - 1:
            self._since_parameter_sets, place = 0, int(unit_type(units[0]) == NalType.AUD)
            return [*units[:place], *(unit for unit in sets if unit not in units), *units[place:]]
        return units[:]

    def _note_crowded(self, count: int) -> None:
        self.statistics.crowded_pictures += 1
        if self.statistics.crowded_pictures == 1:
            warnings.warn(
                f"a picture comes with {count} NAL units, and some relays take no more than {MAX_UNITS}: "
                "have its encoder write fewer slices",
                stacklevel=1,
            )


def _size(units: list[bytes]) -> int:
    return sum(map(len, units)) + _FRAMING_BYTES * len(units)


def _number(name: str, value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not low <= (number := real_number(name, value)) <= high:
        raise OptionError(f"{name} must be a number from {low} to {high}, not {value!r}")
    return float(number)


def _share(fec: str | float | None) -> float:
    if fec is None or fec == "auto":
        return 0.0
    try:
        if share := _number("fec", float(fec), 0, 0.8):
            return share
    except (TypeError, ValueError, OptionError):
        pass
    raise OptionError(f"fec must be auto or a fraction above 0 and up to 0.8, not {fec!r}")
