"""The fuzzer's targets, on its seeds and on every input that once found a fault."""

from itertools import count
from pathlib import Path
from unittest import mock

import pytest

from fuzz import decoder_target, parser_targets, seeds
from h264ec.testing import Pps, Sps, build_stream
from tests.support.built_streams import flat

FINDINGS = sorted(Path(seeds.__file__).with_name("findings").iterdir())
TARGETS = {"decoder": decoder_target, "parsers": parser_targets}


@pytest.fixture(autouse=True)
def restored_environment():
    with mock.patch.dict("os.environ"):
        yield


@pytest.mark.parametrize("path", FINDINGS, ids=lambda path: path.name)
def test_a_finding_stays_fixed(path):
    """A target raises on a fault."""
    TARGETS[path.name.partition("-")[0]].run(path.read_bytes())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_parser_has_a_seed_that_it_accepts():
    samples = list(seeds.parser_samples())
    assert {parser for parser, _ in samples} == set(parser_targets.PARSERS)
    for parser, data in samples:
        parser(data)


def test_the_decoder_target_notices_output_that_varies():
    data = bytes(decoder_target.OPTION_BYTES) + build_stream([Sps(), Pps(), flat(10, idr=True)]).data
    decoder_target.run(data)
    # The first checksum, 0, picks the input for a second decoding; no two after it agree.
    with mock.patch("fuzz.decoder_target.zlib") as zlib, pytest.raises(AssertionError, match="depends on"):
        zlib.crc32.side_effect = count()
        decoder_target.run(data)
