"""What a Protector adds, keeps and refuses."""

import pytest

from h264ec import InputError, OptionError, Protector
from h264ec.syntax.crc import flip_bits
from h264ec.syntax.nal import NalType, annex_b, split_units
from h264ec.syntax.protection import UUID, Marker, read_protection
from h264ec.syntax.units import is_parameter_set, unit_type
from tests.support.encoding import decode, encode, scene
from tests.support.protector import camera, exact, protected, slices_of, stream_of


def added(pictures, **options):
    return len(stream_of(protected(pictures, **options))) / len(stream_of(pictures)) - 1


def own_pictures(**options):
    return list(map(split_units, encode(scene(64, 48, 12), qp=20, slice_mbs=4, **options).access_units))


def test_it_only_adds_units_that_fit_a_packet_before_the_slices():
    pictures, frames = camera(slices=2, aud=1)
    sent = protected(pictures, loss_rate=0.1, packet_bytes=500)
    for given, units in zip(pictures, sent, strict=True):
        assert [unit for unit in units if UUID not in unit] == given
        assert units[-2:] == given[-2:]
        assert 0 < max(len(unit) for unit in units if UUID in unit) <= 500 - 12
    assert exact(decode(stream_of(sent))) == frames


def test_the_overhead_follows_the_channel_or_the_share():
    pictures, _ = camera()
    overheads = [added(pictures, loss_rate=rate, packet_bytes=400) for rate in (0, 0.01, 0.1, 0.3)]
    assert overheads[0] == 0
    assert overheads == sorted(set(overheads))
    assert added(pictures, fec=0.2, packet_bytes=400) == pytest.approx(0.25, abs=0.03)


def test_the_loss_rate_can_change_between_pictures():
    (pictures, frames), protector, sent = camera(), Protector(0), []
    for index, units in enumerate(pictures):
        protector.loss_rate = 0.4 * (4 <= index < 9)
        sent.append(protector.protect_units(units))
    assert [index for index in range(12) if sent[index] != pictures[index]] == [4, 5, 6, 7, 8]
    sent[5] = sent[5][:-1]
    assert exact(decode(stream_of(sent)))[8:] == frames[8:]


def test_a_reference_picture_gets_more_than_one_that_nothing_depends_on():
    pictures, _ = camera()
    unreferenced = [pictures[0], *([bytes([unit[0] & 31]) + unit[1:] for unit in units] for units in pictures[1:])]
    options = {"loss_rate": 0.01, "packet_bytes": 400, "fixed_packets": True}
    assert added(unreferenced, **options) < added(pictures, **options)


def test_parameter_sets_are_repeated_and_come_before_every_key_frame():
    pictures, frames = camera(44, keyint=40, qp=40, aud=1)
    bare = [pictures[0], *([unit for unit in units if not is_parameter_set(unit)] for units in pictures[1:])]
    sent = protected(bare)
    assert [index for index, units in enumerate(sent) if unit_type(units[1]) == NalType.SPS] == [0, 30, 40]
    assert exact(decode(stream_of(sent[35:])))[-4:] == frames[40:]


@pytest.mark.parametrize("before", [{"fec": 0.4}, {"checksum": True}])
def test_it_replaces_protection_and_keeps_the_parity_marker(before):
    sent = protected(own_pictures(parity="mvd", **before), loss_rate=0.05)
    assert sent == protected(own_pictures(parity="mvd"), loss_rate=0.05)
    assert sent == protected(protected(sent, fec=0.5), loss_rate=0.05)
    assert any(isinstance(message, Marker) for unit in sent[0] for message in read_protection(unit))


def test_with_ber_flipped_bits_are_corrected():
    pictures, frames = camera()
    sent = protected(pictures, ber=1e-6)
    for units in sent[1:]:
        units[-1] = flip_bits(units[-1], [900, 5000])
    assert [frame.to_bytes() for frame in decode(stream_of(sent))] == frames


@pytest.mark.parametrize(
    "harm",
    [
        lambda units: units[1:],
        lambda units: [units[0], b"\xc1" + units[1][1:]],
        lambda units: [units[0], b"\x41\0\0\3"],
    ],
    ids=["no first slice", "forbidden bit", "no header"],
)
def test_a_damaged_picture_passes_unchanged_and_is_counted(harm):
    pictures = list(camera(slices=2)[0])
    pictures[3] = harm(pictures[3])
    protector = Protector(0.1)
    sent = [protector.protect(annex_b(units)) for units in pictures]
    assert [index for index, units in enumerate(pictures) if sent[index] == annex_b(units)] == [3]
    assert (protector.statistics.pictures, protector.statistics.damaged_pictures) == (12, 1)


def test_a_damaged_stream_keeps_its_own_repair_data_until_the_next_key_frame():
    pictures = own_pictures(fec=0.4, keyint=8, aud=True)
    pictures[3].pop()
    sent = protected(pictures)
    assert [index for index in range(12) if sent[index] == pictures[index]] == [3, 4, 5, 6, 7]
    assert None not in exact(decode(stream_of(sent)))[5:]


def test_several_pictures_at_once_are_protected_one_by_one():
    pictures, _ = camera()
    protector = Protector()
    assert protector.protect(stream_of(pictures[:1])) + protector.protect(stream_of(pictures[1:])) == stream_of(
        protected(pictures)
    )


def test_too_many_units_are_told_of():
    pictures = list(map(split_units, encode(scene(128, 112, 2), slice_mbs=1).access_units))
    with pytest.warns(UserWarning, match="fewer slices"):
        sent = protected(pictures)
    assert list(map(slices_of, sent)) == list(map(slices_of, pictures))


@pytest.mark.parametrize(
    "options",
    [{"loss_rate": 1}, {"loss_rate": "0.1"}, {"burst": 0}, {"ber": -1}, {"fec": "off"}, {"packet_bytes": 60}],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        Protector(**options)


@pytest.mark.parametrize("data", ["text", b"\0\0\0\5\x65abcd"])
def test_what_is_not_annex_b_is_refused(data):
    with pytest.raises(InputError):
        Protector().protect(data)
