"""slice_data and macroblock_layer (7.3.4, 7.3.5), with the predictions that they need."""

from collections.abc import Iterator, Sequence

from h264ec.testing.bits import BitWriter
from h264ec.testing.cavlc import CHROMA_DC, write_block
from h264ec.testing.description import (
    DC_4X4,
    PARTITIONS,
    SUB_PARTITIONS,
    BInter,
    Direct,
    Inter,
    Intra4x4,
    Intra16x16,
    Macroblock,
    Pcm,
    Residual,
    Skip,
    Vector,
)
from h264ec.testing.tables import B_SUB_TYPES, B_TYPES, INTER_PATTERNS, INTRA_PATTERNS

Position = tuple[int, int]
"""(x, y) in 4x4 blocks."""
Motion = tuple[int, Vector]
NO_MOTION: Motion = (-1, (0, 0))
LUMA_BLOCKS = [(index & 1 | index >> 1 & 2, index >> 1 & 1 | index >> 2 & 2) for index in range(16)]
"""The position of each luma4x4BlkIdx in its macroblock (6.4.3)."""
PCM_BYTES = 384


def _size(shape: str) -> tuple[int, int]:
    width, height = shape.split("x")
    return int(width) // 4, int(height) // 4


def _tiles(x: int, y: int, side: int, shape: str) -> list[tuple[int, int, str]]:
    width, height = _size(shape)
    return [(x + dx, y + dy, shape) for dy in range(0, side, height) for dx in range(0, side, width)]


def partitions(shape: str | Sequence[str]) -> Iterator[tuple[int, int, int, str]]:
    """mbPartIdx, x, y and shape of each part that has a vector, in coding order."""
    if isinstance(shape, str):
        yield from ((index, *tile) for index, tile in enumerate(_tiles(0, 0, 4, shape)))
        return
    for index, sub_shape in enumerate(shape):
        yield from ((index, *tile) for tile in _tiles(index % 2 * 2, index // 2 * 2, 2, sub_shape))


class SliceDataWriter:
    """Writes one slice. A neighbour is available exactly when the slice has already put it in these maps."""

    def __init__(self, bits: BitWriter, width_mbs: int, list_lengths: Sequence[int], constrained_intra: bool) -> None:
        self.bits = bits
        self.width_mbs = width_mbs
        self.list_lengths = list_lengths
        self.constrained_intra = constrained_intra
        self.motion: dict[Position, Motion] = {}
        self.modes: dict[Position, int] = {}
        self.counts: list[dict[Position, int]] = [{}, {}, {}]
        self.x = self.y = 0

    def write(self, addresses: Sequence[int], macroblocks: Sequence[Macroblock]) -> None:
        skip_run = 0
        for address, macroblock in zip(addresses, macroblocks, strict=True):
            self._enter(address, macroblock)
            if isinstance(macroblock, Skip):
                self._set_motion(self.x, self.y, "16x16", (0, self._skip_vector()))
                skip_run += 1
                continue
            if self.list_lengths:
                self.bits.ue("mb_skip_run", skip_run)
                skip_run = 0
            self._write_macroblock(macroblock)
        if skip_run:
            self.bits.ue("mb_skip_run", skip_run)

    def _enter(self, address: int, macroblock: Macroblock) -> None:
        row, column = divmod(address, self.width_mbs)
        self.x, self.y = 4 * column, 4 * row
        blocks = [(self.x + x, self.y + y) for x, y in LUMA_BLOCKS]
        is_intra = isinstance(macroblock, Pcm | Intra4x4 | Intra16x16)
        if is_intra:
            self.motion |= dict.fromkeys(blocks, NO_MOTION)
        if is_intra or not self.constrained_intra:
            self.modes |= dict.fromkeys(blocks, DC_4X4)
        count = 16 if isinstance(macroblock, Pcm) else 0
        self.counts[0] |= dict.fromkeys(blocks, count)
        for counts in self.counts[1:]:
            counts |= {(2 * column + x, 2 * row + y): count for x, y in LUMA_BLOCKS[:4]}

    def _write_macroblock(self, macroblock: Pcm | Intra4x4 | Intra16x16 | Inter | Direct | BInter) -> None:
        if isinstance(macroblock, Pcm):
            self._write_intra_type(25)
            self.bits.align("pcm_alignment_zero_bit")
            self.bits.u("pcm_samples", 8 * PCM_BYTES, int.from_bytes((macroblock.samples * PCM_BYTES)[:PCM_BYTES]))
        elif isinstance(macroblock, Intra16x16):
            self._write_intra_16x16(macroblock)
        elif isinstance(macroblock, Intra4x4):
            self._write_intra_type(0)
            self._write_intra_modes(macroblock.modes)
            self.bits.ue("intra_chroma_pred_mode", macroblock.chroma_mode)
            self._write_residual(macroblock, INTRA_PATTERNS)
        else:
            self._write_prediction(macroblock)
            self._write_residual(macroblock, INTER_PATTERNS)

    def _write_prediction(self, macroblock: Inter | Direct | BInter) -> None:
        if isinstance(macroblock, Inter) != (len(self.list_lengths) == 1) and self.list_lengths:
            raise ValueError(f"{type(macroblock).__name__} is not a macroblock of this type of slice")
        if isinstance(macroblock, Inter):
            self._write_references(macroblock)
            self._write_vectors(macroblock)
        elif isinstance(macroblock, BInter):
            self._write_b_prediction(macroblock)
        else:
            self.bits.ue("mb_type", 0)

    def _write_b_prediction(self, macroblock: BInter) -> None:
        shape, refs = macroblock.shape, macroblock.refs
        lists = ["".join(str(which) for which in (0, 1) if pair[which] is not None) for pair in refs]
        if isinstance(shape, str):
            self.bits.ue("mb_type", B_TYPES.index((shape, *lists)))
        else:
            self.bits.ue("mb_type", len(B_TYPES))
            for sub_shape, used in zip(shape, lists, strict=True):
                self.bits.ue("sub_mb_type", B_SUB_TYPES.index((sub_shape, used)) if used else 0)
        for which in (0, 1):
            for ref in (pair[which] for pair in refs):
                if ref is not None:
                    self._write_ref_idx(which, ref)
        differences = iter(macroblock.differences)
        for which in (0, 1):
            for index, *_ in partitions(shape):
                for component in next(differences, (0, 0)) if refs[index][which] is not None else ():
                    self.bits.se(f"mvd_l{which}", component)

    def _write_ref_idx(self, which: int, ref: int) -> None:
        length = self.list_lengths[which] if self.list_lengths else 0
        if length == 2:
            self.bits.u(f"ref_idx_l{which}", 1, 1 - ref)
        elif length > 2:
            self.bits.ue(f"ref_idx_l{which}", ref)

    def _write_intra_type(self, mb_type: int) -> None:
        self.bits.ue("mb_type", mb_type + (0, 5, 23)[len(self.list_lengths)])

    def _write_intra_16x16(self, macroblock: Intra16x16) -> None:
        chroma_pattern = macroblock.coded_block_pattern >> 4
        self._write_intra_type(1 + macroblock.mode + 4 * chroma_pattern + 12 * bool(macroblock.luma))
        self.bits.ue("intra_chroma_pred_mode", macroblock.chroma_mode)
        self.bits.se("mb_qp_delta", macroblock.qp_delta)
        write_block(self.bits, macroblock.luma_dc, 16, self._nc(0, self.x, self.y))
        self._write_blocks(macroblock, 15 if macroblock.luma else 0, luma_size=15)

    def _write_intra_modes(self, modes: Sequence[int]) -> None:
        """8.3.1.1"""
        for (dx, dy), mode in zip(LUMA_BLOCKS, modes, strict=True):
            x, y = self.x + dx, self.y + dy
            left, above = self.modes.get((x - 1, y)), self.modes.get((x, y - 1))
            predicted = DC_4X4 if left is None or above is None else min(left, above)
            self.bits.flag("prev_intra4x4_pred_mode_flag", mode == predicted)
            if mode != predicted:
                self.bits.u("rem_intra4x4_pred_mode", 3, mode - (mode > predicted))
            self.modes[x, y] = mode

    def _write_references(self, macroblock: Inter) -> None:
        refs = macroblock.refs
        if isinstance(macroblock.shape, str):
            self.bits.ue("mb_type", PARTITIONS.index(macroblock.shape))
            refs = refs or [0] * len(macroblock.vectors)
        else:
            self.bits.ue("mb_type", 3 if refs else 4)
            for sub_shape in macroblock.shape:
                self.bits.ue("sub_mb_type", SUB_PARTITIONS.index(sub_shape))
        for ref in refs or ():
            self._write_ref_idx(0, ref)

    def _write_vectors(self, macroblock: Inter) -> None:
        for (index, dx, dy, shape), vector in zip(partitions(macroblock.shape), macroblock.vectors, strict=True):
            ref = macroblock.refs[index] if macroblock.refs else 0
            predicted = self._predict(self.x + dx, self.y + dy, shape, ref)
            self.bits.se("mvd_l0", vector[0] - predicted[0])
            self.bits.se("mvd_l0", vector[1] - predicted[1])
            self._set_motion(self.x + dx, self.y + dy, shape, (ref, (vector[0], vector[1])))

    def _set_motion(self, x: int, y: int, shape: str, motion: Motion) -> None:
        width, height = _size(shape)
        self.motion |= {(x + dx, y + dy): motion for dy in range(height) for dx in range(width)}

    def _predict(self, x: int, y: int, shape: str, ref: int) -> Vector:
        """8.4.1.3"""
        left, above = self.motion.get((x - 1, y)), self.motion.get((x, y - 1))
        corner = self.motion.get((x + _size(shape)[0], y - 1)) or self.motion.get((x - 1, y - 1))
        preferred = {"16x8": left if y % 4 else above, "8x16": corner if x % 4 else left}.get(shape)
        if preferred and preferred[0] == ref:
            return preferred[1]
        if left and not above and not corner:
            return left[1]
        neighbours = [motion or NO_MOTION for motion in (left, above, corner)]
        matching = [vector for neighbour_ref, vector in neighbours if neighbour_ref == ref]
        if len(matching) == 1:
            return matching[0]
        median_x, median_y = (sorted(vector[axis] for _, vector in neighbours)[1] for axis in (0, 1))
        return median_x, median_y

    def _skip_vector(self) -> Vector:
        """8.4.1.1"""
        neighbours = self.motion.get((self.x - 1, self.y)), self.motion.get((self.x, self.y - 1))
        if None in neighbours or (0, (0, 0)) in neighbours:
            return 0, 0
        return self._predict(self.x, self.y, "16x16", 0)

    def _write_residual(self, residual: Residual, patterns: Sequence[int]) -> None:
        self.bits.ue("coded_block_pattern", patterns.index(residual.coded_block_pattern))
        if residual.coded_block_pattern:
            self.bits.se("mb_qp_delta", residual.qp_delta)
            self._write_blocks(residual, residual.coded_block_pattern, luma_size=16)

    def _write_blocks(self, residual: Residual, luma_pattern: int, luma_size: int) -> None:
        for block, (dx, dy) in enumerate(LUMA_BLOCKS):
            if luma_pattern >> block // 4 & 1:
                self._write_block(0, self.x + dx, self.y + dy, residual.luma.get(block, ()), luma_size)
        if residual.chroma_dc or residual.chroma_ac:
            for plane in range(2):
                write_block(self.bits, residual.chroma_dc.get(plane, ()), 4, CHROMA_DC)
        if residual.chroma_ac:
            for block, (dx, dy) in enumerate(LUMA_BLOCKS[:4] * 2):
                levels = residual.chroma_ac.get(block, ())
                self._write_block(1 + block // 4, self.x // 2 + dx, self.y // 2 + dy, levels, 15)

    def _write_block(self, plane: int, x: int, y: int, levels: Sequence[int], size: int) -> None:
        self.counts[plane][x, y] = write_block(self.bits, levels, size, self._nc(plane, x, y))

    def _nc(self, plane: int, x: int, y: int) -> int:
        """9.2.1"""
        known = [self.counts[plane][at] for at in ((x - 1, y), (x, y - 1)) if at in self.counts[plane]]
        return (sum(known) + 1) >> 1 if len(known) == 2 else sum(known)
