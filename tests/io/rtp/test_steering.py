"""Feedback gives target rates, with no encoder at hand."""

import pytest

from h264ec.io.rtp.send.steering import Rates, Steering, Target


def test_the_target_pays_for_resends_and_ends_with_the_reports():
    steering, own = Steering(), Rates(bitrate=1100, loss_rate=0.03)
    for now in range(20):
        steering.note_report(lost=0.25, resent=0.1, round_trip=0.05, now=now)
    assert steering.target(own, 20) == pytest.approx(Target(1000, 0.15, is_measured=True), rel=1e-3)
    assert steering.target(own, 60) == Target(1100, 0.03, is_measured=False)
