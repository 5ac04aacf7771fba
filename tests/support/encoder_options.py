"""Hypothesis strategies for what an encoder is given."""

from hypothesis import strategies as st

from h264ec.encoder.options import PARITIES, PRESETS, REDUNDANCIES

SLICE_GROUP_MAPS = [
    "interleaved",
    "interleaved:3:2,5,1",
    "dispersed",
    "dispersed:8",
    "foreground:7-15,2-22",
    "box-out:3",
    "box-out:5:reverse",
    "raster",
    "raster:4:reverse",
    "wipe:7",
    "wipe:1:reverse",
    "explicit:0,2,2,1,0",
]
contents = st.sampled_from(["moving", "moving", "still", "noise", "extremes", "flat"])


def either(**strategies):
    """One of these options, or none."""
    return st.one_of(st.just({}), *(st.fixed_dictionaries({name: values}) for name, values in strategies.items()))


@st.composite
def option_sets(draw):
    options = draw(either(qp=st.integers(0, 51) | st.sampled_from([0, 51]), bitrate=st.integers(5, 2000)))
    options |= draw(either(slice_mbs=st.integers(1, 12), slice_bytes=st.integers(16, 600)))
    options |= draw(either(keyint=st.integers(0, 6), constrained_intra=st.booleans()))
    if options.get("keyint", 0) > 1:
        options["intra_refresh"] = draw(st.booleans())
    options |= draw(either(loss_rate=st.sampled_from([0.03, 0.2]), ber=st.sampled_from([1e-5, 1e-3])))
    strategies = REDUNDANCIES if options.keys() & {"loss_rate", "ber"} else ("off", "all", "hrp")
    optional = {
        "preset": st.sampled_from(PRESETS),
        "refs": st.integers(1, 16),
        "parity": st.sampled_from(PARITIES),
        "aud": st.booleans(),
        "checksum": st.booleans(),
        "redundancy": st.sampled_from(strategies),
        "hrp_length": st.integers(2, 5),
        "hrp_depth": st.integers(0, 1),
        "threads": st.integers(1, 3),
    }
    return options | draw(st.fixed_dictionaries({}, optional=optional))


@st.composite
def high_option_sets(draw):
    options = {name: value for name, value in draw(option_sets()).items() if name not in ("parity", "redundancy")}
    return options | draw(either(parity=st.sampled_from(["mvd", "off"]), fec=st.just(0.3))) | {"profile": "high"}
