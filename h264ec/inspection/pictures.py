"""Statistics of decoded or parsed pictures, and the trace of one macroblock."""

from typing import Any

import numpy as np

from h264ec.frames.frame import DecodedFrame, MbType, Reason, Status
from h264ec.inspection.damage import count_by_name, describe_damage


def describe_picture(frame: DecodedFrame) -> dict[str, Any]:
    types, qp = frame.mb_type, frame.qp
    coded, is_b = types != MbType.NONE, types >= MbType.B_SKIP
    lists = ((frame.motion, frame.reference), (frame.motion_l1, frame.reference_l1))[: 1 + bool(is_b.any())]
    is_coded = coded.repeat(2, 0).repeat(2, 1)
    vectors = np.concatenate([mvs[(is_coded & (refs >= 0)).repeat(2, 0).repeat(2, 1)] for mvs, refs in lists])
    kind = "IDR" if frame.is_idr else "B" if is_b.any() else "P" if len(vectors) else "I"
    return {
        **describe_damage(frame),
        "type": kind if coded.any() else "lost",
        "mean_qp": round(float(qp[coded].mean()), 2) if coded.any() else None,
        "mb_types": count_by_name(types, MbType),
        "mean_motion": round(float(np.hypot(*vectors.T.astype(float)).mean()) / 4, 2) if len(vectors) else None,
    }


def describe_macroblock(frame: DecodedFrame, address: int) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """What the macroblock is, and its syntax elements."""
    elements = [entry._asdict() for entry in frame.trace(address)]
    place = row, column = divmod(address, frame.status.shape[1])
    return {
        "frame": frame.index,
        "address": address,
        "row": row,
        "column": column,
        "type": MbType(frame.mb_type[place]).name.lower(),
        "transform_size": int(frame.transform_size[place]),
        "qp": int(frame.qp[place]),
        "bits": int(frame.bits[place]),
        "status": Status(frame.status[place]).name.lower(),
        "reason": Reason(frame.reason[place]).name.lower(),
    }, elements
