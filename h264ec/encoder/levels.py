"""The limits of each level (Table A-1), the choice of one, and the check that each picture stays within it."""

import math
import warnings
from fractions import Fraction
from typing import NamedTuple

from h264ec.errors import OptionError
from h264ec.syntax.nal import annex_b, split_units
from h264ec.syntax.sps import Sps
from h264ec.syntax.units import is_slice

MAX_REFERENCE_FRAMES = 16
_CONSTRAINT_SET3 = 0x10
_RAW_MACROBLOCK_BYTES = 384
_MAX_MACROBLOCK_BITS = 3200
_FRAMING = annex_b([b""])
# At a fixed QP, a dull first picture says nothing of the rest, so this rate in kbit/s is allowed for in any case. It is
# that of level 3, the highest that does not restrict the vectors.
_LEAST_RATE = 10_000
# Many SD, HD and UHD decoders stop at these levels, so a stream leaves one only if it cannot hold P pictures of this
# share of the key frame. Any other level must hold pictures as large as the key frame.
_COMMON_LEVELS, _P_SHARE = (30, 41, 42, 51, 52), 1 / 3


class Level(NamedTuple):
    level_idc: int
    max_mbps: int
    max_fs: int
    max_dpb_mbs: int
    max_br: int
    max_cpb: int
    max_vertical_mv: int
    max_mvs_per_2mb: int
    """0 for no limit."""
    min_cr: int

    @property
    def max_fps(self) -> int:
        """1 / fR (A.3)."""
        return 300 if self.level_idc >= 60 else 172

    @property
    def slice_rate(self) -> int:
        """SliceRate (Table A-4), which Baseline does not have; 0 for no limit."""
        return 0 if self.level_idc < 30 else 22 if self.level_idc == 30 else 60 if self.level_idc <= 40 else 24

    def reference_frames(self, macroblocks: int) -> int:
        return min(self.max_dpb_mbs // macroblocks, MAX_REFERENCE_FRAMES)

    def decodable(self, macroblocks: int, fps: float, is_first: bool) -> float:
        """The macroblocks that a decoder has time for in one access unit."""
        return max(macroblocks, self.max_mbps / self.max_fps) if is_first else self.max_mbps / fps

    def picture_bytes(self, macroblocks: int, fps: float, is_first: bool) -> float:
        """The most that the NAL units of an access unit may hold (A.3.1 c and d)."""
        return _RAW_MACROBLOCK_BYTES * self.decodable(macroblocks, fps, is_first) / self.min_cr


# Level 1b is left out: it is signalled apart, and 1.1 holds all that it does.
LEVELS = (
    Level(10, 1485, 99, 396, 64, 175, 64, 0, 2),
    Level(11, 3000, 396, 900, 192, 500, 128, 0, 2),
    Level(12, 6000, 396, 2376, 384, 1000, 128, 0, 2),
    Level(13, 11880, 396, 2376, 768, 2000, 128, 0, 2),
    Level(20, 11880, 396, 2376, 2000, 2000, 128, 0, 2),
    Level(21, 19800, 792, 4752, 4000, 4000, 256, 0, 2),
    Level(22, 20250, 1620, 8100, 4000, 4000, 256, 0, 2),
    Level(30, 40500, 1620, 8100, 10000, 10000, 256, 32, 2),
    Level(31, 108000, 3600, 18000, 14000, 14000, 512, 16, 4),
    Level(32, 216000, 5120, 20480, 20000, 20000, 512, 16, 4),
    Level(40, 245760, 8192, 32768, 20000, 25000, 512, 16, 4),
    Level(41, 245760, 8192, 32768, 50000, 62500, 512, 16, 2),
    Level(42, 522240, 8704, 34816, 50000, 62500, 512, 16, 2),
    Level(50, 589824, 22080, 110400, 135000, 135000, 512, 16, 2),
    Level(51, 983040, 36864, 184320, 240000, 240000, 512, 16, 2),
    Level(52, 2073600, 36864, 184320, 240000, 240000, 512, 16, 2),
    Level(60, 4177920, 139264, 696320, 240000, 240000, 512, 16, 2),
    Level(61, 8355840, 139264, 696320, 480000, 480000, 512, 16, 2),
    Level(62, 16711680, 139264, 696320, 800000, 800000, 512, 16, 2),
)


def level_of(sps: Sps) -> Level:
    """Level 1 stands in for level 1b, however that is signalled (7.4.2.1.1)."""
    is_1b = sps.level_idc == 11 and sps.constraint_flags & _CONSTRAINT_SET3 and not sps.has_high_profile_fields
    return max((level for level in LEVELS if level.level_idc <= sps.level_idc and not is_1b), default=LEVELS[0])


def lowest_level(
    width_mbs: int, height_mbs: int, fps: Fraction, reference_frames: int, bitrate: float, buffer: float
) -> Level:
    """A.3.1. Rates are in kbit/s and kbit, and 0 when unknown. `LevelKeeper` warns of over 300 frames/s."""
    size = width_mbs * height_mbs
    for level in LEVELS:
        limits = {
            "picture size": size <= level.max_fs and max(width_mbs, height_mbs) ** 2 <= 8 * level.max_fs,
            "frame rate at this picture size": size * fps <= level.max_mbps,
            "frame rate": fps <= level.max_fps or level.max_fps == LEVELS[-1].max_fps,
            "number of reference pictures at this picture size": reference_frames <= level.reference_frames(size),
            "bitrate": bitrate <= level.max_br and buffer <= level.max_cpb,
        }
        if all(limits.values()):
            return level
    exceeded = next(name for name, holds in limits.items() if not holds)
    raise OptionError(f"the {exceeded} is beyond level 6.2, the highest of H.264")


class LevelKeeper:
    """Holds each access unit against the level's MinCR, and against its coded picture buffer filled at MaxBR (C.1).

    High streams are held to the same, though they may have a quarter more. With `counts_slices` SliceRate holds too
    (A.3.3), as for High, and for Constrained Baseline, which claims to be Main as well.
    """

    def __init__(
        self, level: Level, macroblocks: int, fps: Fraction, starts_stream: bool = True, counts_slices: bool = False
    ) -> None:
        self.level, self._macroblocks, self._fps = level, macroblocks, float(fps)
        self._backlog_bits, self._counts_slices = 0.0, counts_slices
        self._is_first, self._has_warned = starts_stream, False
        if fps > level.max_fps:
            self._warn(f"no level of H.264 allows more than {level.max_fps} frames/s")

    def load(self, access_unit: bytes) -> float:
        """Its size over the most that the level allows next."""
        return self._load(self.level, access_unit, self._is_first)

    def holds(self, access_unit: bytes) -> bool:
        return self.load(access_unit) <= 1 and self._holds_slices(self.level, access_unit, self._is_first)

    @property
    def most_slices(self) -> float:
        """In the next picture."""
        return self._most_slices(self.level, self._is_first)

    def allow_for(self, key_frame: bytes, pictures_alike: bool, copies: int) -> None:
        """At a fixed QP, takes the level that the first picture suggests. Each slice may be sent `copies` times."""
        least_rate = min(_LEAST_RATE, copies * _MAX_MACROBLOCK_BITS * self._macroblocks * self._fps / 1000)
        levels = [level for level in LEVELS if level >= self.level and level.max_br >= least_rate]
        self._choose(levels, key_frame, copies, copies * (1 if pictures_alike else _P_SHARE))

    def raise_for(self, key_frame: bytes) -> None:
        """Takes a higher level, from this IDR picture on."""
        before = self.level
        self._choose([level for level in LEVELS if level > before], key_frame, 1, 1)
        if not self._is_first:
            warnings.warn(
                f"the pictures outgrew level {before.level_idc / 10:g}, so an IDR picture starts level "
                f"{self.level.level_idc / 10:g}",
                stacklevel=1,
            )

    def record(self, access_unit: bytes) -> None:
        if self.load(access_unit) > 1:
            highest = ", the highest of H.264," if self.level == LEVELS[-1] else ""
            self._warn(f"the pictures are too large for level {self.level.level_idc / 10:g}{highest} at this QP")
        elif not self._holds_slices(self.level, access_unit, self._is_first):
            self._warn(f"the pictures have too many slices for level {self.level.level_idc / 10:g}")
        drained = 1000 * self.level.max_br / self._fps
        self._backlog_bits, self._is_first = max(self._backlog_bits + 8 * len(access_unit) - drained, 0), False

    def _choose(self, levels: list[Level], key_frame: bytes, share: float, common_share: float) -> None:
        rate = 8 * len(key_frame) * self._fps / 1000

        def holds(level: Level) -> bool:
            expected = rate * (common_share if level.level_idc in _COMMON_LEVELS else share)
            fits = self._load(level, key_frame, True) <= 1 and self._holds_slices(level, key_frame, True)
            return expected <= level.max_br and fits

        self.level = next(filter(holds, levels), LEVELS[-1])

    def _load(self, level: Level, access_unit: bytes, is_first: bool) -> float:
        unit_bytes = len(access_unit) - len(_FRAMING) * access_unit.count(_FRAMING)
        # Every byte counts against the VCL limit, which is the tighter of the two buffers (A.3.1 i and j).
        buffered = (self._backlog_bits + 8 * len(access_unit)) / (1000 * level.max_cpb)
        return max(unit_bytes / level.picture_bytes(self._macroblocks, self._fps, is_first), buffered)

    def _holds_slices(self, level: Level, access_unit: bytes, is_first: bool) -> bool:
        most = self._most_slices(level, is_first)
        return access_unit.count(_FRAMING) <= most or sum(map(is_slice, split_units(access_unit))) <= most

    def _most_slices(self, level: Level, is_first: bool) -> float:
        if not (self._counts_slices and level.slice_rate):
            return math.inf
        return max(level.decodable(self._macroblocks, self._fps, is_first) // level.slice_rate, 1)

    def _warn(self, problem: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(f"{problem}: the stream breaks its level, and some decoders may refuse it", stacklevel=1)
