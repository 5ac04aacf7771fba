"""Random streams that use all of the Baseline profile, or B slices, and only legally."""

from collections.abc import Iterator
from dataclasses import replace
from enum import Flag, auto
from functools import partial
from random import Random
from typing import Any

from h264ec.syntax.pps import Pps
from h264ec.testing.builder import Item, Stream, build_stream, slice_groups
from h264ec.testing.choices import Choices
from h264ec.testing.description import Picture, Slice
from h264ec.testing.random_b_slices import draw_b_header, with_b_defaults, with_b_tools
from h264ec.testing.random_macroblocks import MacroblockMaker
from h264ec.testing.random_parameter_sets import draw_pps, draw_slice_groups, draw_sps
from h264ec.testing.references import Content, Reference, ReferenceModel
from h264ec.testing.slice_header import change_cycles

DELIMITER = b"\x09\xf0"
FILLER = b"\x0c\xff\xff\x80"
END_OF_SEQUENCE = b"\x0a"
USER_DATA = b"\x06\x05\x12" + b"sixteen byte id." + b"hi\x80"


class Feature(Flag):
    """What a stream may use beyond I and P macroblocks, slices and several references."""

    NONE = 0
    SLICE_GROUPS = auto()
    ARBITRARY_ORDER = auto()
    REDUNDANT_SLICES = auto()
    LIST_MODIFICATION = auto()
    MARKING = auto()
    """Memory management control operations and long-term references."""
    GAPS = auto()
    """Legal gaps in frame_num."""
    REORDERING = auto()
    """An output order other than the decoding order."""
    CROPPING = auto()
    SIZE_CHANGES = auto()
    ALL = (1 << 9) - 1
    """All of the Baseline profile."""
    B_SLICES = 1 << 9
    """Most sequences are then of the Main profile, and lack the features that only Baseline has."""


_NOT_WITH_B_SLICES = Feature.SLICE_GROUPS | Feature.ARBITRARY_ORDER | Feature.REDUNDANT_SLICES | Feature.GAPS


def random_stream(
    seed: int, features: Feature = Feature.ALL, *, max_mbs: tuple[int, int] = (4, 3), max_pictures: int = 10
) -> Stream:
    """A valid stream from a seed, for use without Hypothesis. The arguments are those of `valid_streams`."""
    return draw_stream(Choices(Random(seed).randint), features, max_mbs, max_pictures)


def draw_stream(choices: Choices, features: Feature, max_mbs: tuple[int, int], max_pictures: int) -> Stream:
    if min(*max_mbs, max_pictures) < 1:
        raise ValueError("max_mbs and max_pictures must be at least 1")
    size = _draw_size(choices, max_mbs)
    delimiters = [DELIMITER] * choices.one_in(3)
    sequence = choices.together(lambda: _Sequence(choices, features, size))
    items: list[Item] = [*delimiters, *choices.together(sequence.start)]

    def draw_more() -> list[Item]:
        nonlocal sequence
        if not choices.integer(0, max_pictures):
            return []
        if not choices.one_in(8):
            return [*delimiters, *sequence.proceed()]
        resized = Feature.SIZE_CHANGES in features and choices.one_in(2)
        sequence = _Sequence(choices, features, _draw_size(choices, max_mbs) if resized else sequence.size)
        return [END_OF_SEQUENCE] * choices.one_in(4) + [*delimiters, *sequence.start()]

    for _ in range(max_pictures - 1):
        if not (more := choices.together(draw_more)):
            break
        items += more
    return build_stream(items)


def _draw_size(choices: Choices, max_mbs: tuple[int, int]) -> tuple[int, int]:
    return choices.integer(1, max_mbs[0]), choices.integer(1, max_mbs[1])


class _Sequence:
    """The pictures from one IDR picture to the next."""

    def __init__(self, choices: Choices, features: Feature, size: tuple[int, int]) -> None:
        self.choices = choices
        self.features = features
        self.size = size
        self.has_b_slices = Feature.B_SLICES in features and not choices.one_in(8)
        if self.has_b_slices:
            self.features &= ~_NOT_WITH_B_SLICES
        reorders = self._uses(Feature.REORDERING, 1 if self.has_b_slices else 4)
        self.reorder_depth = choices.integer(1, 3) if reorders else 0
        self.sps = draw_sps(
            choices, size, self.reorder_depth, self._uses(Feature.GAPS, 3), self._uses(Feature.CROPPING, 4)
        )
        self.sps = with_b_tools(choices, self.sps) if self.has_b_slices else self.sps
        self.pps = choices.together(self._draw_pps)
        self.references = ReferenceModel(self.sps.max_num_ref_frames, 1 << self.sps.log2_max_frame_num)
        self.pocs = [0]
        self.disposable_run = 0

    def _uses(self, feature: Feature, one_in: int) -> bool:
        return feature in self.features and self.choices.one_in(one_in)

    def _draw_pps(self) -> Pps:
        pps = draw_pps(self.choices, self.sps, self._uses(Feature.REDUNDANT_SLICES, 4))
        if self.has_b_slices:
            return with_b_defaults(self.choices, self.sps, pps)
        return draw_slice_groups(self.choices, self.sps, pps) if self._uses(Feature.SLICE_GROUPS, 3) else pps

    def start(self) -> list[Item]:
        long_term = self._uses(Feature.MARKING, 8)
        self.references.start_sequence(long_term)
        return [self.sps, self.pps, self._picture(idr=True, long_term=long_term, ref_idc=self.choices.integer(1, 3))]

    def proceed(self) -> Iterator[Item]:
        choices = self.choices
        if choices.one_in(6):
            self.pps = choices.together(self._draw_pps)
            yield self.pps
        if choices.one_in(12):
            yield USER_DATA
        gap = self._draw_gap()
        disposable = self.disposable_run < self._longest_disposable_run() and choices.one_in(4)
        self.disposable_run = self.disposable_run + 1 if disposable else 0
        # The lists of B slices depend on the order count.
        early_poc = self._draw_poc(False) if self.has_b_slices else None
        self.references.content = Content(early_poc or 0)
        picture = self._picture(idr=False, gap=gap, ref_idc=0 if disposable else choices.integer(1, 3))
        picture = picture if disposable else self._mark(picture, early_poc in (None, self.pocs[-1]))
        yield replace(picture, poc=self._draw_poc(picture.has_mmco5) if early_poc is None else early_poc)
        self.pocs = [0] if picture.has_mmco5 else self.pocs
        if choices.one_in(12):
            yield FILLER

    def _draw_gap(self) -> int:
        references = self.references
        if not (self.sps.gaps_in_frame_num_value_allowed_flag and references.can_slide and self.choices.one_in(3)):
            return 0
        gap = self.choices.integer(0, min(references.longest_gap, 6))
        for _ in range(gap):
            references.slide(exists=False)
        return gap

    def _longest_disposable_run(self) -> int:
        """Such pictures share a frame_num, and their counts must stay within reach of the last reference's."""
        return 3 if self.sps.pic_order_cnt_type == 0 and self.sps.log2_max_pic_order_cnt_lsb >= 7 else 1

    def _mark(self, picture: Picture, may_reset: bool) -> Picture:
        if self.references.can_slide and not self._uses(Feature.MARKING, 3):
            self.references.slide()
            return picture
        if Feature.MARKING not in self.features:
            return replace(picture, marking=self.references.release_oldest())
        return replace(picture, marking=self.references.draw_marking(self.choices, may_reset))

    def _draw_poc(self, resets: bool) -> int:
        """An unused count that overtakes at most `reorder_depth` earlier pictures."""
        highest = self.pocs[-1]
        floor = highest if resets else self.pocs[-self.reorder_depth - 1 :][0]
        ahead = (2, 1, 3, 4, 6) if self.reorder_depth else (2, 1, 3)
        behind = [poc for poc in range(floor, highest) if poc not in self.pocs]
        poc = self.choices.pick([highest + step for step in ahead] + behind)
        self.pocs = [0] if resets else sorted([*self.pocs, poc])
        return poc

    def _picture(self, idr: bool, **fields: Any) -> Picture:
        choices = self.choices
        change_cycle = choices.integer(0, change_cycles(self.sps, self.pps))
        groups = slice_groups(self.sps, self.pps, change_cycle)
        runs = sorted(run for group in groups for run in self._cut(group))
        slices = [choices.together(partial(self._slice, run, idr)) for run in runs]
        if len({(piece.is_p, piece.is_b) for piece in slices}) == 1 and choices.one_in(2):
            slices = [replace(piece, slice_type=5 if piece.is_p else 6 if piece.is_b else 7) for piece in slices]
        if self._uses(Feature.ARBITRARY_ORDER, 3):
            slices = choices.shuffled(slices)
        if self.pps.redundant_pic_cnt_present_flag and choices.one_in(2):
            copies = [run for group in groups for run in self._cut(group) if not choices.one_in(3)]
            slices += [replace(self._slice(run, idr), redundant_pic_cnt=1) for run in sorted(copies)]
        bottom_delta = choices.pick((0, 1, -1)) if self.pps.bottom_field_pic_order_in_frame_present_flag else 0
        return Picture(slices, idr=idr, change_cycle=change_cycle, bottom_delta=bottom_delta, **fields)

    def _cut(self, addresses: list[int]) -> Iterator[list[int]]:
        while self.choices.one_in(3) and len(addresses) > 1:
            length = self.choices.integer(1, len(addresses) - 1)
            yield addresses[:length]
            addresses = addresses[length:]
        yield addresses

    def _slice(self, addresses: list[int], idr: bool) -> Slice:
        choices, pps = self.choices, self.pps
        header: dict[str, Any] = {}
        lists: list[list[Reference]] = []
        if not (idr or choices.one_in(8)):
            header, lists = self._draw_lists()
        first, second = (
            [index for index, frame in enumerate(entries) if frame.exists] for entries in [*lists, [], []][:2]
        )
        self.references.note_sources(frame for entries in lists for frame in entries)
        if pps.deblocking_filter_control_present_flag:
            header["deblocking"] = (choices.integer(0, 2), choices.integer(-6, 6), choices.integer(-6, 6))
        qp = 26 + choices.integer(-26, 25)
        constrained = pps.constrained_intra_pred_flag
        maker = MacroblockMaker(
            self.size[0], qp, pps.chroma_qp_index_offset, constrained, first, second, self.has_b_slices
        )
        macroblocks = maker.fill(addresses, choices)
        return Slice(macroblocks, addresses[0], qp=qp, pps_id=pps.pic_parameter_set_id, **header)

    def _draw_lists(self) -> tuple[dict[str, Any], list[list[Reference]]]:
        """The header fields of a P or B slice and its lists; nothing when gaps left no picture."""
        modify = Feature.LIST_MODIFICATION in self.features
        if self.has_b_slices and not self.choices.one_in(3):
            return draw_b_header(self.choices, self.pps, self.references, modify)
        if not any(frame.exists for frame in self.references.frames):
            return {}, []
        stored, default = len(self.references.frames), self.pps.num_ref_idx_l0_default_active
        override = self.choices.integer(1, stored) if default > stored or self.choices.one_in(2) else None
        commands, entries = self.references.draw_list(self.choices, override or default, modify)
        header = {"slice_type": 0, "active_refs": override, "modifications": tuple(commands)}
        return (header, [entries]) if any(frame.exists for frame in entries) else ({}, [])
