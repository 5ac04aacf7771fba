"""The reports of encode, damage and decode, and the views of inspect."""

import json
from pathlib import Path

import pytest

from h264ec.syntax.nal import annex_b, split_units, unescape
from tests.support.commands import h264ec, succeeds
from tests.support.encoding import scene
from tests.support.x264 import x264_units


def load(name):
    return json.loads(Path(name).read_text())


def inspect(*arguments):
    return json.loads(succeeds("inspect", *arguments, "--json").out)


@pytest.fixture
def lossy(pictures):
    """Without the middle slice of picture 2, and all of picture 5."""
    units = [
        unit for n, picture in enumerate(pictures) for k, unit in enumerate(picture) if n != 5 and (n, k) != (2, 1)
    ]
    Path("lossy.264").write_bytes(annex_b(units))
    return "lossy.264"


def test_the_decode_report_tells_direct_from_inherited_damage(lossy):
    result = succeeds("decode", lossy, "-o", "out.yuv", "--report", "report.json")
    assert "decoded 12 frames, 2 damaged (1 lost whole); macroblocks: 16 concealed" in result.err
    report = load("report.json")
    frames = report["frames"]
    assert (report["format"], report["version"], report["summary"]["frames"]) == ("h264ec-decode", 1, 12)
    assert [frame["index"] for frame in frames if frame["status"] != "intact"] == [2, 5]
    assert frames[2]["runs"] == [{"first_mb": 4, "count": 4, "status": "concealed", "reason": "lost_slice"}]
    assert frames[5]["reasons"] == {"lost_picture": 12}
    assert [frames[n]["inherited_macroblocks"] > 0 for n in (1, 3, 6, 8)] == [False, True, True, False]


def test_the_summary_tells_which_damaged_frames_were_restored(source):
    succeeds("encode", source, "-o", "coded.264", "--qp", 24, "--slice-mbs", 4, "--fec", 0.6)
    units = split_units(Path("coded.264").read_bytes())
    del units[[index for index, unit in enumerate(units) if unit[0] & 31 == 1][4]]
    Path("lossy.264").write_bytes(annex_b(units))
    result = succeeds("decode", "lossy.264", "-o", "out.yuv", "--report", "report.json")
    assert "1 damaged (1 restored exactly); macroblocks: 4 restored" in result.err
    assert load("report.json")["summary"]["exact_frames"] == 1


def test_strict_decoding_fails_only_on_damage(stream, lossy):
    assert "no damage found" in succeeds("decode", stream, "-o", "clean.yuv", "--strict").err
    assert h264ec("decode", lossy, "-o", "out.yuv", "--strict").status == 1
    assert not Path("out.yuv").exists()


def test_a_repair_is_reported_as_proven_by_its_checksum(source):
    succeeds("encode", source, "-o", "clean.264", "--checksum", "--recon", "clean.yuv")
    units = split_units(Path("clean.264").read_bytes())
    units[-1] = units[-1][:20] + bytes([units[-1][20] ^ 0x10]) + units[-1][21:]
    Path("hit.264").write_bytes(annex_b(units))
    assert "h264ec checksums" in succeeds("inspect", "hit.264", "--units").out
    assert "1 proven" in succeeds("decode", "hit.264", "-o", "out.yuv", "--report", "report.json").err
    assert Path("out.yuv").read_bytes() == Path("clean.yuv").read_bytes()
    assert [found["repair"] for found in load("report.json")["frames"][-1]["detections"]] == [
        {"flipped_bits": [163], "proven": True}
    ]
    succeeds("decode", "hit.264", "-o", "out.yuv", "--report", "report.json", "--no-repair")
    assert [found["repair"] for found in load("report.json")["frames"][-1]["detections"]] == [None]


def test_the_encode_report_accounts_for_every_byte(source):
    succeeds("encode", source, "-o", "out.264", "--report", "report.json", "--frames", 5, "--loss-rate", 0.1)
    report = load("report.json")
    assert [picture["index"] for picture in report["pictures"]] == [0, 1, 2, 3, 4]
    assert sum(p["bytes"] for p in report["pictures"]) == report["summary"]["bytes"] == Path("out.264").stat().st_size


def test_damage_follows_its_seed_and_logs_what_it_did(stream):
    for name, seed in [("a", 1), ("b", 1), ("c", 2)]:
        succeeds("damage", stream, "-o", f"{name}.264", "--loss", 0.3, "--seed", seed, "--log", f"{name}.json")
    a, b, c = (Path(f"{name}.264").read_bytes() for name in "abc")
    assert a == b != c
    assert len(split_units(stream.read_bytes())) - len(split_units(a)) == len(load("a.json")["hits"]) > 0


def test_inspect_lists_pictures(lossy, pictures):
    report = inspect(lossy)
    assert [picture["type"] for picture in report["pictures"]][4:9] == ["P", "lost", "P", "P", "IDR"]
    first = report["pictures"][1]
    assert (first["bytes"], first["mean_qp"], sum(first["mb_types"].values())) == (sum(map(len, pictures[1])), 24, 12)
    assert first["mean_motion"] == pytest.approx(2, abs=0.5)
    assert [report["summary"][name] for name in ("width", "height", "fps", "damaged")] == [64, 48, "30", 2]
    assert succeeds("inspect", lossy).out.splitlines()[3].endswith("4 concealed (lost_slice)")


def test_inspect_lists_units_and_headers(stream):
    units = inspect(stream, "--headers")["units"]
    assert [unit["bytes"] for unit in units] == list(map(len, split_units(stream.read_bytes())))
    assert [unit["type"] for unit in units[:4]] == ["sps", "pps", "sei", "idr"]
    assert units[2]["header"]["parity"] == "mvd"
    assert [unit["header"]["first_mb_in_slice"] for unit in units[3:6]] == [0, 4, 8]
    assert "pic_width_in_mbs = 4" in succeeds("inspect", stream, "--headers", "--first", 1).out
    assert len(succeeds("inspect", stream, "--units").out.splitlines()) == len(units) + 2


def test_inspect_shows_the_headers_of_a_stream_that_cannot_be_decoded():
    Path("a.264").write_bytes(annex_b(x264_units(scene(32, 32, 2), interlaced=1)))
    assert "interlace" in succeeds("inspect", "a.264", "--units").out


def test_a_trace_points_at_the_bits(stream, pictures):
    report = inspect(stream, "--trace", "1:5")
    assert (report["summary"]["row"], report["summary"]["column"]) == (1, 1)
    bits = "".join(f"{byte:08b}" for byte in unescape(pictures[1][1]))
    (element,) = (element for element in report["elements"] if element["name"] == "mb_type")
    assert int(bits[element["position"] :][: element["length"]], 2) - 1 == element["value"]
    assert "mb_type" in succeeds("inspect", stream, "--trace", "1:5").out
