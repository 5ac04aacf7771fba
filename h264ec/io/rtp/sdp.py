"""The part of SDP (RFC 8866) that describes an H.264 stream (RFC 6184 section 8)."""

import base64
import binascii
import re
import warnings
from fractions import Fraction
from typing import NamedTuple

from h264ec.errors import InputError
from h264ec.syntax.nal import START_CODE, NalType, split_units
from h264ec.syntax.units import CLOCK_RATE, is_parameter_set, unit_type

_MEDIA = re.compile(r"^m=", re.MULTILINE)
_VIDEO_TYPE = re.compile(r"^a=rtpmap:\s*([0-9]{1,3})\s+(?:H264|MP2T|MP2P|PS)\s*/", re.MULTILINE | re.IGNORECASE)
_STATIC_MPEG_TS = re.compile(r"\Avideo \S+ \S+ (33)\b")


class Session(NamedTuple):
    host: str | None
    port: int
    payload_type: int
    parameter_sets: tuple[bytes, ...]
    fps: Fraction | None = None
    alternatives: tuple[tuple[int, tuple[bytes, ...]], ...] = ()
    """The other payload types that the stream may use for H.264, each with its parameter sets."""
    rtcp_port: int | None = None
    """Where the receiver takes RTCP, if not on the next port (RFC 3605)."""

    @property
    def sets_by_type(self) -> dict[int, tuple[bytes, ...]]:
        return {self.payload_type: self.parameter_sets, **dict(self.alternatives)}


def parse_session(text: str) -> Session:
    """The first H.264 stream of a description."""
    common, section = video_section(text)
    return _parse_media(section, common, _video_types(section))


def other_media(text: str) -> list[str]:
    """The kinds of a description's streams besides the H.264, such as "audio"."""
    kinds = re.findall(r"^[ \t]*m[ \t]*=[ \t]*(\w{1,20})", text, re.MULTILINE | re.IGNORECASE)
    ours = kinds.index("video") if "video" in kinds else 0
    return kinds[:ours] + kinds[ours + 1 :]


def video_section(text: str) -> tuple[str, str]:
    """The lines that hold for the whole session, and those of its first H.264 stream."""
    lines = (re.sub(r"^(\w)\s*=\s*", lambda key: f"{key[1].lower()}=", line.strip()) for line in text.splitlines())
    common, *sections = _MEDIA.split("\n".join(lines))
    for section in sections:
        if _video_types(section):
            return common, section
    raise InputError("the SDP describes no H.264 stream: it needs m=video and a=rtpmap:96 H264/90000 lines")


def parse_parameter_sets(text: str) -> tuple[bytes, ...]:
    """The value of sprop-parameter-sets: units in base64, with commas between."""
    units = []
    for word in filter(None, re.split(r"[,\s\"']+", text)):
        try:
            data = base64.b64decode(word.rstrip("=") + "=" * (-len(word.rstrip("=")) % 4), validate=True)
        except (binascii.Error, ValueError):
            raise InputError(f"sprop-parameter-sets holds {word[:80]!r}, which is not base64") from None
        units += split_units(START_CODE + data)
    if units and not any(map(is_parameter_set, units)):
        raise InputError("sprop-parameter-sets holds no SPS or PPS")
    return tuple(filter(is_parameter_set, units))


def format_session(session: Session, has_feedback: bool = False) -> str:
    """Only the AVPF profile may offer feedback (RFC 4585 section 4.1)."""
    address = f"IN IP{6 if ':' in str(session.host) else 4} {session.host}"
    parameters = ["packetization-mode=1"]
    if sps := next((unit for unit in session.parameter_sets if unit_type(unit) == NalType.SPS), None):
        sets = b",".join(map(base64.b64encode, session.parameter_sets)).decode()
        parameters += [f"profile-level-id={sps[1:4].hex()}", f"sprop-parameter-sets={sets}"]
    lines = [
        "v=0",
        f"o=- 0 0 {address}",
        "s=h264ec",
        f"c={address}",
        "t=0 0",
        f"m=video {session.port} {'RTP/AVPF' if has_feedback else 'RTP/AVP'} {session.payload_type}",
        f"a=rtpmap:{session.payload_type} H264/{CLOCK_RATE}",
        f"a=fmtp:{session.payload_type} {';'.join(parameters)}",
    ]
    return "".join(f"{line}\r\n" for line in lines)


def _video_types(section: str) -> list[int]:
    return list(dict.fromkeys(map(int, _VIDEO_TYPE.findall(section) or _STATIC_MPEG_TS.findall(section))))


def _parse_media(section: str, common: str, payload_types: list[int]) -> Session:
    media = re.match(r"\S+\s+([0-9]{1,5})(?:/\d+)?\s+(\S+)", section)
    if not media or int(media[1]) > 65535:
        raise InputError(f"the SDP line {'m=' + section.splitlines()[0][:80]!r} gives no port and protocol")
    formats = [
        (payload_type, usable_parameter_sets(parameters.get("sprop-parameter-sets", "")))
        for payload_type in payload_types
        if (parameters := _format_parameters(section, payload_type)).get("packetization-mode") != "2"
    ]
    if not formats:
        raise InputError("the SDP asks for packetization-mode=2 (interleaved); modes 0 and 1 are supported")
    connection = r"c=IN\s+IP[46]\s+([^\s/]+)"
    host = _find(connection, section) or _find(connection, common)
    rate = _find(r"a=framerate:\s*([0-9]{1,4}(?:\.[0-9]{1,6})?)\s*$", section)
    fps = Fraction(rate[1]) if rate else None
    control = _find(r"a=rtcp:\s*([0-9]{1,5})\b", section)
    rtcp_port = int(control[1]) if control and 0 < int(control[1]) <= 65535 else None
    return Session(host[1] if host else None, int(media[1]), *formats[0], fps, tuple(formats[1:]), rtcp_port)


def usable_parameter_sets(text: str) -> tuple[bytes, ...]:
    """Cameras put junk here, and good sets in the stream."""
    try:
        return parse_parameter_sets(text)
    except InputError as error:
        warnings.warn(f"{error}, so the stream's own parameter sets are awaited", stacklevel=1)
        return ()


def _format_parameters(section: str, payload_type: int) -> dict[str, str]:
    lines = re.findall(rf"^a=fmtp:\s*{payload_type}\s(.*)", section, re.MULTILINE | re.IGNORECASE)
    parameters = (parameter.partition("=") for line in lines for parameter in line.split(";"))
    return {name.strip().lower(): value.strip() for name, _, value in parameters}


def _find(line_start: str, text: str) -> re.Match[str] | None:
    return re.search(f"^{line_start}", text, re.MULTILINE | re.IGNORECASE)
