import pytest

from h264ec import InputError
from h264ec.io.rtp.sdp import Session, format_session, parse_session

SETS = (bytes.fromhex("6742c01ed90161"), bytes.fromhex("68ce3c80"))
CAMERA = """SDP:
v=0
c=IN IP4 127.0.0.1/32
m=audio 5002 RTP/AVP 97
a=rtpmap:97 opus/48000/2
m=video 5004 RTP/AVP 96 97
a=rtpmap:96 VP8/90000
a=fmtp:96 max-fr=30
a=rtpmap:97 h264/90000
a=fmtp:97 packetization-mode=1; Sprop-Parameter-Sets=Z0LAHtkBYQ==,aM48gA; profile-level-id=42C01E
a=framerate:12.5
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n", "  \n\n    "])
def test_the_h264_stream_is_found_among_others(newline):
    assert parse_session(CAMERA.replace("\n", newline)) == Session("127.0.0.1", 5004, 97, SETS, 12.5)


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_what_we_write_reads_back(host):
    session = Session(host, 5004, 96, SETS)
    assert parse_session(format_session(session)) == session
    assert "profile-level-id=42c01e" in format_session(session)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("h264", "H265", r"no H\.264 stream"),
        ("5004", "99999", "no port"),
        ("mode=1", "mode=2", "interleaved"),
    ],
)
def test_a_bad_description_is_refused_with_its_cause(old, new, cause):
    with pytest.raises(InputError, match=cause):
        parse_session(CAMERA.replace(old, new))
