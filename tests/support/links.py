"""Senders, transports and harms that a seed draws, for the rule that an unflagged frame is one that was coded."""

from functools import cache
from itertools import accumulate, count, groupby, pairwise
from typing import NamedTuple

import h264ec
from h264ec.io.feedback import RtpReceiver, RtpSender
from h264ec.syntax.crc import flip_bits
from h264ec.syntax.nal import annex_b, split_units
from h264ec.syntax.protection import is_repair_unit
from h264ec.syntax.units import is_slice
from tests.support import mpegts
from tests.support.encoding import decode, encode, scene
from tests.support.x264 import x264_pictures

PICTURES, FPS, TICKS = 64, 30, 3000
_PROTECTIONS = ({}, {"loss_rate": 0.1}, {"fec": 0.3}, {"fec": 0.2, "checksum": True}, {"checksum": True})
_KEYS = ({"keyint": 0}, {"keyint": 8}, {"keyint": 20}, {"keyint": 10, "intra_refresh": True})
OWN_SENDERS = [
    protection | keys | {"slice_mbs": slice_mbs, "aud": aud, "refs": refs}
    for protection in (*_PROTECTIONS, {"redundancy": "all"})
    for keys in _KEYS
    for slice_mbs, aud, refs in ((24, True, 1), (8, True, 2), (8, False, 1))
]
_PROTECTORS = ({"loss_rate": 0.1, "packet_bytes": 128}, {"fec": 0.3}, {"loss_rate": 0.05, "ber": 1e-5})
X264_SENDERS = [
    keys | {"slices": slices, "aud": aud}
    for keys in ({"keyint": 16}, {"keyint": 50}, {"keyint": 12, "intra_refresh": 1, "ref": 1})
    for slices, aud in ((1, 1), (3, 0))
]
PROTECTED_SENDERS = [(options, protection) for options in X264_SENDERS for protection in _PROTECTORS]
SENDERS = len(OWN_SENDERS) + len(X264_SENDERS) + len(PROTECTED_SENDERS)
B_SENDERS = [
    ({"bframes": 3, "b_adapt": 0, "ref": 3} | coding | {"slices": slices, "aud": aud}, protection)
    for coding in (
        {"keyint": 50},
        {"keyint": 32},
        {"keyint": 20, "b_adapt": 1, "b_bias": 30, "direct": "temporal"},
        {"keyint": 18, "open_gop": 1},
        {"keyint": 25, "bframes": 2, "b_pyramid": "none", "cabac": 0},
    )
    for slices, aud, protection in ((1, 1, {}), (3, 0, {}), (2, 1, {"fec": 0.3}))
]
"""Their numbers follow those of the others."""


class Sender(NamedTuple):
    options: dict
    pictures: list
    """The units of each."""
    frames: list
    """Raw I420."""


@cache
def sender(number):
    frames = scene(96, 64, PICTURES, seed=number % 3)
    if number < len(OWN_SENDERS):
        coded = encode(frames, preset="ultrafast", qp=26, fps=FPS, **OWN_SENDERS[number])
        return Sender(OWN_SENDERS[number], list(map(split_units, coded.access_units)), coded.reconstruction)
    others = [*((options, {}) for options in X264_SENDERS), *PROTECTED_SENDERS, *B_SENDERS]
    options, protection = others[number - len(OWN_SENDERS)]
    pictures = x264_pictures(frames, qp=26, fps=FPS, force_cfr=1, **options)
    coded = [frame.to_bytes() for frame in decode(b"".join(map(annex_b, pictures)))]
    if protection:
        pictures[:] = list(map(h264ec.Protector(**protection).protect_units, pictures))
        options = options | protection | {"checksum": "ber" in protection}
    return Sender(options, pictures, coded)


def harmed(pictures, harms, rng):
    """(picture, item) in the order of arrival. The first and the last picture are spared."""
    timed, skip = [], 0
    start = rng.randrange(1, PICTURES - 1)
    outage = range(start, start + rng.choice((1, 2, 8, 16, 20, 32, rng.randrange(40))) * ("outage" in harms))
    for place, (index, item) in enumerate((index, item) for index, items in enumerate(pictures) for item in items):
        may_harm = 0 < index < len(pictures) - 1
        skip = max(skip - 1, 0) or rng.randint(1, 4) * ("loss" in harms and rng.random() < 0.03)
        if may_harm and (skip or index in outage):
            continue
        for is_copy in range(1 + (may_harm and "repeats" in harms and rng.random() < 0.03)):
            is_delayed = is_copy or (may_harm and "delays" in harms and rng.random() < 0.02)
            timed.append((place + rng.uniform(0, 9) * is_delayed, index, item))
    return [(index, item) for _, index, item in sorted(timed, key=lambda entry: entry[0])]


def places_of(pictures):
    return getattr(pictures, "places", range(len(pictures)))


def with_flips(pictures, rng):
    def flipped(unit):
        is_hit = is_slice(unit) and rng.random() < 0.03
        return flip_bits(unit, rng.sample(range(8, 8 * len(unit)), rng.randint(1, 4))) if is_hit else unit

    return [pictures[0], *([flipped(unit) for unit in units] for units in pictures[1:])]


def through_annex_b(pictures, harms, rng):
    units, latest, is_out = [], 0, False
    for index, unit in harmed(pictures, harms, rng):
        # Only a repair message shows an outage after which frame_num lines up, so a long one lasts until the next.
        is_out = (is_out or ("outage" in harms and index - latest > 7)) and not (
            index > latest and is_repair_unit(unit)
        )
        if not is_out:
            units.append(unit)
            latest = max(latest, index)
    return list(h264ec.decode(annex_b(units)))


def through_mpeg_ts(pictures, harms, rng):
    packets, counter = mpegts.packets_of(pictures, places=places_of(pictures)), count()
    numbered = [[(next(counter), packet) for packet in picture] for picture in packets]
    arrived = [item for _, item in harmed(numbered, harms - {"delays", "repeats"}, rng)]
    # The continuity counter cannot show a loss of whole turns, which then looks like a pause.
    turns = {later for (earlier, _), (later, _) in pairwise(arrived) if later - earlier in range(17, 2**16, 16)}
    return list(h264ec.decode(mpegts.flat([[packet for number, packet in arrived if number not in turns]])))


def rtp_packets(pictures, packet_bytes=300):
    rtp = RtpSender(packet_bytes)
    places = places_of(pictures)
    return [rtp.packets(annex_b(units), places[index] * TICKS, index / FPS) for index, units in enumerate(pictures)]


def through_rtp(pictures, harms, rng):
    arrived = harmed(rtp_packets(pictures, rng.choice((120, 1400))), harms, rng)
    receiver, frames, has_ticks = RtpReceiver(latency=rng.choice((0, 0.1))), [], rng.random() < 0.5
    slots = zip(accumulate((index for index, _ in arrived), max), (packet for _, packet in arrived), strict=True)
    by_slot = {slot: [packet for _, packet in items] for slot, items in groupby(slots, lambda item: item[0])}
    for slot in range(len(pictures)):
        frames += [frame for packet in by_slot.get(slot, ()) for frame in receiver.feed(packet, slot / FPS)]
        frames += receiver.feed(b"", (slot + 0.9) / FPS) if has_ticks else []
    return frames + receiver.flush()


def picture_numbers(frames):
    return [(frame.timestamp - frames[0].timestamp) / TICKS for frame in frames]
