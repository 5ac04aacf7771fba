"""Codes concealed frames so that they follow on from the pictures that were copied."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from h264ec.encoder.continuation import ReferenceFrame
from h264ec.encoder.header_values import HeaderValues
from h264ec.encoder.options import MAX_QP, EncoderOptions
from h264ec.encoder.parameter_sets import ParameterSets
from h264ec.encoder.pipeline import Pipeline
from h264ec.encoder.settings import Settings, resolve
from h264ec.frames.frame import DecodedFrame, Frame
from h264ec.mending.originals import Original
from h264ec.syntax.nal import split_units
from h264ec.syntax.scaling_lists import LISTS_4X4
from h264ec.syntax.sps import Sps
from h264ec.syntax.units import is_slice
from h264ec.syntax.video_format import VideoFormat

# Encoders count their ids up from 0. Where one gets this far, its own set is sent again after ours.
_SPS_ID, _PPS_ID = 15, 63
_FLAT_LISTS = ((16,) * 16,) * LISTS_4X4
_IDR_PIC_IDS = 1 << 16
_KEY_QP_STEP = 2  # All that follows is predicted from a key frame.


class Seam(NamedTuple):
    """What was copied last."""

    reference: tuple[DecodedFrame, Original]
    """The last reference picture in decoding order."""
    shown: Original
    """The last picture in output order."""


class Recoder:
    """For one run of frames. It starts with an IDR picture, unless it can go on from the `seam`."""

    def __init__(self, sps_unit: bytes, seam: Seam | None, last_idr_pic_id: int) -> None:
        self.sps_unit, self._sets = sps_unit, own_sets(sps_unit)
        start = _continuation(seam, self._sets) if seam else None
        references, values = start or ([], HeaderValues())
        # Far from the ids of the IDR pictures on either side, which must differ from ours.
        self._values = values._replace(idr_pic_id=(last_idr_pic_id + _IDR_PIC_IDS // 2) % _IDR_PIC_IDS)
        self._pipeline = Pipeline(_settings(self._sets.sps, MAX_QP), self._sets, references)
        self._needs_idr, self._count = start is None, 0

    def code(self, frame: DecodedFrame, qp: int) -> tuple[list[bytes], list[bytes]]:
        """The parameter sets that are due, and the slices. A key frame of the input stays one, for seeking."""
        sps, is_idr = self._sets.sps, frame.is_idr or self._needs_idr
        self._pipeline.retune(_settings(sps, min(max(qp - _KEY_QP_STEP * is_idr, 0), MAX_QP)))
        data, _, report = self._pipeline.encode(_uncropped(frame, sps), self._count, self._values, is_idr)
        sets = self._sets.units() if report.is_idr or not self._count else []
        idr_pic_id = self._values.idr_pic_id ^ report.is_idr
        self._values = self._values.following(sps, report.is_idr)._replace(idr_pic_id=idr_pic_id)
        self._needs_idr, self._count = False, self._count + 1
        return sets, list(filter(is_slice, split_units(data)))


@lru_cache(8)
def own_sets(sps_unit: bytes) -> ParameterSets:
    """They depend on the input's SPS alone, so that a container can list them before any damage is met."""
    sps = Sps.parse(sps_unit)
    if not sps.frame_mbs_only_flag or not sps.max_num_ref_frames:
        _, _, top, bottom = sps.crop
        sps = replace(
            sps,
            seq_parameter_set_id=_SPS_ID,
            max_num_ref_frames=max(sps.max_num_ref_frames, 1),
            frame_mbs_only_flag=True,
            frame_crop_top_offset=top // 2,
            frame_crop_bottom_offset=bottom // 2,
            constraint_flags=0,  # One of them may say that all pictures are intra.
            vui=sps.vui and replace(sps.vui, max_num_reorder_frames=None, max_dec_frame_buffering=None),
        )
        sps_unit = sps.to_unit()
    sets = ParameterSets.under(sps_unit, _settings(sps, 26), _PPS_ID)
    return replace(sets, pps=replace(sets.pps, scaling_lists=_FLAT_LISTS)) if sps.scaling_lists else sets


@lru_cache(64)
def _settings(sps: Sps, qp: int) -> Settings:
    options = EncoderOptions(qp=qp, refs=1, parity="off", scenecut=False)
    return resolve(options, VideoFormat(16 * sps.pic_width_in_mbs, 16 * sps.pic_height_in_mbs))


def _continuation(seam: Seam, sets: ParameterSets) -> tuple[list[ReferenceFrame], HeaderValues] | None:
    """None where the headers alone do not show that the reference is short-term, or what order count comes next."""
    (frame, reference), sps = seam.reference, sets.sps
    assert reference.header is not None
    assert seam.shown.header is not None
    is_short_term = not reference.header["long_term_reference_flag"] and all(
        operation["operation"] == 1 for operation in reference.header["mmco"]
    )
    if not is_short_term or sps.pic_order_cnt_type == 1 or sets.foreign_sps_unit != reference.sps_unit:
        return None
    lsb, period = seam.shown.header["pic_order_cnt_lsb"] + 2, 1 << sps.log2_max_pic_order_cnt_lsb
    if sps.pic_order_cnt_type == 0 and (lsb - reference.header["pic_order_cnt_lsb"]) % period > period // 2:
        return None
    values = HeaderValues((frame.frame_num + 1) % (1 << sps.log2_max_frame_num), pic_order_cnt_lsb=lsb % period)
    return [ReferenceFrame(frame._picture.planes(), frame.frame_num)], values


def _uncropped(frame: DecodedFrame, sps: Sps) -> Frame:
    left, right, top, bottom = sps.crop
    margins = np.array([[top, bottom], [left, right]])
    u, v = (np.pad(plane, margins // 2, "edge") for plane in (frame.u, frame.v))
    return Frame(np.pad(frame.y, margins, "edge"), u, v)
