"""The decoder against the peers' recorded scores, on one clip."""

import json
import runpy

import pytest

import h264ec

MARGINS = {"loss5": 1, "loss20": 1, "burst10": 1, "frames5": 1, "ber1e-5": 0.5, "ber1e-4": 4}


@pytest.mark.parametrize("channel", MARGINS)
def test_it_beats_the_best_peer_with_one_frame_a_picture(shared, clip, channel):
    folder = shared / "resilience"
    score = runpy.run_path(str(folder / "score.py"))
    source, stream = score["read_luma"](clip("foreman_qcif")), (folder / "streams" / "foreman_qcif.264").read_bytes()
    total = 0
    for seed in score["SEEDS"]:
        units = score["damage"](stream, channel, seed)
        frames = [frame.to_bytes() for frame in h264ec.decode(b"".join(units))]
        assert len(frames) == len(units)
        total += score["mean_psnr"](source, b"".join(frames))
    best_peer = max(json.loads((folder / "peers.json").read_text())[channel]["foreman_qcif"].values())
    assert total / len(score["SEEDS"]) > best_peer + MARGINS[channel]
