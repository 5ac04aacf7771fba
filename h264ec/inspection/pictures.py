"""Statistics of decoded or parsed pictures, and the trace of one macroblock."""

from typing import Any

import numpy as np

from h264ec.frames.frame import DecodedFrame, MbType, Reason, Status
from h264ec.inspection.damage import count_by_name, describe_damage


def describe_picture(frame: DecodedFrame) -> dict[str, Any]:
    types, qp = frame.mb_type, frame.qp
    is_inter = (types >= MbType.P_SKIP) & (types <= MbType.P_8X8)
    coded, vectors = types != MbType.NONE, frame.motion[is_inter.repeat(4, 0).repeat(4, 1)]
    kind = "IDR" if frame.is_idr else "P" if len(vectors) else "I"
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
