"""What happened to each decoded frame, and to all of them."""

from collections import Counter
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from h264ec.frames.frame import Damage, DecodedFrame, Detection, Reason, Status, cause_names

_WORST_FIRST = (Status.CONCEALED, Status.REDUNDANT, Status.REPAIRED, Status.RESTORED, Status.INTACT)


def describe_damage(frame: DecodedFrame) -> dict[str, Any]:
    status, reason = frame.status, frame.reason
    return {
        "index": frame.index,
        "decode_index": frame.decode_index,
        "frame_num": frame.frame_num,
        "poc": frame.poc,
        "idr": bool(frame.is_idr),
        "timestamp": frame.timestamp,
        "width": frame.width,
        "height": frame.height,
        "bytes": frame.coded_bytes,
        "status": next(worst for worst in _WORST_FIRST if worst in status).name.lower(),
        "macroblocks": count_by_name(status, Status),
        "inherited_macroblocks": int(np.count_nonzero(frame.damaged == Damage.INHERITED)),
        "causes": cause_names(frame.causes),
        "healed_slices": frame.healed_slices,
        "reasons": {name: n for name, n in count_by_name(reason, Reason).items() if n and name != "none"},
        "runs": _runs(status.ravel(), reason.ravel()),
        "detections": [_describe_detection(detection) for detection in frame.detections],
    }


def count_by_name(values: NDArray[np.uint8], names: type[IntEnum]) -> dict[str, int]:
    counts = np.bincount(values.ravel(), minlength=len(names))
    return {member.name.lower(): int(counts[member]) for member in names}


class DamageTally:
    """Totals over a stream. An intact frame costs next to nothing."""

    def __init__(self) -> None:
        self.frames = self.damaged_frames = self.lost_pictures = self.inheriting_frames = 0
        self.exact_frames = 0
        """The damaged frames that checksums or the erasure code made exact."""
        self.proven_repairs = self.unproven_repairs = self.healed_slices = 0
        self.macroblocks = Counter({status.name.lower(): 0 for status in Status if status != Status.INTACT})
        self.detections: Counter[str] = Counter()

    def add(self, frame: DecodedFrame) -> None:
        self.frames += 1
        self.healed_slices += frame.healed_slices
        for detection in frame.detections:
            self.detections[Reason(detection.reason).name.lower()] += 1
            if detection.flipped_bits:
                self.proven_repairs += detection.proven
                self.unproven_repairs += not detection.proven
        if not frame.is_intact:
            self.damaged_frames += 1
            self.exact_frames += not frame.causes
            self.lost_pictures += bool((frame.reason == Reason.LOST_PICTURE).all())
            self.macroblocks.update(count_by_name(frame.status, Status))
            del self.macroblocks["intact"]
        else:
            self.inheriting_frames += bool(frame.causes)

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


def _runs(status: NDArray[np.uint8], reason: NDArray[np.uint8]) -> list[dict[str, Any]]:
    """Stretches of macroblocks, in raster order, that are not intact."""
    starts = [0, *(np.flatnonzero((status[1:] != status[:-1]) | (reason[1:] != reason[:-1])) + 1).tolist()]
    return [
        {
            "first_mb": start,
            "count": end - start,
            "status": Status(status[start]).name.lower(),
            "reason": Reason(reason[start]).name.lower(),
        }
        for start, end in zip(starts, [*starts[1:], len(status)], strict=True)
        if status[start] != Status.INTACT
    ]


def _describe_detection(detection: Detection) -> dict[str, Any]:
    repair = {"flipped_bits": list(detection.flipped_bits), "proven": bool(detection.proven)}
    return {
        "slice_index": detection.slice_index,
        "reason": Reason(detection.reason).name.lower(),
        "first_mb": detection.first_mb,
        "detected_mb": detection.detected_mb,
        "located_mb": detection.located_mb,
        "repair": repair if detection.flipped_bits else None,
    }
