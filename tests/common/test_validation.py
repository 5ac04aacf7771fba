import json

import numpy as np
import pytest

from h264ec import Decoder, Encoder, Limits, OptionError
from h264ec.channel import Channel, damage
from h264ec.common.validation import INT32_MAX, whole_number
from h264ec.lab.clips import ClipOptions
from h264ec.lab.erasure import Erasure
from h264ec.testing import Pps, Sps, build_stream
from tests.support.built_streams import flat

STREAM = build_stream([Sps(), Pps(), flat(50), flat(60), flat(70)]).data
TAKING_BOOL = {
    "threads": lambda n: Decoder(threads=n),
    "max_reorder": lambda n: Decoder(max_reorder=n),
    "count": lambda n: Decoder().lose_pictures(n),
    "max_slices": lambda n: Limits(max_slices=n),
    "trace_start": lambda n: Channel(trace_start=n),
    "seed": lambda n: damage(STREAM, seed=n),
}
REFUSING_BOOL = {
    "qp": lambda n: Encoder(16, 16, qp=n),
    "width": lambda n: Encoder(n, 16),
    "step": lambda n: ClipOptions("clip.y4m", step=n),
    "erase_run": lambda n: Erasure(erase_run=n),
}
CALLS = TAKING_BOOL | REFUSING_BOOL


@pytest.mark.parametrize("name", CALLS)
def test_numpy_integers_are_taken_and_floats_are_not(name):
    CALLS[name](np.uint8(16))
    with pytest.raises(OptionError, match=f"{name} must be a whole number"):
        CALLS[name](16.0)


@pytest.mark.parametrize("name", CALLS)
def test_a_bool_works_only_where_it_was_released(name):
    if name in TAKING_BOOL:
        CALLS[name](True)
    else:
        with pytest.raises(OptionError, match=f"{name} must be a whole number"):
            CALLS[name](True)


def test_a_numpy_integer_acts_as_the_plain_one():
    assert Limits(max_slices=np.uint8(200)).max_slices * 2 == 400
    logs = [damage(STREAM, ber=0.1, seed=n, trace_start=n)[1].to_json() for n in (7, np.int64(7))]
    assert json.dumps(logs[0]) == json.dumps(logs[1])


@pytest.mark.parametrize(
    ("value", "high", "bounds"),
    [(0, 5, "from 1 to 5"), (6, 5, "from 1 to 5"), (0, INT32_MAX, "of 1 or more"), (1 << 31, INT32_MAX, "from 1 to 2")],
)
def test_the_message_names_the_bound_that_was_passed(value, high, bounds):
    with pytest.raises(OptionError, match=f"n must be a whole number {bounds}"):
        whole_number("n", value, 1, high)
