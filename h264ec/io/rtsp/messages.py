"""URLs, replies, and what a client needs of a description. `RtspSplitter` has bounded a reply's size."""

import re
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from h264ec.common.passwords import hide_password
from h264ec.errors import OptionError
from h264ec.io.rtp import sdp

_DEFAULT_PORT = 554
_STATUS = re.compile(r"RTSP/\d\.\d +([0-9]{3})\b *(.*)")
_CONTROL = re.compile(r"^a=control:[ \t]*(\S+)", re.MULTILINE | re.IGNORECASE)
_MAX_REASON_CHARACTERS = 80


class Location(NamedTuple):
    url: str
    """Without the user and the password."""
    host: str
    port: int
    user: str | None
    password: str


class Reply(NamedTuple):
    status: int
    reason: str
    headers: list[tuple[str, str]]
    """The names are in lower case. No value holds a control character, so any can go into a request."""
    body: str

    def values(self, name: str) -> list[str]:
        return [value for key, value in self.headers if key == name]

    def header(self, name: str) -> str:
        return next(iter(self.values(name)), "")

    def number(self, header: str, parameter: str) -> int | None:
        """Such as the timeout in `Session: 12;timeout=60`. Of a range, the first."""
        found = re.search(rf";\s*{parameter}\s*=\s*([0-9]{{1,9}})", self.header(header), re.IGNORECASE)
        return int(found[1]) if found else None


def parse_location(url: str) -> Location:
    """The password runs to the last @, so it need not be escaped."""
    rest = url.partition("://")[2]
    credentials, rest = rest.rsplit("@", 1) if re.match(r"[^/]*[:@]", rest) and "@" in rest else ("", rest)
    user, _, password = credentials.partition(":")
    with suppress(ValueError):
        parts = urlsplit(bare := f"rtsp://{rest}")
        if parts.hostname and bare.isprintable() and " " not in bare and unquote(user).isprintable():
            return Location(bare, parts.hostname, parts.port or _DEFAULT_PORT, unquote(user) or None, unquote(password))
    raise OptionError(f"an RTSP URL is rtsp://[USER:PASSWORD@]HOST[:PORT]/PATH, not {hide_password(url)}")


def parse_reply(message: bytes) -> Reply | None:
    """None for a request, which a server may send too."""
    header, *body = re.split(r"\r?\n\r?\n", message.decode(errors="replace"), maxsplit=1)
    first, *lines = map(_printable, header.split("\n"))
    if not (status := _STATUS.match(first)):
        return None
    headers = [(name.strip().lower(), value.strip()) for name, _, value in (line.partition(":") for line in lines)]
    return Reply(int(status[1]), status[2][:_MAX_REASON_CHARACTERS], headers, "".join(body))


def control_urls(reply: Reply, url: str) -> tuple[str, str]:
    """From the reply to DESCRIBE: the URL of the whole presentation, and that of its H.264 (appendix C.1.1)."""
    base = reply.header("content-base") or reply.header("content-location") or url
    common, video = sdp.video_section(reply.body)
    return _joined(base, common), _joined(base, video)


def _joined(base: str, section: str) -> str:
    """Servers expect a relative URL to be appended, even after a query."""
    control = _printable(found[1]) if (found := _CONTROL.search(section)) else "*"
    if control == "*":
        return base
    return control if "://" in control else f"{base.removesuffix('/')}/{control.removeprefix('/')}"


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text.replace("\t", " ")))
