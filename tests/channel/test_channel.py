import json
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from h264ec import InputError, OptionError
from h264ec.channel import EXPOSABLE, Channel, Cut, damage, read_trace
from h264ec.headers.access_units import locate_units
from h264ec.syntax.nal import annex_b, split_units

AUD, SEI, SPS, PPS = b"\x09\xf0", b"\x06\x05\x01\x55\x80", b"\x67\xff", b"\x68\xff"


def make_stream(pictures, slices=4, size=20):
    """Delimited pictures whose slices all differ. The channel needs no more of them than their header byte."""
    units = []
    for picture in range(pictures):
        units += [AUD, SPS, PPS, SEI] if picture % 10 == 0 else [AUD]
        units += [f"A{picture}/{index}".encode().ljust(size, b".") for index in range(slices)]
    return annex_b(units)


def slices_of(stream):
    return [unit for unit in split_units(stream) if unit[0] & 31 in (1, 5)]


def lost_runs(log):
    lost = {hit.sent_index for hit in log.hits if hit.lost}
    return [len(list(run)) for is_lost, run in groupby(index in lost for index in range(log.slices)) if is_lost]


@pytest.mark.parametrize("wrap", [b"%s", b"junk%s\0\0\0", b"\0\0\1\0\0\0\0\1%s\0\0\1"])
def test_without_damage_the_output_is_the_input(wrap):
    stream = wrap % make_stream(3).replace(b"\0\0\0\1A", b"\0\0\1A")
    received, log = damage(stream)
    assert (received, log.hits, log.pictures, log.slices) == (stream, (), 3, 12)


def test_the_seed_decides_the_damage():
    stream = make_stream(50)
    first, again, other = (damage(stream, loss=0.1, ber=1e-3, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first[0] != other[0]


def test_adding_bit_errors_leaves_the_losses_as_they_were():
    stream = make_stream(50)
    assert lost_runs(damage(stream, loss=0.2)[1]) == lost_runs(damage(stream, loss=0.2, ber=1e-2)[1])


def test_the_log_rebuilds_what_was_received():
    stream = make_stream(100)
    received, log = damage(stream, loss=0.1, ber=2e-3, seed=3)
    units, arrived = split_units(stream), slices_of(received)
    assert log.lost_slices > 20 < log.damaged_slices
    for hit in log.hits:
        if hit.sent_index is not None:
            assert slices_of(stream)[hit.sent_index] == units[hit.unit_index]
            assert units[hit.unit_index].startswith(f"A{hit.picture}/".encode())
        bits = np.unpackbits(np.frombuffer(units[hit.unit_index], np.uint8))
        bits[list(hit.bits)] ^= 1
        units[hit.unit_index] = None if hit.lost else np.packbits(bits).tobytes()
        assert hit.received_index is None or arrived[hit.received_index] == units[hit.unit_index]
    assert annex_b(filter(None, units)) == received


def test_received_indices_count_the_slices_that_flips_make_and_unmake():
    # Inverted, the second slice holds a start code and the header of another slice.
    stream = annex_b([AUD, b"Afirst", AUD, b"Aab\xff\xff\xfe\xbecd", b"Alast"])
    received, log = damage(stream, ber=1)
    assert [hit.received_index for hit in log.hits] == [1, 3]
    assert len(slices_of(received)) == 4
    assert [hit.received_index for hit in damage(stream, ber=1, expose=["headers"])[1].hits] == [None, None]


@pytest.mark.parametrize(("burst", "mean_run"), [(None, 1 / 0.9), (1, 1), (4, 4)])
def test_loss_has_the_share_and_run_length_asked_for(burst, mean_run):
    _, log = damage(make_stream(20, slices=1500), loss=0.1, burst=burst, spare_sei=True)
    assert log.lost_slices / (log.slices - 1500) == pytest.approx(0.1, rel=0.12)
    assert np.mean(lost_runs(log)) == pytest.approx(mean_run, rel=0.1)


def test_bit_errors_are_uniform_at_the_rate_asked_for():
    _, log = damage(make_stream(1001, size=11), ber=0.02, spare_sei=True)
    counts = np.bincount([bit for hit in log.hits for bit in hit.bits])
    assert (len(counts), counts[:8].sum()) == (88, 0)
    assert counts[8:].mean() == pytest.approx(4000 * 0.02, rel=0.04)
    assert 45 < counts[8:].min() <= counts[8:].max() < 120


def test_picture_loss_takes_all_slices_of_a_picture():
    _, log = damage(make_stream(1000), picture_loss=0.2)
    counts = np.bincount([hit.picture for hit in log.hits if hit.sent_index is not None])
    assert set(counts) == {0, 4}
    assert np.count_nonzero(counts) == pytest.approx(200, rel=0.2)


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({}, [9, 7, 8, 6, 1, *[9] * 10, 7, 8]),
        ({"spare_sei": True}, [9, 7, 8, 6, 1, *[9] * 10, 7, 8, 6]),
        ({"expose": ["delimiters"]}, [7, 8, 6, 1, 7, 8]),
        ({"expose": ["delimiters", "parameter-sets"]}, [6, 1]),
        ({"expose": ["delimiters", "first-picture"]}, [7, 8, 7, 8]),
        ({"expose": EXPOSABLE}, []),
    ],
)
def test_what_is_spared(options, kept):
    received, _ = damage(make_stream(11, slices=1), loss=1, **options)
    assert [unit[0] & 31 for unit in split_units(received)] == kept


def test_a_trace_repeats_from_its_start_position():
    _, log = damage(make_stream(3), trace=[1, 0, 0], trace_start=2)
    assert [hit.sent_index for hit in log.hits] == [5, 8, 11]


def test_the_log_is_versioned_json(tmp_path):
    (tmp_path / "trace").write_text("01")
    document = json.loads(json.dumps(damage(make_stream(2, slices=2), trace=tmp_path / "trace")[1].to_json()))
    assert (document["version"], document["channel"]["trace"], document["lost_slices"]) == (1, "01", 1)
    place = {"unit_index": 8, "nal_unit_type": 1, "picture": 1, "sent_index": 3, "received_index": None}
    assert document["hits"] == [place | {"lost": True, "bits": []}]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(
    "text", ["0110", "0.0 1.0\n1.000e+00,0", "lost\r\n0\r\n1\r\n1\r\n0\r\n\r\n", ' "0", 1;1\t0 # 5% on the café roof\r']
)
def test_traces_are_read_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "trace").write_bytes(text.encode(encoding))
    assert read_trace(tmp_path / "trace") == (False, True, True, False)
    assert read_trace(tmp_path / "trace", lost=0) == (True, False, False, True)


@pytest.mark.parametrize(
    "text", ["seq;Lost;note\n10;0;\n11;1;a gust\n", "0E+00,1e0,", ",0\n,1", "lost, or not\n01", "sent,lost\n1\t0\n1\t1"]
)
def test_traces_are_read_from_spreadsheets(tmp_path, text):
    (tmp_path / "trace").write_text(text)
    assert read_trace(tmp_path / "trace") == (False, True)


@pytest.mark.parametrize("text", ["1111 1011 11", "0010 0100", "10111111\n11111110", "1 1 0 #NOTE! the roof", "101"])
def test_patterns_in_words_are_not_taken_for_numbers(tmp_path, text):
    (tmp_path / "trace").write_text(text)
    assert read_trace(tmp_path / "trace") == tuple(digit == "1" for digit in text if digit in "01")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"01\n0.5", "line 2: found '.'"),
        (b"lost\nNaN\n1", "line 2"),
        (b'1\n""\n1', "line 2"),
        (b"1.05", "line 1"),
        (b"10, 11, 101", r"packet numbers \(10, 11, 101\)"),
        (b"lost\n10\n11\n", "packet numbers"),
        (b"101\n1\n10\n", "packet numbers"),
        (b"3 17 18", "packet numbers"),
        (b"0\n#N/A\n1", "line 2: found the spreadsheet error #N/A"),
        (b"0,#DIV/0!,1", "error #DIV/0!"),
        (b'"#WERT!";1', "error #WERT!"),
        (b"NaN\n0\n1", "line 1: found 'NaN'"),
        (b"0,,1", "a cell is empty"),
        (b",0,1", "a cell is empty"),
        (b"sent,missed\n1,0\n1,1", "2 columns"),
        (b"seq,lost\n1,0\n2,", "line 3: the column 'lost'"),
        (b"# none\n", "no loss pattern"),
        (b"0\xe9", "found 'é'"),
    ],
)
def test_bad_traces_are_refused(tmp_path, content, message):
    (tmp_path / "trace").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_trace(tmp_path / "trace")


@pytest.mark.parametrize(
    "options",
    [
        {"loss": 5},
        {"ber": float("nan")},
        {"burst": 0.5},
        {"loss": 0.9, "burst": 2},
        {"trace": []},
        {"expose": ["sps"]},
        {"seed": 1.5},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(OptionError):
        damage(make_stream(2), **options)


@pytest.mark.parametrize("stream", [b"", b"not video", annex_b([SPS, PPS]), "clip.264"])
def test_input_without_slices_is_refused(stream):
    with pytest.raises(InputError):
        damage(stream)


EVERYTHING = ("first-picture", "parameter-sets", "delimiters")


@pytest.mark.parametrize("size", [1, 7, 184, 1460])
def test_chunks_are_lost_wherever_they_fall(size):
    stream, trace = make_stream(40, size=60), [0, 0, 1, 0, 1, 1, 0]
    received, _ = damage(stream, chunk_bytes=size, trace=trace, expose=EVERYTHING)
    chunks = [stream[start : start + size] for start in range(0, len(stream), size)]
    assert received == b"".join(chunk for index, chunk in enumerate(chunks) if not trace[index % 7])


def test_chunks_follow_the_loss_and_burst_patterns():
    stream = make_stream(400, size=100)
    _, log = damage(stream, chunk_bytes=10, loss=0.1, burst=4, expose=EVERYTHING)
    lengths = [stop - first for first, stop in log.gaps]
    assert sum(lengths) / len(stream) == pytest.approx(0.1, abs=0.02)
    assert np.mean(lengths) == pytest.approx(40, rel=0.15)


def test_the_log_tells_cut_units_from_lost_ones():
    stream = annex_b([AUD, *(b"A" + bytes([letter]) * 15 for letter in b"abcd")])  # The slices start at 10, 30, 50, 70.
    received, log = damage(
        stream, chunk_bytes=4, trace=[index in (3, 11, 12) for index in range(30)], expose=EVERYTHING
    )
    assert slices_of(received) == [b"A" + b"a" * 11, b"A" + b"b" * 13 + b"c" * 14, b"A" + b"d" * 15]
    assert [(hit.unit_index, hit.received_index, hit.lost) for hit in log.hits] == [
        (1, 0, False),
        (2, 1, False),
        (3, None, True),
    ]
    assert (log.gaps, log.cuts) == (((12, 16), (44, 52)), (Cut(1, 2), Cut(2, 14)))
    stored = json.loads(json.dumps(log.to_json()))
    assert (stored["channel"]["chunk_bytes"], stored["gaps"][0]) == (4, [12, 16])
    assert stored["cuts"][0] == {"unit_index": 1, "first_byte": 2}


@given(st.integers(1, 90), st.integers(0, 999), st.sets(st.sampled_from(EVERYTHING)), st.sampled_from([0, 0.2]))
def test_the_log_of_lost_chunks_is_the_truth(size, seed, expose, picture_loss):
    stream = make_stream(12)
    units = locate_units(stream)
    channel = Channel(chunk_bytes=size, loss=0.2, expose=expose, picture_loss=picture_loss)
    pictures, log = channel.send(units, seed)
    missing = {byte for gap in log.gaps for byte in range(*gap)}
    assert b"".join(pictures) == bytes(value for byte, value in enumerate(stream) if byte not in missing)
    assert len(pictures) == 12
    hits, cuts = {hit.unit_index: hit for hit in log.hits}, dict(log.cuts)
    for index, unit in enumerate(units):
        if index not in hits:
            assert unit.data in split_units(pictures[unit.picture])
        elif hits[index].received_index is not None:
            arrived = slices_of(b"".join(pictures))[hits[index].received_index]
            header = stream.index(unit.data)
            assert any(header + cuts[index] + offset in missing for offset in range(5))
            assert arrived.startswith(unit.data[: cuts[index]])
    spared = {9: "delimiters", 7: "parameter-sets", 8: "parameter-sets"}
    for hit in log.hits:
        assert spared.get(hit.nal_unit_type, None if hit.picture else "first-picture") in (None, *expose)


def test_flips_in_lost_chunks_are_not_logged():
    stream = make_stream(30, size=100)
    options = {"chunk_bytes": 50, "loss": 0.3, "seed": 3}
    (clean, _), (flipped, log) = damage(stream, **options), damage(stream, ber=0.002, **options)
    changed = (int.from_bytes(clean) ^ int.from_bytes(flipped)).bit_count()
    assert 50 < log.flipped_bits <= changed < damage(stream, ber=0.002, seed=3)[1].flipped_bits


def test_a_log_without_chunks_does_not_mention_them():
    stored = damage(make_stream(3), loss=0.5)[1].to_json()
    assert not {"gaps", "cuts", "chunk_bytes"} & {*stored, *stored["channel"]}


@pytest.mark.parametrize("size", [0, -1, 1.5, True, "184"])
def test_a_chunk_has_a_whole_number_of_bytes(size):
    with pytest.raises(OptionError, match="chunk_bytes"):
        Channel(chunk_bytes=size)


@pytest.mark.parametrize(
    "content",
    [
        "n;time;lost\n1;0,1;0\n2;0,0;1\n",
        "sep=,\nn,lost\n1,0\n2,1\n",
        "Flight 3,\n,\nn,lost\n1,0\n2,1",
        "Log\nlost\n0\n1",
    ],
)
def test_a_table_may_have_titles_and_decimal_commas(tmp_path, content):
    (tmp_path / "trace").write_text(content)
    assert read_trace(tmp_path / "trace") == (False, True)
