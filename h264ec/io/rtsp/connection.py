"""Requests and their replies on one TCP connection, between which the media may come."""

import socket
import threading
import time
from collections import deque
from collections.abc import Container

from h264ec.errors import InputError
from h264ec.io.rtp.packets import Datagram
from h264ec.io.rtp.transport.udp import MAX_DATAGRAM_BYTES, readable
from h264ec.io.rtsp.authentication import Authenticator
from h264ec.io.rtsp.messages import Location, Reply, answer_to, parse_reply
from h264ec.io.rtsp.splitter import RtspSplitter

OK, UNAUTHORIZED = 200, 401
_MAX_EARLY_PACKETS = 1024  # Those that come ahead of the reply to PLAY.


class Connection:
    def __init__(self, location: Location, patience: float) -> None:
        """`patience` is the seconds that the server gets for each reply."""
        try:
            self.socket = socket.create_connection((location.host, location.port), patience)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot connect to {location.host} port {location.port}: {cause}") from error
        self.session = ""
        self.early: deque[Datagram] = deque(maxlen=_MAX_EARLY_PACKETS)
        self._location, self._patience = location, patience
        self._splitter, self._sending = RtspSplitter(), threading.Lock()
        self._authenticator: Authenticator | None = None
        self._sequence = 0

    def ask(self, method: str, url: str, *headers: str, tolerated: Container[int] = ()) -> Reply:
        reply = self._exchange(method, url, headers)
        if reply.status == UNAUTHORIZED and self.accept_challenge(reply):
            reply = self._exchange(method, url, headers)
        if reply.status == UNAUTHORIZED:
            if self._location.user is None:
                raise InputError("the server wants a login: give it as rtsp://USER:PASSWORD@HOST/PATH")
            raise InputError("the server refused the user name or the password")
        if reply.status != OK and reply.status not in tolerated:
            raise InputError(f"the server answered {method} with {reply.status} {reply.reason}")
        return reply

    def accept_challenge(self, reply: Reply) -> bool:
        """False when there is no login to answer it with."""
        if (user := self._location.user) is not None:
            self._authenticator = Authenticator(user, self._location.password, reply.values("www-authenticate"))
        return user is not None

    def tell(self, method: str, url: str, *headers: str) -> None:
        """Sends a request, and does not wait."""
        self._sequence += 1
        lines = [f"{method} {url} RTSP/1.0", f"CSeq: {self._sequence}", "User-Agent: h264ec", *headers]
        if self.session:
            lines.append(f"Session: {self.session}")
        if self._authenticator:
            lines.append(f"Authorization: {self._authenticator.authorization(method, url)}")
        self.send("\r\n".join([*lines, "", ""]).encode())

    def send(self, data: bytes) -> None:
        with self._sending:
            self.socket.sendall(data)

    def read(self) -> list[Reply | Datagram]:
        """When the socket is readable. Raises EOFError if the server has closed it."""
        if not (data := self.socket.recv(MAX_DATAGRAM_BYTES)):
            raise EOFError("the server closed the connection")
        now = time.monotonic()
        items: list[Reply | Datagram] = []
        for item in self._splitter.feed(data, follows_gap=False):
            if item.channel is not None:
                items.append(Datagram(item.data, now, channel=item.channel))
            elif reply := parse_reply(item.data):
                items.append(reply)
            elif item.method:
                self.send(answer_to(item.method, item.data))
        return items

    def _exchange(self, method: str, url: str, headers: tuple[str, ...]) -> Reply:
        deadline = time.monotonic() + self._patience
        try:
            self.tell(method, url, *headers)
            while time.monotonic() < deadline:
                items = self.read() if readable([self.socket]) else []
                self.early.extend(item for item in items if isinstance(item, Datagram))
                if reply := next((item for item in items if isinstance(item, Reply)), None):
                    return reply
        except (EOFError, OSError) as error:
            raise InputError(f"the server closed the connection with no RTSP reply to {method}") from error
        raise InputError(f"the server gave no RTSP reply to {method} in {self._patience:g} s")
