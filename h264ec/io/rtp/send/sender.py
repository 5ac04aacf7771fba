"""Sends pictures as RTP over UDP in real time, and answers the receiver's feedback."""

from __future__ import annotations

import ipaddress
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from h264ec.common.validation import whole_number
from h264ec.io.files import PathName, atomic_output
from h264ec.io.rtp import sdp
from h264ec.io.rtp.send.pacer import Pacer
from h264ec.io.rtp.send.source import PAYLOAD_TYPE, RtpSender
from h264ec.io.rtp.transport import udp
from h264ec.io.rtp.transport.routes import LAST_PORT, FeedbackGate, RtcpOptions
from h264ec.syntax.units import CLOCK_RATE, is_parameter_set

_LINGER_SECONDS = 0.3  # For the NACKs of the last pictures, and so that BYE does not overtake them.
_FEEDBACK = (*(f"{PAYLOAD_TYPE} {kind}" for kind in ("nack", "nack pli", "ccm fir")), "* ack ccfb")


class UdpSender:
    def __init__(self, source: RtpSender, pacer: Pacer, announcement: Announcement) -> None:
        self.source, self._pacer, self._announcement = source, pacer, announcement
        self._start: float | None = None

    def leave_at_once(self, decode_time: int) -> None:
        """Moves the schedule, so that the picture with this time is due now."""
        if self._start is not None:
            self._start = time.monotonic() - decode_time / CLOCK_RATE

    def write_picture(self, units: list[bytes], timestamp: int, decode_time: int) -> None:
        if self._start is None:
            self._announcement.write(units)
            self._start = time.monotonic() + self._announcement.delay - min(decode_time, 0) / CLOCK_RATE
        time.sleep(max(0.0, self._start + decode_time / CLOCK_RATE - time.monotonic()))
        self._pacer.send_picture(self.source.packets_of_units(units, timestamp), self.source.wire_limit())


@dataclass
class Announcement:
    address: Any
    rtcp: RtcpOptions
    path: PathName | None
    delay: float

    def write(self, units: list[bytes]) -> None:
        if self.path is None:
            return
        host, port = self.address[:2]
        feedback = () if self.rtcp.mode == "off" else _FEEDBACK
        lines = [f"rtcp-fb:{kind}" for kind in feedback]
        lines += ["rtcp-mux"] * (self.rtcp.mode == "mux") + [f"rtcp:{self.rtcp.peer_port}"] * bool(self.rtcp.peer_port)
        session = sdp.Session(host, port, PAYLOAD_TYPE, tuple(filter(is_parameter_set, units)))
        with atomic_output(self.path) as file:
            text = sdp.format_session(session, has_feedback=bool(feedback))
            file.write((text + "".join(f"a={line}\r\n" for line in lines)).encode())


class _Control:
    """A thread for RTCP, so that a NACK is answered while the encoder works."""

    def __init__(self, source: RtpSender, sockets: list[socket.socket], address: Any, rtcp: RtcpOptions) -> None:
        self._source, self._sockets, self._address = source, sockets, address
        port = rtcp.peer_port or min(address[1] + (rtcp.mode == "next"), LAST_PORT)
        self._route = self._usual_route = sockets[-1], udp.with_port(address, port)
        self._gate = FeedbackGate(address[0], {address[1], port})
        self._is_stopping = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        try:
            time.sleep(_LINGER_SECONDS)
        finally:
            self._is_stopping = True
            self._thread.join()
            if goodbye := self._source.goodbye():
                with suppress(OSError):
                    self._route[0].sendto(goodbye, self._route[1])

    def _run(self) -> None:
        while not self._is_stopping:
            with suppress(OSError):  # The video can do without, and its own packets will show a broken network.
                for each in udp.readable(self._sockets):
                    self._answer(each)
                if report := self._source.report():
                    self._route[0].sendto(report, self._route[1])

    def _answer(self, arrived_at: socket.socket) -> None:
        datagram = udp.read_datagram(arrived_at)
        if self._source.is_feedback(datagram.data) and self._gate.admits(datagram.sender):
            # A receiver that multiplexes may be behind a relay or a firewall that passes one port.
            is_multiplexed = datagram.sender == self._address
            self._route = (self._sockets[0], self._address) if is_multiplexed else self._usual_route
            for packet in self._source.take_feedback(datagram.data, datagram.time):
                self._sockets[0].sendto(packet, self._address)


@contextmanager
def open_sender(
    url: str,
    interval: float,
    packet_bytes: int,
    sdp_path: PathName | None,
    delay: float,
    rtcp: RtcpOptions,
    local_port: int | None,
) -> Iterator[UdpSender]:
    source = RtpSender(packet_bytes)
    family, address = udp.resolve(*udp.parse_url(url))
    with ExitStack() as stack:
        sockets = _open_sockets(stack, family, address, local_port, count=1 + (rtcp.mode == "next"))
        if rtcp.mode != "off":
            stack.callback(_Control(source, sockets, address, rtcp).close)
        pacer = Pacer(lambda packet: sockets[0].sendto(packet, address), interval)
        stack.callback(pacer.close)
        yield UdpSender(source, pacer, Announcement(address, rtcp, sdp_path, delay))


def _open_sockets(
    stack: ExitStack, family: socket.AddressFamily, peer: Any, port: int | None, count: int
) -> list[socket.socket]:
    """On loopback alone, if that is where the peer is."""
    loopback = udp.LOOPBACK if family == socket.AF_INET else "::1"
    host = loopback if ipaddress.ip_address(peer[0]).is_loopback else ""
    if port is None and count > 1:
        return udp.bind_pair(stack, family, (host, 0))
    first = 0 if port is None else whole_number("local_port", port, 1, LAST_PORT + 1 - count)
    return [stack.enter_context(udp.bind(family, (host, first + step))) for step in range(count)]
