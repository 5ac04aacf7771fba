"""What each preset asks of mode decision. `_kernels/encode/modes/effort.pxd` says what the fields mean.

The values trade time for bytes: docs/compression.md has what they give, and `tools/fit_effort.py` weighs others.
"""

from typing import Any, NamedTuple

_PLAIN, _RDO, _SPARSE, _QUICK = range(4)  # QUANTISE_*
_UNLIMITED = 1 << 24  # bits
_NEVER = -64  # the margin that no cost is within


class Effort(NamedTuple):
    """The defaults are those of `medium`."""

    skip_quantiser: int = _PLAIN
    decision_quantiser: int = _RDO
    final_quantiser: int = _RDO
    lambda_share: int = 80
    lambda_share_rise: int = 25
    sure_skip_bits: int = 14
    likely_skip_bits: int = 45
    corners: bool = True
    quarter_steps: int = 3
    wide_search_bits: int = 1000
    further_reference_bits: int = 260
    used_reference_bits: int = 60
    reference_margin: int = 32
    partition_reference_margin: int = 8
    split_bits: int = 400
    uneven_bits: int = 23
    halves_margin: int = 0
    subsplit_bits: int = 150
    subsplit_margin: int = 0
    odd_widens_search: bool = True
    trials: int = 4
    trial_margin: int = 10
    refine_passes: int = 0
    refine_margin: int = 0
    intra_bits: int = 20
    detail_margin: int = 48
    intra4x4_bits: int = 60
    intra16x16_margin: int = 32
    intra4x4_margin: int = 40
    intra_trials: int = 4
    intra_mode_margin: int = 28
    refresh_share: int = 0


_BEST = Effort(
    lambda_share_rise=0,
    sure_skip_bits=8,
    likely_skip_bits=20,
    quarter_steps=8,
    wide_search_bits=400,
    further_reference_bits=60,
    used_reference_bits=30,
    reference_margin=32,
    partition_reference_margin=32,
    split_bits=150,
    uneven_bits=8,
    halves_margin=12,
    subsplit_bits=40,
    subsplit_margin=6,
    trials=8,
    trial_margin=16,
    refine_passes=2,
    refine_margin=8,
    intra_bits=12,
    detail_margin=1000,
    intra4x4_bits=0,
    intra16x16_margin=48,
    intra4x4_margin=96,
    intra_trials=5,
    intra_mode_margin=40,
)
_FAST = Effort(
    decision_quantiser=_QUICK,
    final_quantiser=_QUICK,
    lambda_share_rise=0,
    sure_skip_bits=32,
    likely_skip_bits=400,
    corners=False,
    quarter_steps=2,
    wide_search_bits=1200,
    further_reference_bits=250,
    used_reference_bits=150,
    reference_margin=8,
    partition_reference_margin=2,
    split_bits=800,
    uneven_bits=58,
    halves_margin=0,
    subsplit_bits=_UNLIMITED,
    odd_widens_search=False,
    trials=1,
    trial_margin=0,
    intra_bits=24,
    detail_margin=-8,
    intra4x4_bits=160,
    intra16x16_margin=-6,
    intra4x4_margin=12,
    intra_trials=2,
    intra_mode_margin=12,
    refresh_share=32,
)
_ULTRAFAST = _FAST._replace(
    skip_quantiser=_SPARSE,
    decision_quantiser=_SPARSE,
    final_quantiser=_SPARSE,
    lambda_share=105,
    sure_skip_bits=128,
    likely_skip_bits=1000,
    quarter_steps=0,
    wide_search_bits=4000,
    split_bits=_UNLIMITED,
    uneven_bits=_UNLIMITED,
    intra_bits=300,
    detail_margin=12,
    intra16x16_margin=0,
    intra4x4_margin=_NEVER,
    intra_mode_margin=0,
    refresh_share=40,
)
EFFORTS = {"ultrafast": _ULTRAFAST, "fast": _FAST, "medium": Effort(), "best": _BEST}
# What `medium` adds in a cascade, whose coarse pictures leave the time for it,
IN_CASCADE: dict[str, Any] = {"refine_passes": 1, "refine_margin": 4}
# and under CABAC, whose bits the search costs only guess.
UNDER_CABAC = IN_CASCADE | {"sure_skip_bits": 6, "likely_skip_bits": 16}
