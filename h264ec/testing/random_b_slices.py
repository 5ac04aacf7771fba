"""Random, legal parameter sets and headers for B slices."""

from dataclasses import replace
from typing import Any

from h264ec.syntax.pps import Pps
from h264ec.syntax.sps import Sps
from h264ec.testing.choices import Choices
from h264ec.testing.description import Weight, Weights
from h264ec.testing.references import Reference, ReferenceModel

MAIN_PROFILE = 77
_LAST_LEVEL_WITHOUT_INFERENCE = 22
# Two weights must add up to less than 128 (8.4.2.3), also where one is the default.
_LARGEST_LOG2_DENOM, _WEIGHTS = 6, (-40, 63)


def with_b_tools(choices: Choices, sps: Sps) -> Sps:
    infers = not choices.one_in(3)
    level = sps.level_idc if infers else _LAST_LEVEL_WITHOUT_INFERENCE
    return replace(sps, profile_idc=MAIN_PROFILE, constraint_flags=0, direct_8x8_inference_flag=infers, level_idc=level)


def with_b_defaults(choices: Choices, sps: Sps, pps: Pps) -> Pps:
    length = choices.integer(1, sps.max_num_ref_frames)
    return replace(pps, num_ref_idx_l1_default_active=length, weighted_bipred_idc=choices.integer(0, 2))


def draw_b_header(
    choices: Choices, pps: Pps, references: ReferenceModel, modify: bool
) -> tuple[dict[str, Any], list[list[Reference]]]:
    """The fields of a `Slice`, and its two lists."""
    stored, lengths = len(references.frames), [pps.num_ref_idx_l0_default_active, pps.num_ref_idx_l1_default_active]
    header: dict[str, Any] = {"slice_type": 1}
    if max(lengths) > stored or choices.one_in(2):
        lengths = [stored + 1 - choices.integer(1, stored), choices.integer(1, stored)]
        header["active_refs"], header["active_refs_l1"] = lengths
    lists = []
    for name, length, initial in zip(("modifications", "modifications_l1"), lengths, references.b_lists(), strict=True):
        commands, entries = references.draw_list(choices, length, modify, initial)
        header[name] = tuple(commands)
        lists.append(entries)
    # Temporal prediction finds the co-located block's reference in list 0.
    if references.contents[lists[1][0]].sources <= {references.contents[frame].poc for frame in lists[0]}:
        header["spatial_direct"] = choices.one_in(3)
    if pps.weighted_bipred_idc == 1:
        header["weights"] = _draw_weights(choices, lengths)
    return header, lists


def _draw_weights(choices: Choices, lengths: list[int]) -> Weights:
    def weight() -> Weight:
        return choices.integer(*_WEIGHTS), choices.integer(-128, 127)

    keys = [(which, index) for which, length in enumerate(lengths) for index in range(length)]
    return Weights(
        choices.integer(0, _LARGEST_LOG2_DENOM),
        choices.integer(0, _LARGEST_LOG2_DENOM),
        {key: weight() for key in keys if choices.one_in(2)},
        {key: (weight(), weight()) for key in keys if choices.one_in(2)},
    )
