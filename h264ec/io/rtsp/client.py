"""Plays the H.264 of an RTSP presentation, and keeps its session alive."""

import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from h264ec.errors import InputError, OptionError
from h264ec.io.rtp import rtcp, sdp
from h264ec.io.rtp.packets import Datagram, Packet
from h264ec.io.rtp.transport import udp
from h264ec.io.rtp.transport.listener import DEFAULT_TIMEOUT, Listener
from h264ec.io.rtp.transport.routes import LAST_PORT
from h264ec.io.rtsp.connection import OK, UNAUTHORIZED, Connection
from h264ec.io.rtsp.messages import Reply, control_urls, media_source, parse_location

TRANSPORTS = ("tcp", "udp")
_SESSION_NOT_FOUND, _UNSUPPORTED_TRANSPORT = 454, 461
_ERRORS = range(400, 600)
_SESSION_SECONDS = 60  # The default timeout of a session (section 12.37).
_LEAST_KEEP_ALIVE_SECONDS = 0.5  # Whatever timeout the server names.


class Client:
    """It is also the return path for RTCP."""

    def __init__(self, stack: ExitStack, url: str, patience: float) -> None:
        location = parse_location(url)
        self._stack, self._connection = stack, Connection(location, patience)
        stack.enter_context(self._connection.socket)
        self._server = self._connection.socket.getpeername()
        self.address = "{} port {}".format(*self._server)
        methods = self._connection.ask("OPTIONS", location.url).header("public")
        self._keep_alive = "GET_PARAMETER" if "GET_PARAMETER" in methods else "OPTIONS"
        description = self._connection.ask("DESCRIBE", location.url, "Accept: application/sdp")
        self.session, self.other_media = sdp.parse_session(description.body), sdp.other_media(description.body)
        self._url, self._video_url = control_urls(description, location.url)
        self._appended_urls = control_urls(description, location.url, appends_paths=True)
        self._hosts = {self._server[0]}
        self._media_host = self._server[0]
        self._sockets: list[socket.socket] = []
        self._period = self._next_keep_alive = 0.0
        self._control_port = self._control_channel = 0

    def play(self, transport: str | None) -> None:
        """With no transport named, TCP comes first: it passes firewalls, and opens no port."""
        for name in [transport] if transport else TRANSPORTS:
            if (reply := self._set_up(name)).status == OK:
                break
        else:
            raise InputError(f"the server does not send by {(transport or 'tcp or udp')}")
        self._connection.session = reply.header("session").partition(";")[0].strip()
        self._stack.callback(self._tear_down)
        self._control_channel = ((reply.number("transport", "interleaved") or 0) + 1) % 256
        if (port := reply.number("transport", "server_port")) and port < LAST_PORT:
            self._control_port = port + 1
        if self._sockets:
            self._hosts.add(media_source(reply, self._server[0]))
            self._open_firewall()
        self._period = max((reply.number("session", "timeout") or _SESSION_SECONDS) / 2, _LEAST_KEEP_ALIVE_SECONDS)
        self._next_keep_alive = time.monotonic() + self._period
        self._connection.ask("PLAY", self._url, "Range: npt=0-")

    @property
    def can_lose(self) -> bool:
        return bool(self._sockets)

    def note_media(self, datagram: Datagram) -> None:
        """`receive` gives only what comes from the server, or from the source that it named."""
        if datagram.sender:
            self._media_host = datagram.sender[0]

    def note_control(self, datagram: Datagram, take_report: Callable[[bytes, float], bool]) -> None:
        take_report(datagram.data, datagram.time)

    def send_control(self, data: bytes) -> None:
        with suppress(OSError):  # `receive` tells of a broken connection.
            if not self._sockets:
                self._connection.send(b"$" + bytes([self._control_channel]) + len(data).to_bytes(2) + data)
            elif self._control_port:
                self._sockets[1].sendto(data, (self._media_host, self._control_port, *self._server[2:]))

    def receive(self) -> Iterator[Datagram]:
        """What comes within one poll."""
        while self._connection.early:
            yield self._connection.early.popleft()
        ready = udp.readable([*self._sockets, self._connection.socket])
        try:
            # The end of the connection must not overtake the last datagrams.
            for each in [each for each in ready if each in self._sockets] or ready:
                if each is self._connection.socket:
                    yield from self._read_connection()
                    continue
                datagram = udp.read_datagram(each, is_control=each is self._sockets[1])
                if datagram.data and datagram.sender[0] in self._hosts:
                    yield datagram
            if time.monotonic() > self._next_keep_alive:
                self._next_keep_alive = time.monotonic() + self._period
                self._connection.tell(self._keep_alive, self._url)
        except OSError as error:
            raise EOFError(f"the connection to the server broke ({error.strerror or error})") from error

    def _open_firewall(self) -> None:
        """A firewall or NAT lets datagrams in only from where some have gone."""
        author = rtcp.Author()
        openers = Packet(0, 0, False, b"", 0, author.ssrc).to_bytes(), author.compound([])
        for host in self._hosts if self._control_port else ():
            for port, (each, data) in enumerate(zip(self._sockets, openers, strict=True), self._control_port - 1):
                with suppress(OSError):
                    each.sendto(data, (host, port, *self._server[2:]))

    def _set_up(self, transport: str) -> Reply:
        wish = "RTP/AVP/TCP;unicast;interleaved=0-1"
        if transport == "udp":
            tcp = self._connection.socket
            self._sockets = udp.bind_pair(self._stack, tcp.family, tcp.getsockname())
            wish = "RTP/AVP;unicast;client_port={}-{}".format(*(each.getsockname()[1] for each in self._sockets))
        return self._ask_set_up(f"Transport: {wish}")

    def _ask_set_up(self, header: str) -> Reply:
        has_other_url = self._video_url != self._appended_urls[1]
        tolerated = _ERRORS if has_other_url else (_UNSUPPORTED_TRANSPORT,)
        reply = self._connection.ask("SETUP", self._video_url, header, tolerated=tolerated)
        if reply.status in (OK, _UNSUPPORTED_TRANSPORT):
            return reply
        self._url, self._video_url = self._appended_urls
        return self._ask_set_up(header)

    def _read_connection(self) -> Iterator[Datagram]:
        for item in self._connection.read():
            if isinstance(item, Datagram):
                yield item._replace(is_control=item.channel == self._control_channel)
            elif item.status == UNAUTHORIZED and self._connection.accept_challenge(item):
                # The nonce has expired, and the keep-alive did not count.
                self._next_keep_alive = time.monotonic() + _LEAST_KEEP_ALIVE_SECONDS
            elif item.status == _SESSION_NOT_FOUND:
                raise InputError(f"the server has dropped the session ({item.status} {item.reason})")
            elif item.status in _ERRORS and self._keep_alive != "OPTIONS":
                self._keep_alive, self._next_keep_alive = "OPTIONS", time.monotonic()

    def _tear_down(self) -> None:
        with suppress(OSError):
            self._connection.tell("TEARDOWN", self._url)


@contextmanager
def play(url: str, transport: str | None, timeout: float | None) -> Iterator[tuple[Client, Listener]]:
    if transport not in (None, *TRANSPORTS):
        raise OptionError(f"rtsp_transport is {' or '.join(TRANSPORTS)}, not {transport!r}")
    with ExitStack() as stack:
        client = Client(stack, url, max(timeout or 0, DEFAULT_TIMEOUT))
        client.play(transport)
        listener = Listener(client.receive, client.address, timeout, is_awaited=True)
        stack.callback(listener.close)
        yield client, listener
