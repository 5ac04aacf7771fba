"""Random macroblocks that obey the standard's constraints on neighbours, references and value ranges."""

from collections.abc import Sequence
from itertools import count
from random import Random
from typing import Any

from h264ec.testing.choices import Choices
from h264ec.testing.description import (
    PARTITIONS,
    SUB_PARTITIONS,
    BInter,
    Direct,
    Inter,
    Intra4x4,
    Intra16x16,
    Macroblock,
    Pcm,
    Skip,
    Vector,
)
from h264ec.testing.slice_data import LUMA_BLOCKS, PCM_BYTES, partitions

# The neighbours that each prediction mode reads: Left, Above, and the Corner between them.
NEEDS_4X4 = ("A", "L", "", "A", "LAC", "LAC", "LAC", "A", "L")
NEEDS_16X16 = ("A", "L", "", "LAC")
NEEDS_CHROMA = ("", "L", "A", "LAC")
OFFSETS = {"L": (-1, 0), "A": (0, -1), "C": (-1, -1)}

LARGEST_SCALE = (16, 18, 20, 23, 25, 29)
"""By QP % 6 (8.5.9)."""
SCALED_BUDGET = 15_000
"""Bounds the sum of a block's scaled levels. With as much again for a DC coded apart, all stays in 16 bits (8.5.12)."""
LARGEST_LEVEL = 2063
"""The most that level_prefix 15 can code at any suffixLength."""
VECTOR_RANGE = (8192, 1024)
"""Level 3, in quarter samples (Table A-1)."""
SHORT_VECTOR = 40


class MacroblockMaker:
    """Makes the macroblocks of one slice, in order. Seed 0 gives the plainest macroblock of each kind."""

    def __init__(
        self,
        width_mbs: int,
        qp: int,
        chroma_qp_offset: int,
        constrained_intra: bool,
        usable_refs: Sequence[int],
        usable_l1_refs: Sequence[int] = (),
        has_short_vectors: bool = False,
    ) -> None:
        self.usable_l1_refs = usable_l1_refs
        self.has_short_vectors = has_short_vectors
        """Temporal direct prediction may make them four times as long."""
        self.width_mbs = width_mbs
        self.qp = qp
        self.chroma_qp_offset = chroma_qp_offset
        self.constrained_intra = constrained_intra
        self.usable_refs = usable_refs
        self.kinds: list[type[Macroblock]] = [Intra16x16, Pcm, Intra4x4, Intra16x16, Intra4x4]
        if usable_l1_refs:
            self.kinds[:0] = [Skip, BInter, Direct, BInter] * 3
        elif usable_refs:
            self.kinds[:0] = [Skip, Inter, Inter] * 3 if 0 in usable_refs else [Inter] * 6
        self.intra_sources: set[tuple[int, int]] = set()
        self.random = Random(0)

    def fill(self, addresses: Sequence[int], choices: Choices) -> list[Macroblock]:
        """Repeats a short pattern of kinds, so that a picture can shrink without disturbing the later draws."""
        pattern: list[tuple[type[Macroblock], int]] = []
        while not pattern or (len(pattern) < 8 and choices.integer(0, 3)):
            pattern.append((choices.pick(self.kinds), choices.integer(0, 65535)))
        repeats = ((kind, seed * round_) for round_ in count(1) for kind, seed in pattern)
        return [self._make(address, kind, seed) for address, (kind, seed) in zip(addresses, repeats, strict=False)]

    def _make(self, address: int, kind: type[Macroblock], seed: int) -> Macroblock:
        y, x = divmod(address, self.width_mbs)
        if kind in (Pcm, Intra4x4, Intra16x16) or not self.constrained_intra:
            self.intra_sources.add((x, y))
        if kind is Skip:
            return Skip()
        if not seed:
            return self._plain(kind)
        self.random.seed(seed)
        if kind is Pcm:
            return Pcm(self.random.randbytes(self.random.choice((1, 7, 17, PCM_BYTES))))
        if kind is Inter:
            return self._inter()
        if kind in (BInter, Direct):
            return self._b_inter() if kind is BInter else Direct(**self._residual(16))
        return self._intra_4x4(x, y) if kind is Intra4x4 else self._intra_16x16(x, y)

    def _plain(self, kind: type[Macroblock]) -> Macroblock:
        if kind is Inter:
            return Inter(refs=self.usable_refs[:1])
        if kind in (BInter, Direct):
            return BInter() if kind is BInter else Direct()
        return Pcm(b"\x40\xc0\x80") if kind is Pcm else Intra4x4() if kind is Intra4x4 else Intra16x16()

    def _mode(self, needs: Sequence[str], x: int, y: int, side: int = 1) -> int:
        """A mode for the block at (x, y), in units of 1 / side macroblock."""
        present = {
            name for name, (dx, dy) in OFFSETS.items() if ((x + dx) // side, (y + dy) // side) in self.intra_sources
        }
        return self.random.choice([mode for mode, needed in enumerate(needs) if present.issuperset(needed)])

    def _intra_4x4(self, x: int, y: int) -> Intra4x4:
        modes = tuple(self._mode(NEEDS_4X4, 4 * x + dx, 4 * y + dy, 4) for dx, dy in LUMA_BLOCKS)
        return Intra4x4(modes, self._mode(NEEDS_CHROMA, x, y), **self._residual(16))

    def _intra_16x16(self, x: int, y: int) -> Intra16x16:
        residual = self._residual(15)
        luma_dc = self._levels(16, self.qp - 12)
        return Intra16x16(self._mode(NEEDS_16X16, x, y), self._mode(NEEDS_CHROMA, x, y), luma_dc, **residual)

    def _inter(self) -> Inter:
        random = self.random
        shape = random.choice([*PARTITIONS, tuple(random.choices(SUB_PARTITIONS, k=4))])
        parts = list(partitions(shape))
        refs = tuple(random.choices(self.usable_refs, k=parts[-1][0] + 1))
        implied = not any(refs) and random.random() < 0.5
        reach = random.choice((2, 5, 5, 40, 40, 400, max(VECTOR_RANGE)))
        reach = min(reach, SHORT_VECTOR) if self.has_short_vectors else reach
        vectors = tuple(self._vector(reach) for _ in parts)
        return Inter(vectors, shape, None if implied else refs, **self._residual(16))

    def _b_inter(self) -> BInter:
        random = self.random
        shape = random.choice([*PARTITIONS, *[tuple(random.choices(SUB_PARTITIONS, k=4))] * 2])
        parts, refs = list(partitions(shape)), []
        for _ in range(parts[-1][0] + 1):
            first, second = random.choice(self.usable_refs), random.choice(self.usable_l1_refs)
            pairs: list[tuple[int | None, int | None]] = [(first, None), (None, second), (first, second), (None, None)]
            refs.append(random.choice(pairs[:3] if isinstance(shape, str) else pairs))
        count = sum(ref is not None for index, *_ in parts for ref in refs[index])
        reach = random.choice((1, 3, 9))
        return BInter(tuple(refs), shape, tuple(self._vector(reach) for _ in range(count)), **self._residual(16))

    def _vector(self, reach: int) -> Vector:
        x, y = (min(max(self.random.randint(-reach, reach), -bound), bound - 1) for bound in VECTOR_RANGE)
        return x, y

    def _residual(self, luma_size: int) -> dict[str, Any]:
        random = self.random
        if random.random() < 0.3:
            return {}
        luma, chroma_dc, chroma_ac = (
            sorted(random.sample(range(size), random.choice((0, 0, 1, 2, size // 2, size)))) for size in (16, 2, 8)
        )
        if not (luma or chroma_dc or chroma_ac):
            return {}
        qp_delta = random.choice((0, 0, 1, -2, random.randint(-26, 25)))
        self.qp = (self.qp + qp_delta) % 52
        chroma_qp = min(max(self.qp + self.chroma_qp_offset, 0), 39)  # No less than Table 8-15 gives.
        return {
            "luma": {block: self._levels(luma_size, self.qp) for block in luma},
            "chroma_dc": {plane: self._levels(4, chroma_qp - 6) for plane in chroma_dc},
            "chroma_ac": {block: self._levels(15, chroma_qp) for block in chroma_ac},
            "qp_delta": qp_delta,
        }

    def _levels(self, size: int, qp: int) -> tuple[int, ...]:
        """`qp` is lowered for DC blocks, whose scaling ends with a shift to the right."""
        random = self.random
        budget = int(SCALED_BUDGET / (LARGEST_SCALE[qp % 6] * 2.0 ** (qp // 6)))
        largest = random.choice((1, 1, 2, 2, 5, 5, 40, LARGEST_LEVEL))
        total = random.choice((1, 2, random.randint(0, size), size))
        levels = [0] * random.randint(total, size)
        for position in random.sample(range(len(levels)), total):
            magnitude = min(random.randint(1, largest), budget)
            levels[position] = random.choice((magnitude, -magnitude))
            budget -= magnitude
        return tuple(levels)
