"""The values in a slice header that place a picture in its stream (7.4.3)."""

from __future__ import annotations

from typing import NamedTuple

from h264ec.syntax.sps import Sps

_IDR_PIC_IDS = 16  # a larger one has a longer code


class HeaderValues(NamedTuple):
    """An element that the parameter sets leave out is ignored."""

    frame_num: int = 0
    idr_pic_id: int = 0
    """For the case that the picture becomes an IDR picture."""
    pic_order_cnt_lsb: int = 0
    delta_pic_order_cnt: int = 0

    def as_idr(self) -> HeaderValues:
        return HeaderValues(idr_pic_id=self.idr_pic_id)

    def following(self, sps: Sps, was_idr: bool) -> HeaderValues:
        """Those of the next picture, if that is also the next to be shown."""
        last = self.as_idr() if was_idr else self
        return HeaderValues(
            (last.frame_num + 1) % (1 << sps.log2_max_frame_num),
            (last.idr_pic_id + 1) % _IDR_PIC_IDS if was_idr else last.idr_pic_id,
            (last.pic_order_cnt_lsb + 2) % (1 << sps.log2_max_pic_order_cnt_lsb),
            last.delta_pic_order_cnt,
        )
