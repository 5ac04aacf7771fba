"""An unflagged frame is one that the sender coded, wherever the input could have shown otherwise."""

from random import Random

from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.support import links

SENDERS, SEEDS = st.integers(0, links.SENDERS - 1), st.integers(0, 2**32)
TRANSPORTS = st.sampled_from([links.through_annex_b, links.through_mpeg_ts, links.through_rtp])
HARMS = st.sets(st.sampled_from(["loss", "outage", "repeats", "delays", "flips"]))
# Nothing shows how many lost pictures would have been shown after the last one that arrives.
SURE_PICTURES = links.PICTURES - 1


def showing(harms, options, transport):
    """Those of the harms that leave a trace."""
    has_repair_data = "fec" in options or "loss_rate" in options
    if transport is links.through_annex_b and not has_repair_data:
        harms = harms - {"outage"}  # frame_num may line up, and nothing else counts.
    # A flip needs a checksum that arrives. Other harms could take that away.
    return harms if options.get("checksum") and harms == {"flips"} else harms - {"flips"}


def check_flags(number, transport, harms, seed):
    options, pictures, coded = links.sender(number)
    harms, rng = showing(harms, options, transport), Random(seed)
    frames = transport(links.with_flips(pictures, rng) if "flips" in harms else pictures, harms, rng)
    assert [bool(frame.causes) for frame in frames] == [bool(frame.damaged) for frame in frames]
    unflagged = [frame for frame in frames if not frame.damaged]
    assert [frame.index for frame in unflagged if frame.to_bytes() not in coded] == []
    if transport is links.through_rtp and "flips" not in harms:
        assert links.picture_numbers(frames) == list(range(links.PICTURES))
        assert [frame.index for frame in unflagged if frame.to_bytes() != coded[frame.index]] == []
    if not harms or (harms == {"repeats"} and not (transport is links.through_annex_b and options["aud"])):
        assert [frame.to_bytes() for frame in unflagged] == coded
        assert len(frames) == len(coded)


@settings(max_examples=400)
@given(SENDERS, TRANSPORTS, HARMS, SEEDS)
def test_no_wrong_frame_is_unflagged(number, transport, harms, seed):
    check_flags(number, transport, harms, seed)


@settings(max_examples=150)
@given(st.integers(0, len(links.B_SENDERS) - 1), TRANSPORTS, HARMS, SEEDS)
@example(0, links.through_rtp, {"delays", "outage"}, 891060)  # The last frame_num looks late.
@example(6, links.through_rtp, {"outage", "repeats"}, 915319)  # It looks like a flipped bit.
@example(14, links.through_rtp, {"delays", "loss", "outage", "repeats"}, 340239)  # The first B pictures are lost.
def test_no_wrong_frame_is_unflagged_with_b_pictures(number, transport, harms, seed):
    options, pictures, coded = links.sender(links.SENDERS + number)
    harms = showing(harms, options, transport)
    frames = transport(pictures, harms, Random(seed))
    unflagged = [frame for frame in frames if not frame.damaged]
    assert [frame.index for frame in unflagged if frame.to_bytes() not in coded] == []
    if transport is links.through_rtp:
        assert links.picture_numbers(frames)[:SURE_PICTURES] == list(range(SURE_PICTURES))
        assert [frame.index for frame in unflagged if frame.to_bytes() != coded[frame.index]] == []
    if not harms:
        assert [frame.to_bytes() for frame in unflagged] == coded
