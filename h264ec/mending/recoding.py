"""Codes concealed frames so that they fit among the pictures that were copied."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from h264ec.encoder.continuation import ReferenceFrame
from h264ec.encoder.header_values import HeaderValues
from h264ec.encoder.options import MAX_QP, EncoderOptions
from h264ec.encoder.parameter_sets import ParameterSets
from h264ec.encoder.pipeline import Pipeline
from h264ec.encoder.settings import Settings, resolve
from h264ec.frames.frame import DecodedFrame, Frame, MbType, Plane
from h264ec.io.formats import DEFAULT_FPS
from h264ec.mending.references import Place, Reference
from h264ec.mending.slice_headers import with_header
from h264ec.syntax.nal import split_units
from h264ec.syntax.scaling_lists import LISTS, LISTS_4X4
from h264ec.syntax.sps import CONSTRAINT_SET0, CONSTRAINT_SET1, Sps
from h264ec.syntax.units import is_slice
from h264ec.syntax.video_format import VideoFormat

# Encoders count their ids up from 0. Where one gets this far, its own set is sent again after ours.
_SPS_ID, _PPS_ID = 15, 63
_FLAT_LISTS = ((16,) * 16,) * LISTS_4X4 + ((16,) * 64,) * (LISTS - LISTS_4X4)
_QP_PER_HALVING = 6


class Recoder:
    """Each picture is one slice, predicted from one reference frame at most."""

    def __init__(self, sps_unit: bytes) -> None:
        self.sps_unit, self.sets = sps_unit, own_sets(sps_unit)
        self._last: tuple[Pipeline, tuple[Plane, ...]] | None = None

    def code(
        self, frame: DecodedFrame, qp: int, place: Place, reference: Reference | None, idr_pic_id: int
    ) -> tuple[bytes, tuple[Plane, ...]]:
        """The slice, and what it decodes to."""
        sps, planes = self.sets.sps, reference and reference.planes
        settings = _settings(sps, min(max(qp, 0), MAX_QP))
        if self._last and (not planes or planes is self._last[1]):
            pipeline = self._last[0]
            pipeline.retune(settings)
        else:
            given = [ReferenceFrame(planes, reference.frame_num)] if reference and planes else []
            pipeline = Pipeline(settings, self.sets, given)
        values = HeaderValues(place.frame_num, idr_pic_id, place.order_lsb)
        data, picture, report = pipeline.encode(_uncropped(frame, sps), frame.index, values, force_idr=not planes)
        (unit,) = filter(is_slice, split_units(data))
        self._last = pipeline, picture.planes()
        if place.is_reference and not place.unmarked and report.is_idr == place.is_idr:
            return unit, self._last[1]
        # Under CAVLC the samples of I_PCM would lose their alignment.
        if not settings.is_high and qp < MAX_QP and (picture.records()["type"] == MbType.I_PCM).any():
            return self.code(frame, qp + _QP_PER_HALVING, place, reference, idr_pic_id)
        result = self._last[1]
        age = (place.frame_num - reference.frame_num) % (1 << sps.log2_max_frame_num) if reference and planes else 0
        if report.is_idr:
            self._last = None  # It holds the picture under another frame_num.
        return with_header(unit, self.sets, place, age), result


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
    flat = _FLAT_LISTS if sets.pps.transform_8x8_mode_flag else _FLAT_LISTS[:LISTS_4X4]
    return replace(sets, pps=replace(sets.pps, scaling_lists=flat)) if sps.scaling_lists else sets


@lru_cache(64)
def _settings(sps: Sps, qp: int) -> Settings:
    is_high = sps.has_high_profile_fields and not sps.constraint_flags & (CONSTRAINT_SET0 | CONSTRAINT_SET1)
    options = EncoderOptions(
        qp=qp, refs=1, keyint=0, parity="off", scenecut=False, profile="high" if is_high else "baseline"
    )
    fps = min(sps.format.fps or DEFAULT_FPS, DEFAULT_FPS)  # For the level's limits. Some senders state their clock.
    return resolve(options, VideoFormat(16 * sps.pic_width_in_mbs, 16 * sps.pic_height_in_mbs, fps=fps))


def _uncropped(frame: DecodedFrame, sps: Sps) -> Frame:
    left, right, top, bottom = sps.crop
    margins = np.array([[top, bottom], [left, right]])
    u, v = (np.pad(plane, margins // 2, "edge") for plane in (frame.u, frame.v))
    return Frame(np.pad(frame.y, margins, "edge"), u, v)
