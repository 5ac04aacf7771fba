"""Tells whether a file lacks its parameter sets, and then has them searched for."""

import os
import warnings

from h264ec.errors import H264Error, InputError
from h264ec.io.files import PathName, naming
from h264ec.io.recognition import SliceContext, is_well_formed
from h264ec.io.streams.reading import unwrap
from h264ec.io.streams.set_fit import SAMPLE_BYTES, likely_units, pictures_among
from h264ec.io.streams.stored import StoredFile
from h264ec.syntax.nal import annex_b
from h264ec.syntax.units import is_parameter_set

_LEAST_PICTURES = 4  # Any data holds a few bytes that look like slices.


def guess_missing_sets(source: PathName) -> bytes | None:
    """As Annex B. None if the source has its own, is no file, or does not look like H.264."""
    if not os.path.isfile(source) or len(list(pictures_among(units := _units_without_sets(source)))) < _LEAST_PICTURES:
        return None
    from h264ec.mending.set_search import search_sets

    if sets := search_sets(units):
        return annex_b(sets)
    with naming(source):
        raise InputError(
            "it has no H.264 parameter sets, and a search found none that fit; "
            "give --parameter-sets with a whole recording of the same camera and settings"
        )


def _units_without_sets(source: PathName) -> list[bytes]:
    """Those of the file's start. Faults are left for the real reading to tell of."""
    units: list[bytes] = []
    size, context = 0, SliceContext()
    with open(source, "rb") as file, warnings.catch_warnings(action="ignore"):
        stored, data = StoredFile(file), None
        try:
            with unwrap(file, None) as stream:
                data = stream._layout.unindexed
                for unit in stream.units():
                    if is_parameter_set(unit.data) and is_well_formed(unit.data):
                        context.take(unit.data)
                    if context.has_parameter_sets:
                        return []
                    if (size := size + len(unit.data)) <= SAMPLE_BYTES:
                        units.append(unit.data)
        except H264Error as error:
            if type(error) is not InputError:
                return []
        return likely_units(stored.read(data.start, SAMPLE_BYTES)) if data else units
