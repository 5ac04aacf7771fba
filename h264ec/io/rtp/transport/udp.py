"""UDP sockets for rtp:// and udp:// addresses."""

import ipaddress
import selectors
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from h264ec.common.passwords import hide_password
from h264ec.common.system import Selector
from h264ec.errors import InputError, OptionError
from h264ec.io.rtp.packets import Datagram
from h264ec.io.rtp.transport.listener import POLL_SECONDS, Listener
from h264ec.io.rtp.transport.routes import LAST_PORT, RtcpOptions, UdpReturnPath

LOOPBACK = "127.0.0.1"
MAX_DATAGRAM_BYTES = 1 << 16
_SOCKET_BUFFER_BYTES = 8 << 20  # Holds the burst of a key frame until our thread runs.
_DONT_WAIT = getattr(socket, "MSG_DONTWAIT", 0)  # Linux may yet drop a datagram that made a socket readable.
_PAIR_ATTEMPTS = 64  # Half of the ports that the system offers are odd.


def parse_url(url: str, is_input: bool = False) -> tuple[str, int]:
    """The host and port of rtp://HOST:PORT or, for an input, udp://HOST:PORT. No host means loopback."""
    with suppress(ValueError):
        parts = urlsplit(url)
        is_known = parts.scheme == "rtp" or (is_input and parts.scheme == "udp")
        if is_known and parts.port and not parts.query and not parts.path.strip("/"):
            return parts.hostname or LOOPBACK, parts.port
    kinds = "an input URL is rtsp://..., udp://HOST:PORT or" if is_input else "the one kind of output URL is"
    raise OptionError(f"{kinds} rtp://HOST:PORT, such as rtp://127.0.0.1:5004, not {hide_password(url)}")


def resolve(host: str, port: int) -> tuple[socket.AddressFamily, Any]:
    """IPv4 comes first, as it does in most peers."""
    try:
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM))
    except (socket.gaierror, UnicodeError) as error:
        raise InputError(f"cannot find the host {host}") from error
    return family, address


def with_port(address: Any, port: int) -> Any:
    return address[0], port, *address[2:]


def bind(family: socket.AddressFamily, address: Any) -> socket.socket:
    udp = socket.socket(family, socket.SOCK_DGRAM)
    with suppress(OSError):
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BUFFER_BYTES)
    try:
        udp.bind(address)
    except OSError as error:
        udp.close()
        raise InputError(f"cannot listen on {address[0]} port {address[1]}: {error.strerror}") from error
    return udp


def bind_pair(stack: ExitStack, family: socket.AddressFamily, address: Any) -> list[socket.socket]:
    """Any even port for RTP, and the next for RTCP (RFC 3550 section 11)."""
    for _ in range(_PAIR_ATTEMPTS):
        with ExitStack() as attempt:
            first = attempt.enter_context(bind(family, with_port(address, 0)))
            if (port := first.getsockname()[1]) % 2 == 0:
                with suppress(InputError):
                    second = stack.enter_context(bind(family, with_port(address, port + 1)))
                    stack.push(attempt.pop_all())
                    return [first, second]
    raise InputError(f"found no two free UDP ports in a row on {address[0]}")


def readable(sockets: list[socket.socket]) -> list[socket.socket]:
    """Waits for POLL_SECONDS at most."""
    with Selector() as selector:
        for each in sockets:
            selector.register(each, selectors.EVENT_READ, each)
        return [key.data for key, _ in selector.select(POLL_SECONDS)]


def read_datagram(udp: socket.socket, is_control: bool = False) -> Datagram:
    """From a readable socket. It is empty if the system had only an error to tell."""
    try:
        data, sender = udp.recvfrom(MAX_DATAGRAM_BYTES, _DONT_WAIT)
    except (BlockingIOError, ConnectionError):
        data, sender = b"", None
    return Datagram(data, time.monotonic(), udp.getsockname()[1], sender=sender, is_control=is_control)


@contextmanager
def listen(
    host: str, port: int, timeout: float | None, rtcp: RtcpOptions
) -> Iterator[tuple[Listener, UdpReturnPath | None]]:
    family, address = resolve(host, port)
    if ipaddress.ip_address(address[0]).is_multicast:
        raise OptionError(f"{host} is a multicast group, and only unicast can be received")
    with ExitStack() as stack:
        sockets = [stack.enter_context(bind(family, address))]
        if rtcp.mode == "next" and (control_port := rtcp.own_port or port + 1) <= LAST_PORT:
            with suppress(InputError):  # If that port is taken, RTCP is multiplexed.
                sockets.append(stack.enter_context(bind(family, with_port(address, control_port))))

        def receive() -> Iterator[Datagram]:
            return (read_datagram(udp, is_control=udp is not sockets[0]) for udp in readable(sockets))

        listener = Listener(receive, "{} port {}".format(*sockets[0].getsockname()), timeout)
        stack.callback(listener.close)
        yield listener, None if rtcp.mode == "off" else UdpReturnPath(sockets, rtcp.peer_port)
