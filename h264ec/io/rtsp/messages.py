"""URLs, replies, and what a client needs of a description. `RtspSplitter` has bounded a reply's size."""

import ipaddress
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
_SEQUENCE = re.compile(rb"^cseq:[ \t]*([0-9]{1,9})", re.MULTILINE | re.IGNORECASE)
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
    first, *lines = map(_printable, re.sub(r"\r?\n[ \t]+", " ", header).split("\n"))  # A header may be folded.
    if not (status := _STATUS.match(first)):
        return None
    headers = [(name.strip().lower(), value.strip()) for name, _, value in (line.partition(":") for line in lines)]
    return Reply(int(status[1]), status[2][:_MAX_REASON_CHARACTERS], headers, "".join(body))


def answer_to(method: str, request: bytes) -> bytes:
    """For a server's request. Some ask OPTIONS or GET_PARAMETER to see whether the client is alive."""
    status = b"200 OK" if method in ("OPTIONS", "GET_PARAMETER") else b"501 Not Implemented"
    sequence = found[1] if (found := _SEQUENCE.search(request)) else b"0"
    return b"RTSP/1.0 %s\r\nCSeq: %s\r\nPublic: OPTIONS, GET_PARAMETER\r\n\r\n" % (status, sequence)


def media_source(reply: Reply, server: str) -> str:
    """The address that the reply to SETUP gives for the media (section 12.39), or else the server's.

    We send to it too, so a server must not be able to name one in another kind of network than its own.
    """
    found = re.search(r';\s*source\s*=\s*"?\[?([0-9a-f.:]{2,45})', reply.header("transport"), re.IGNORECASE)
    with suppress(ValueError):
        source, own = ipaddress.ip_address(found[1] if found else ""), ipaddress.ip_address(server)
        kinds = ("version", "is_loopback", "is_link_local", "is_private", "is_multicast", "is_unspecified")
        if all(getattr(source, kind) == getattr(own, kind) for kind in kinds):
            return str(source)
    return server


def control_urls(reply: Reply, url: str, appends_paths: bool = False) -> tuple[str, str]:
    """From the reply to DESCRIBE: the URL of the whole presentation, and that of its H.264 (appendix C.1.1).

    `appends_paths` is for servers that write a relative URL with a leading slash.
    """
    base = reply.header("content-base") or reply.header("content-location") or url
    if re.match(r"[\w.-]+:[0-9]+(/|$)", base):
        base = f"//{base}"  # Some cameras leave out the scheme.
    base = _resolved(base, url, directory=re.sub(r"(?<!/)/[^/]*$", "", url.partition("?")[0]))

    def joined(section: str) -> str:
        control = _printable(found[1]) if (found := _CONTROL.search(section)) else "*"
        # Servers expect a relative URL to be appended, even after a query.
        relative = control.removeprefix("/") if appends_paths else control
        return base if control == "*" else _resolved(relative, base, directory=base.removesuffix("/"))

    common, video = sdp.video_section(reply.body)
    return joined(common), joined(video)


def _resolved(reference: str, base: str, directory: str) -> str:
    if "://" in reference:
        return reference
    if reference.startswith("//"):
        return f"rtsp:{reference}"
    if reference.startswith("/"):
        return re.sub(r"(://[^/?]*).*", r"\1", base, count=1) + reference
    return f"{directory}/{reference}"


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text.replace("\t", " ")))
