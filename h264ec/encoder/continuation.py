"""What a `Pipeline` needs to go on with another encoder's stream, and the check that it can."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from h264ec.encoder.parameter_sets import ParameterSets
from h264ec.encoder.settings import Settings
from h264ec.errors import OptionError
from h264ec.syntax.sps import BASELINE_PROFILE, CONSTRAINT_SET1


class ReferenceFrame(NamedTuple):
    """A short-term reference frame, exactly as a decoder holds it."""

    planes: tuple[NDArray[np.uint8], ...]
    """Y, Cb and Cr before cropping, since prediction reads the cropped samples too."""
    frame_num: int


def check_parameter_sets(settings: Settings, sets: ParameterSets) -> None:
    sps, pps = sets.sps, sets.pps
    unwritten = {
        sps.unsupported_tool: bool(sps.unsupported_tool),
        "interlace": not sps.frame_mbs_only_flag or pps.bottom_field_pic_order_in_frame_present_flag,
        "scaling lists": bool(pps.scaling_lists_in_force(sps)),
        "weighted prediction": pps.weighted_pred_flag,
        "a second chroma QP offset": len(set(pps.chroma_qp_offsets)) > 1,
        "deblocking filter control": pps.deblocking_filter_control_present_flag,
    }
    if tool := next((name for name, is_on in unwritten.items() if is_on), None):
        raise OptionError(f"the parameter sets call for {tool}, which the encoder does not write")
    size = sps.pic_width_in_mbs, sps.pic_height_in_mbs
    is_full_baseline = sps.profile_idc == BASELINE_PROFILE and not sps.constraint_flags & CONSTRAINT_SET1
    needs_full_baseline = pps.num_slice_groups > 1 or pps.redundant_pic_cnt_present_flag
    misfits = {
        "the profile has no slice groups or redundant slices": needs_full_baseline and not is_full_baseline,
        "CABAC goes with profile high": pps.entropy_coding_mode_flag != settings.is_high,
        "the 8x8 transform goes with profile high": pps.transform_8x8_mode_flag != settings.is_high,
        "the SPS is not of a High profile": settings.is_high and not sps.has_high_profile_fields,
        "the PPS names another SPS": pps.seq_parameter_set_id != sps.seq_parameter_set_id,
        "the picture size differs": size != (settings.width_mbs, settings.height_mbs),
        "max_num_ref_frames is too low": sps.max_num_ref_frames < settings.stored_pictures,
        "redundant slices need redundant_pic_cnt": settings.has_copies and not pps.redundant_pic_cnt_present_flag,
        "constrained_intra_pred_flag differs": pps.constrained_intra_pred_flag != settings.constrained_intra,
        # Decoders would hold the other encoder's slices to the same rule.
        "another encoder's stream cannot carry parity": sets.is_foreign and settings.parity != "off",
    }
    if problem := next((name for name, holds in misfits.items() if holds), None):
        raise OptionError(f"the parameter sets do not fit the settings: {problem}")


def check_references(settings: Settings, references: Sequence[ReferenceFrame]) -> None:
    height, width = 16 * settings.height_mbs, 16 * settings.width_mbs
    shapes = [(height, width), (height // 2, width // 2), (height // 2, width // 2)]
    if any([plane.shape for plane in reference.planes] != shapes for reference in references):
        raise OptionError(f"a reference frame must have the three planes of the uncropped size, {width}x{height}")
