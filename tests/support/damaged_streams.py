"""Small encoded streams as lists of units, to damage by hand."""

from functools import cache

import h264ec
from h264ec.syntax.crc import flip_bits
from h264ec.syntax.nal import annex_b, split_units
from tests.support.encoding import encode, scene

COLUMNS, ROWS, PICTURES = 6, 4, 10


class Sent:
    def __init__(self, units):
        self.units = units
        self.slices = [index for index, unit in enumerate(units) if unit[0] & 31 in (1, 5)]
        self.frames = list(h264ec.decode(annex_b(units), keep_syntax=True))
        self.samples = [frame.to_bytes() for frame in self.frames]

    def slice_of(self, picture, row=0):
        return self.slices[picture * len(self.slices) // len(self.frames) + row]

    def indices(self, nal_unit_type):
        return [index for index, unit in enumerate(self.units) if unit[0] & 31 == nal_unit_type]

    def received(self, flips=None, lost=(), **options):
        """The frames after flipping {unit index: bit positions} and losing units."""
        units = [flip_bits(unit, (flips or {}).get(index, ())) for index, unit in enumerate(self.units)]
        return list(h264ec.decode(annex_b(unit for index, unit in enumerate(units) if index not in lost), **options))

    def is_restored_by(self, frames):
        return [frame.to_bytes() for frame in frames] == self.samples


@cache
def sent(**options):
    """Ten pictures, by default with a slice for each row of macroblocks."""
    defaults = {"qp": 24, "slice_mbs": COLUMNS, "parity": "off", "keyint": 0, "scenecut": False}
    return Sent(split_units(encode(scene(16 * COLUMNS, 16 * ROWS, PICTURES), **defaults | options).stream))


def detections(frames):
    return [detection for frame in frames for detection in frame.detections]
