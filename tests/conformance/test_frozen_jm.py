"""JM's recorded results for our own streams. test_streams.py holds the decoder to them, and this file the rest."""

import hashlib
import json

import pytest

from conformance.freeze import JmError, freeze
from conformance.own_streams import OWN_STREAMS, RTP_FILE, RTP_SOURCE, file_name
from conformance.run import BUNDLED_OWN
from tests.support.commands import succeeds
from tests.support.reference_cases import CASES, case

MANIFEST = json.loads((BUNDLED_OWN / "manifest.json").read_text())


def test_every_stream_is_frozen():
    assert list(MANIFEST) == list(OWN_STREAMS), "run python -m conformance.freeze"


def test_jm_gave_the_recorded_reconstruction():
    # Neither the builder nor the encoder knows the samples of these.
    known = {name: entry for name, entry in MANIFEST.items() if not name.startswith(("drawn", "primaries_lost"))}
    assert known
    assert [name for name, entry in known.items() if entry["reconstruction"] != entry["md5"]] == []


@pytest.mark.parametrize("name", CASES)
def test_jm_gave_the_known_answer(name):
    data, expected = case(name)
    frozen = file_name("references", name)
    assert data == (BUNDLED_OWN / frozen).read_bytes()
    assert hashlib.md5(b"".join(expected)).hexdigest() == MANIFEST[frozen]["md5"]


def test_copy_writes_the_rtp_file_that_jm_decoded(tmp_path):
    succeeds("copy", BUNDLED_OWN / RTP_SOURCE, "-o", tmp_path / RTP_FILE)
    assert (tmp_path / RTP_FILE).read_bytes() == (BUNDLED_OWN / RTP_FILE).read_bytes()


@pytest.mark.parametrize(
    ("script", "message"), [("exit 1", "did not decode"), ("", "did not decode"), (": > out.yuv", "gave no frames")]
)
def test_nothing_is_frozen_when_jm_fails(script, message, tmp_path):
    program = tmp_path / "ldecod"
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    with pytest.raises(JmError, match=message):
        freeze(program, tmp_path / "own")
    assert not (tmp_path / "own").exists()
