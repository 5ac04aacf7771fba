"""Where each end's RTCP goes, and from whom it is taken."""

import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

from h264ec.common.validation import whole_number
from h264ec.errors import OptionError
from h264ec.io.rtp.packets import Datagram

RTCP_MODES = ("next", "mux", "off")
LAST_PORT = 65_535


@dataclass(frozen=True)
class RtcpOptions:
    mode: str = "next"
    peer_port: int | None = None
    """Where the other end takes RTCP, if that is not the usual place."""
    own_port: int | None = None
    """Where a receiver takes it, if an SDP says so."""

    def __post_init__(self) -> None:
        if self.mode not in RTCP_MODES:
            raise OptionError(f"rtcp is one of {', '.join(RTCP_MODES)}, not {self.mode!r}")
        if self.peer_port is not None:
            whole_number("rtcp_port", self.peer_port, 1, LAST_PORT)


class ReturnPath(Protocol):
    """From a receiver to its sender."""

    @property
    def can_lose(self) -> bool:
        """Whether the media can be lost on the way, so that it is worth asking for."""

    def note_media(self, datagram: Datagram) -> None: ...

    def note_control(self, datagram: Datagram, take_report: Callable[[bytes, float], bool]) -> None: ...

    def send_control(self, data: bytes) -> None: ...


class UdpReturnPath:
    """Answers to where the sender's reports come from (RFC 4961), and until one has come, to where the media does."""

    can_lose = True

    def __init__(self, sockets: list[socket.socket], peer_port: int | None) -> None:
        self._sockets, self._peer_port = {udp.getsockname()[1]: udp for udp in sockets}, peer_port
        self._control_socket = sockets[-1]
        self._media_sender: Any = None
        self._route: tuple[socket.socket, Any] | None = None
        self._is_settled = False

    def note_media(self, datagram: Datagram) -> None:
        if datagram.sender != self._media_sender:
            host, port, *rest = self._media_sender = datagram.sender
            udp = self._control_socket if self._peer_port else self._sockets[datagram.port]
            self._route, self._is_settled = (udp, (host, self._peer_port or port, *rest)), bool(self._peer_port)

    def note_control(self, datagram: Datagram, take_report: Callable[[bytes, float], bool]) -> None:
        is_from_peer = self._media_sender is not None and datagram.sender[0] == self._media_sender[0]
        if is_from_peer and take_report(datagram.data, datagram.time) and not self._is_settled:
            self._route, self._is_settled = (self._sockets[datagram.port], datagram.sender), True

    def send_control(self, data: bytes) -> None:
        if self._route:
            with suppress(OSError):  # The video can do without.
                self._route[0].sendto(data, self._route[1])


class FeedbackGate:
    """Lets through to a sender only what comes from its receiver's host, and from one port there.

    The ports that we send to always count. Many receivers answer from another, so the first such counts too, unless
    one of the usual ones has spoken.
    """

    def __init__(self, host: str, usual_ports: set[int]) -> None:
        self._host, self._usual_ports = host, usual_ports
        self._port: int | None = None

    def admits(self, sender: Any) -> bool:
        """For a datagram that names the stream's SSRC."""
        host, port, *_ = sender
        if host == self._host and (self._port is None or port in self._usual_ports):
            self._port = port
        return (host, port) == (self._host, self._port)
