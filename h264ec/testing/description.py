"""What a stream is to hold: macroblocks, slices and pictures, as plain values."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields

Vector = tuple[int, int]
"""(x, y) in quarter samples."""
Levels = Sequence[int]
"""A block's levels in scan order; trailing zeros may be left out. An AC block starts at scan position 1."""

PARTITIONS = ("16x16", "16x8", "8x16")
SUB_PARTITIONS = ("8x8", "8x4", "4x8", "4x4")
DC_4X4 = DC_16X16 = 2
DC_CHROMA = 0


class _Brief:
    """A repr without the default values, so that a failing example can be read and pasted into a test."""

    def __repr__(self) -> str:
        words = []
        for item in fields(self):  # type: ignore[arg-type]
            default = item.default if item.default_factory is MISSING else item.default_factory()
            if (value := getattr(self, item.name)) != default:
                words.append(f"{item.name}={value!r}")
        return f"{type(self).__name__}({', '.join(words)})"


@dataclass(frozen=True, repr=False, kw_only=True)
class Residual(_Brief):
    """The fields that predicted macroblocks share. coded_block_pattern follows from the blocks that are listed."""

    luma: Mapping[int, Levels] = field(default_factory=dict)
    """By luma4x4BlkIdx."""
    chroma_dc: Mapping[int, Levels] = field(default_factory=dict)
    """0 is Cb, 1 is Cr."""
    chroma_ac: Mapping[int, Levels] = field(default_factory=dict)
    """0 to 3 are Cb, 4 to 7 Cr."""
    qp_delta: int = 0
    """Written only where the syntax has it: with a residual, or in Intra 16x16."""

    @property
    def coded_block_pattern(self) -> int:
        chroma = 2 if self.chroma_ac else 1 if self.chroma_dc else 0
        return chroma << 4 | sum({1 << block // 4 for block in self.luma})


@dataclass(frozen=True, repr=False)
class Skip(_Brief):
    """P_Skip, or B_Skip in a B slice."""


@dataclass(frozen=True, repr=False)
class Pcm(_Brief):
    samples: bytes
    """256 luma, 64 Cb and 64 Cr samples in raster order. Fewer bytes are repeated."""


@dataclass(frozen=True, repr=False)
class Intra4x4(Residual):
    modes: Sequence[int] = (DC_4X4,) * 16
    """Intra4x4PredMode by luma4x4BlkIdx."""
    chroma_mode: int = DC_CHROMA


@dataclass(frozen=True, repr=False)
class Intra16x16(Residual):
    mode: int = DC_16X16
    chroma_mode: int = DC_CHROMA
    luma_dc: Levels = ()


@dataclass(frozen=True, repr=False)
class Inter(Residual):
    vectors: Sequence[Vector] = ((0, 0),)
    """The vector of each partition and sub-partition, in coding order. The builder works out the differences."""
    shape: str | Sequence[str] = "16x16"
    """One of PARTITIONS, or four of SUB_PARTITIONS for P_8x8."""
    refs: Sequence[int] | None = None
    """ref_idx_l0 of each partition. None means all 0, and makes P_8x8 into P_8x8ref0."""


@dataclass(frozen=True, repr=False)
class Direct(Residual):
    """B_Direct_16x16."""


@dataclass(frozen=True, repr=False)
class BInter(Residual):
    refs: Sequence[tuple[int | None, int | None]] = ((0, 0),)
    """ref_idx_l0 and ref_idx_l1 of each partition, None for a list that it does not use. Neither makes B_Direct_8x8."""
    shape: str | Sequence[str] = "16x16"
    """As in `Inter`."""
    differences: Sequence[Vector] = ()
    """mvd_l0 of each part that has one, then mvd_l1. Zeros at the end may be left out."""


Macroblock = Skip | Pcm | Intra4x4 | Intra16x16 | Inter | Direct | BInter
Weight = tuple[int, int]
"""Weight and offset."""


@dataclass(frozen=True, repr=False)
class Weights(_Brief):
    """pred_weight_table of a B slice. The keys are (list, ref_idx)."""

    luma_log2_denom: int = 0
    chroma_log2_denom: int = 0
    luma: Mapping[tuple[int, int], Weight] = field(default_factory=dict)
    chroma: Mapping[tuple[int, int], tuple[Weight, Weight]] = field(default_factory=dict)


@dataclass(frozen=True, repr=False)
class Slice(_Brief):
    macroblocks: Sequence[Macroblock]
    first_mb: int = 0
    _: KW_ONLY
    slice_type: int | None = None
    """None means B with a `BInter` or `Direct` macroblock, I when every macroblock is intra, and P otherwise."""
    qp: int = 26
    pps_id: int = 0
    active_refs: int | None = None
    """Overrides the PPS's number of active references."""
    modifications: Sequence[tuple[int, int]] = ()
    """Pairs of modification_of_pic_nums_idc and its operand, without the closing 3."""
    deblocking: tuple[int, int, int] = (0, 0, 0)
    """disable_deblocking_filter_idc and the two offsets, for a PPS that has deblocking control."""
    redundant_pic_cnt: int = 0
    active_refs_l1: int | None = None
    """This and the rest are for a B slice."""
    modifications_l1: Sequence[tuple[int, int]] = ()
    spatial_direct: bool = True
    weights: Weights = Weights()
    """For a PPS with weighted_bipred_idc 1."""

    @property
    def is_b(self) -> bool:
        if self.slice_type is None:
            return any(isinstance(macroblock, Direct | BInter) for macroblock in self.macroblocks)
        return self.slice_type % 5 == 1

    @property
    def is_p(self) -> bool:
        if self.slice_type is None:
            return not self.is_b and any(isinstance(macroblock, Skip | Inter) for macroblock in self.macroblocks)
        return self.slice_type % 5 == 0


@dataclass(frozen=True, repr=False)
class Picture(_Brief):
    slices: Sequence[Slice]
    """In the order in which they are sent."""
    _: KW_ONLY
    idr: bool = False
    ref_idc: int = 1
    gap: int = 0
    """Values of frame_num left out before this picture."""
    poc: int | None = None
    """Picture order count. None means the next in order. Ignored where the SPS has no syntax for it."""
    bottom_delta: int = 0
    """BottomFieldOrderCnt minus TopFieldOrderCnt, for a PPS that sends it."""
    marking: Sequence[Sequence[int]] | None = None
    """Each memory_management_control_operation with its operands, without the closing 0. None: sliding window."""
    long_term: bool = False
    """long_term_reference_flag of an IDR picture."""
    change_cycle: int = 0
    """slice_group_change_cycle."""

    @property
    def has_mmco5(self) -> bool:
        return any(operation[0] == 5 for operation in self.marking or ())
