"""Makes every choice that the options leave open, from the preset and the channel."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from h264ec._kernels.repair.erasure_code import CHECK_BYTES
from h264ec.encoder.efforts import EFFORTS, IN_CASCADE, UNDER_CABAC, Effort
from h264ec.encoder.levels import Level, lowest_level
from h264ec.encoder.options import DEFAULT_QP, PUBLISHED_STRATEGIES, EncoderOptions
from h264ec.encoder.slice_groups import SliceGroups
from h264ec.encoder.tunings import CHAINED, HURRIED, LAYERED, STEEP, TUNINGS, Cascade, Tuning
from h264ec.errors import OptionError
from h264ec.protection.erasure_sizes import (
    LEAST_PAYLOAD_BYTES,
    MESSAGE_HEADER_BYTES,
    MIN_SLICE_BYTES,
    NOISY_BER,
    SHORTEST_SLICE,
    symbol_room,
    whole_symbols,
)
from h264ec.protection.link import CORRECTABLE_ERRORS, Link
from h264ec.syntax.video_format import VideoFormat

DEFAULT_FPS = Fraction(30)
_PRESET_REFS = {"ultrafast": 1, "fast": 1, "medium": 5, "best": 5}
_HURRIED_PRESETS = ("ultrafast", "fast")
_CLEAN_KEYINT = 250
# Without loss-aware mode decision only key frames end drift. With it they serve receivers that join late.
_DRIFTING_KEYINT = 60
_LOSS_AWARE_KEYINT = 500
_RTP_HEADER_BYTES = 12
# With repair data, each slice costs its headers and each picture about a slice more, so the best size is the geometric
# mean of those two. tools/protection/tune.py searches these, down to LEAST_PICTURE_HEADERS.
SLICE_FACTOR = 1.35
BURST_EXPONENT = 0.2  # a burst takes the same number of packets, however short they are
KEY_SLICE_FACTOR = 2.0
CABAC_SLICE_BYTES = 40  # what it costs to learn the contexts again
SHORT_PERIOD = 2  # of the cascade, for the fast presets
LEAST_PICTURE_HEADERS = 7.0  # in a picture smaller than so many headers of a repair unit, copies do better
_SLICE_COST_BYTES = 15  # its header, and the prediction that it cuts off
_USUAL_PICTURE_BYTES = 4000  # taken at a fixed QP
_RARE_LOSS = 0.01  # below it most pictures get no repair unit, and longer slices pay
_LONGEST_PERIOD = 4


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What an encoder really does. Fields that `EncoderOptions` has too mean the same; 0 means none."""

    format: VideoFormat
    width_mbs: int
    height_mbs: int
    level: Level
    """The lowest that the options allow. The size of the pictures can raise it."""
    qp: int | None
    picture_bits: float
    """The bitrate's share of one picture; 0 at a fixed QP."""
    buffer_pictures: float
    """The rate buffer, in such shares."""
    filler: bool
    preset: str
    profile: str
    tuning: Tuning
    """That of psnr at a fixed QP, where nothing is shared out."""
    refs: int
    stored_pictures: int
    """max_num_ref_frames, which layers and hrp raise above `refs`."""
    longest_period: int
    """Most pictures from one of the base layer to the next; 1 without temporal layers."""
    keyint: int
    scenecut: bool
    intra_refresh: bool
    constrained_intra: bool
    slice_mbs: int
    slice_bytes: int
    key_slice_bytes: int
    longest_slice: float
    """To which those two may grow, in a picture that would have too many slices."""
    slice_groups: SliceGroups | None
    aud: bool
    parity: str
    redundancy: str
    sends_copies: bool
    """False while the loss rate has fallen to 0."""
    has_fec: bool
    fec_share: float
    """0 leaves it to the channel."""
    hrp_length: int
    hrp_depth: int
    is_lossy: bool
    """Whether the stream was laid out for a channel. It stays true when the loss rate falls to 0."""
    loss_aware: bool
    link: Link
    threads: int

    @property
    def is_high(self) -> bool:
        return self.profile == "high"

    @property
    def has_copies(self) -> bool:
        return self.redundancy != "off"

    @property
    def is_redundant(self) -> bool:
        """A change of rate never swaps copies for repair data or back, which would take a key frame."""
        return self.has_copies or self.has_fec

    @property
    def is_hurried(self) -> bool:
        """Whether the loss model only guesses at concealment, and `adaptive` does without coarse copies."""
        return self.preset in _HURRIED_PRESETS

    @property
    def effort(self) -> Effort:
        added = UNDER_CABAC if self.is_high else IN_CASCADE if self.cascade_period > 1 else {}
        return EFFORTS[self.preset]._replace(**added if self.preset == "medium" else {})

    def primary_bytes(self, slice_bytes: int) -> int:
        """Leaves room for the longer header of a copy, and for the escapes that shifting its bits may add."""
        return slice_bytes and slice_bytes - 3 * self.has_copies

    @property
    def fits_main(self) -> bool:
        """Whether it does without the tools that only Baseline has."""
        return self.slice_groups is None and not self.has_copies

    @cached_property
    def cascade(self) -> Cascade:
        """The loss model and the published strategies were fitted with that of layers."""
        if self.models_drift or self.has_copies:
            return LAYERED
        return (HURRIED if self.is_hurried else STEEP) if self.has_fec else CHAINED

    @cached_property
    def cascade_period(self) -> int:
        """Pictures from one with a fine QP to the next, in a stream without temporal layers."""
        if self.qp is not None or self.intra_refresh or self.cascade is LAYERED:
            return 1
        return _longest_period(self.buffer_pictures, SHORT_PERIOD if self.cascade is HURRIED else _LONGEST_PERIOD)

    @property
    def models_drift(self) -> bool:
        """Whether the loss model runs. With repair data, drift is too rare to be worth following by default."""
        return self.loss_aware or (self.is_lossy and (self.has_copies or not self.has_fec))

    @cached_property
    def parameter_set_interval(self) -> int:
        """The most pictures without an SPS and a PPS: a second's worth where they can be lost, or else 0."""
        return max(round(self.format.fps or DEFAULT_FPS), 1) if self.is_lossy or self.has_fec else 0

    @property
    def sweep_length(self) -> int:
        """The pictures that intra refresh takes to cross. It moves at least a column each, or drift would catch up."""
        return min(self.keyint, self.width_mbs) if self.intra_refresh else 0

    @property
    def log2_max_frame_num(self) -> int:
        """Roomy, so that a run of lost pictures can be counted; recovery_frame_cnt must fit too."""
        return max(8, self.width_mbs.bit_length())

    def retuned(self, wanted: Settings) -> Settings | None:
        """These settings with the rates and the preset of `wanted`, or None when that takes new parameter sets."""
        gains_channel = wanted.is_lossy > self.is_lossy or wanted.is_redundant > self.is_redundant
        if gains_channel or wanted.qp != self.qp or wanted.level.level_idc > self.level.level_idc:
            return None
        return replace(
            self,
            picture_bits=wanted.picture_bits,
            buffer_pictures=wanted.buffer_pictures,
            link=self.link._replace(loss_rate=wanted.link.loss_rate, burst=wanted.link.burst),
            sends_copies=self.has_copies and wanted.is_redundant,
            preset=wanted.preset,
            refs=min(wanted.refs, self.stored_pictures),
        )


def resolve(options: EncoderOptions, format: VideoFormat) -> Settings:
    width_mbs, height_mbs = (format.width + 15) // 16, (format.height + 15) // 16
    fps = format.fps or DEFAULT_FPS
    is_lossy = bool(options.loss_rate or options.ber)
    picture_bits, buffer_pictures = _rate(options, fps)
    has_fec = _has_fec(options, picture_bits)
    redundancy = _redundancy(options, has_fec)
    loss_aware = is_lossy and _either(options.loss_aware, redundancy in ("off", "adaptive") and not has_fec)
    link = Link(
        payload_bytes=options.packet_bytes - _RTP_HEADER_BYTES,
        packet_overhead=options.packet_overhead,
        loss_rate=options.loss_rate or 0.0,
        burst=options.burst or 0.0,
        ber=options.ber or 0.0,
        has_checksums=_either(options.checksum, bool(options.ber)),
    )

    def level_for(stored_pictures: int) -> Level:
        buffer = picture_bits * buffer_pictures / 1000
        return lowest_level(width_mbs, height_mbs, fps, stored_pictures, options.bitrate or 0, buffer)

    # The defaults never raise the level.
    capacity = level_for(1).reference_frames(width_mbs * height_mbs)
    refs = options.refs or min(_PRESET_REFS[options.preset], capacity)
    has_layers = loss_aware and not options.intra_refresh and (redundancy == "adaptive" or options.redundancy is None)
    period = _longest_period(buffer_pictures, capacity) if has_layers else 1
    stored = max(refs, min(period * min(refs, 2), capacity), options.hrp_length if redundancy == "hrp" else 1)
    return Settings(
        format=format,
        width_mbs=width_mbs,
        height_mbs=height_mbs,
        level=level_for(stored),
        qp=None if options.bitrate else DEFAULT_QP if options.qp is None else options.qp,
        picture_bits=picture_bits,
        buffer_pictures=buffer_pictures,
        filler=options.filler,
        preset=options.preset,
        profile=options.profile,
        tuning=TUNINGS[_tune(options, is_lossy)],
        refs=refs,
        stored_pictures=stored,
        longest_period=period,
        keyint=_keyint(options, is_lossy and not has_fec, loss_aware, fps),
        scenecut=_either(options.scenecut, options.keyint != 0 and not options.intra_refresh and not loss_aware),
        intra_refresh=options.intra_refresh,
        constrained_intra=_either(options.constrained_intra, loss_aware or options.intra_refresh),
        slice_mbs=options.slice_mbs or 0,
        slice_bytes=_slice_bytes(options, has_fec, picture_bits),
        key_slice_bytes=_slice_bytes(
            options, has_fec, picture_bits * (KEY_SLICE_FACTOR**2 if redundancy == "off" else 1)
        ),
        longest_slice=_longest_slice(options),
        slice_groups=None if options.slice_groups is None else SliceGroups.parse(options.slice_groups),
        aud=options.aud,
        parity=options.parity or ("off" if has_fec else "mvd"),
        redundancy=redundancy,
        sends_copies=redundancy != "off",
        has_fec=has_fec,
        fec_share=options.fec if isinstance(options.fec, float) else 0.0,
        hrp_length=options.hrp_length,
        hrp_depth=options.hrp_depth,
        is_lossy=is_lossy,
        loss_aware=loss_aware,
        link=link,
        threads=options.threads,
    )


def _either(choice: bool | None, default: bool) -> bool:
    return default if choice is None else choice


def _tune(options: EncoderOptions, is_lossy: bool) -> str:
    """Protection is planned by the luma's squared error, so with a channel the bits are too."""
    if options.bitrate is None:
        return "psnr"
    return options.tune or ("psnr" if is_lossy else "balanced")


def _has_fec(options: EncoderOptions, picture_bits: float) -> bool:
    has_room = options.packet_bytes - _RTP_HEADER_BYTES >= LEAST_PAYLOAD_BYTES
    if isinstance(options.fec, float):
        if not has_room:
            raise OptionError(f"fec needs packet_bytes of {LEAST_PAYLOAD_BYTES + _RTP_HEADER_BYTES} or more")
        return True
    if options.fec == "off" or options.redundancy in PUBLISHED_STRATEGIES or (options.redundancy and not options.fec):
        return False
    is_small = 0 < picture_bits / 8 < LEAST_PICTURE_HEADERS * (MESSAGE_HEADER_BYTES + options.packet_overhead)
    pays = not is_small or (options.ber or 0) > NOISY_BER
    return has_room and pays and bool(options.loss_rate or options.ber)


def _redundancy(options: EncoderOptions, has_fec: bool) -> str:
    if options.profile == "high" or (options.loss_rate == 0 and not options.ber):
        return "off"
    return options.redundancy or ("adaptive" if options.loss_rate and not has_fec else "off")


def _rate(options: EncoderOptions, fps: Fraction) -> tuple[float, float]:
    if options.bitrate is None:
        return 0.0, 0.0
    picture_bits = float(1000 * options.bitrate / fps)
    if options.buffer is None:
        return picture_bits, max(float(fps), 2.0)
    if 1000 * options.buffer < picture_bits:
        raise OptionError(
            f"a buffer of {options.buffer:g} kbit cannot hold one picture, "
            f"which has {picture_bits / 1000:.4g} kbit at this bitrate and frame rate"
        )
    return picture_bits, 1000 * options.buffer / picture_bits


def _longest_period(buffer_pictures: float, capacity: int) -> int:
    """A base picture with its copy takes most of a period's bits at once, so the rate buffer must hold two."""
    period = _LONGEST_PERIOD
    while period > 1 and (period > capacity or 0 < buffer_pictures < 2 * period):
        period //= 2
    return period


def _keyint(options: EncoderOptions, is_lossy: bool, loss_aware: bool, fps: Fraction) -> int:
    if options.keyint is not None:
        return options.keyint
    if options.intra_refresh:
        return max(round(fps), 2)
    return _LOSS_AWARE_KEYINT if loss_aware else _DRIFTING_KEYINT if is_lossy else _CLEAN_KEYINT


def _slice_bytes(options: EncoderOptions, has_fec: bool, picture_bits: float) -> int:
    payload = options.packet_bytes - _RTP_HEADER_BYTES
    if options.slice_bytes or options.slice_mbs:
        return options.slice_bytes or 0
    if has_fec:
        size: float = symbol_room(payload, options.ber or 0)
        if options.loss_rate:
            cost = options.packet_overhead + _SLICE_COST_BYTES + CABAC_SLICE_BYTES * (options.profile == "high")
            best = math.sqrt((picture_bits / 8 or _USUAL_PICTURE_BYTES) * cost)
            best *= SLICE_FACTOR * math.sqrt(max(_RARE_LOSS / options.loss_rate, 1))
            size = min(max(best / (options.burst or 1) ** BURST_EXPONENT, SHORTEST_SLICE), size)
        return whole_symbols(size) - CHECK_BYTES
    if options.ber:
        return round(min(max(CORRECTABLE_ERRORS / options.ber / 8, MIN_SLICE_BYTES), payload))
    return payload if options.loss_rate or options.checksum else 0


def _longest_slice(options: EncoderOptions) -> float:
    """A size that was asked for holds, and so does the size that a checksum can correct."""
    if options.slice_bytes or options.slice_mbs:
        return 0
    return CORRECTABLE_ERRORS / options.ber / 8 if options.ber else math.inf
