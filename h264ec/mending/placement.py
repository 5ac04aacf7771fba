"""Puts parameter sets where the output's players look for them."""

import warnings
from collections.abc import Iterable, Iterator

from h264ec.io.files import PathName, suffix_of
from h264ec.io.streams.muxer import MUXERS
from h264ec.io.streams.packets import VideoPacket
from h264ec.mending.parameter_sets import SetsInForce, with_sets
from h264ec.mending.recoding import own_sets
from h264ec.syntax.nal import NalType
from h264ec.syntax.units import Unit, is_parameter_set, is_slice, unit_type


class SetPlacement:
    """MP4 and Matroska list them in their header. MPEG-TS repeats them wherever a player may start."""

    def __init__(self, output: PathName, may_recode: bool) -> None:
        self._muxer, self._may_recode = MUXERS.get(suffix_of(output)), may_recode
        self._out_of_band = 0
        self._in_force = SetsInForce()
        self._listed: list[bytes] = []
        self._own: list[bytes] = []
        self._has_unlisted = False

    def watching(self, units: Iterable[Unit]) -> Iterator[Unit]:
        """Counts the sets that stood in the input's header and in none of its packets."""
        rest, count = iter(units), 0
        for unit in rest:
            count += unit.timestamp is None and is_parameter_set(unit.data)
            if unit.timestamp is not None:
                self._out_of_band = count
            yield unit
            if unit.timestamp is not None or is_slice(unit.data):
                break
        yield from rest

    def listed(self, first: VideoPacket) -> list[bytes]:
        """For the output's header: the sets of the first picture, and those that recoding may come to need."""
        if self._muxer in (None, "mpegts"):
            return []
        sets = SetsInForce(first.units)
        if self._may_recode and (sps_unit := next(iter(sets), None)):
            own = own_sets(sps_unit).units()
            self._own = [unit for unit in own if unit != sps_unit]
            sets.take(own)
        self._listed = list(sets)
        return self._listed

    def placed(self, picture: VideoPacket) -> VideoPacket:
        units = picture.units
        self._in_force.take(units)
        if self._listed:
            units = self._without_listed(units)
        elif self._muxer and {NalType.IDR} == {NalType.IDR, NalType.SPS} & set(map(unit_type, units)):
            units = with_sets(units, self._in_force)
        return picture._replace(units=units)

    def _without_listed(self, units: list[bytes]) -> list[bytes]:
        kept = []
        for unit in units:
            if is_parameter_set(unit):
                if self._out_of_band:
                    self._out_of_band -= 1
                    continue
                if unit not in self._listed and not self._has_unlisted:
                    self._has_unlisted = True
                    warnings.warn(
                        "the parameter sets change within the video, so the later ones stand among the pictures; "
                        "a player that reads only the file's header needs a .ts",
                        stacklevel=1,
                    )
                if unit in self._own and not self._has_unlisted:
                    continue
            kept.append(unit)
        self._out_of_band = 0
        return kept
