"""A mock RTSP camera on loopback."""

import socket
import threading
from contextlib import contextmanager, suppress

from tests.support import rtsp
from tests.support.commands import PATIENCE
from tests.support.loopback import LOOPBACK, port_of


@contextmanager
def camera(answer, last="PLAY"):
    """Yields its port and the requests. `answer(request)` gives the reply; after `last` or b"", it hangs up."""
    requests = []

    def serve():
        with server.accept()[0] as connection, connection.makefile("rb") as file:
            while request := b"".join(iter(lambda: file.readline().strip(b"\r\n") + b"\n", b"\n")).decode():
                requests.append(request)
                connection.sendall(reply := answer(request))
                if request.startswith(last) or not reply:
                    with suppress(OSError):  # The client may have left already.
                        connection.shutdown(socket.SHUT_WR)
                        file.read()

    with socket.create_server((LOOPBACK, 0)) as server:
        server.settimeout(PATIENCE)
        thread = threading.Thread(target=serve)
        thread.start()
        yield port_of(server), requests
        thread.join()


def playing(pictures, packets):
    """A camera whose parameter sets are only in its SDP, and which sends by TCP."""
    replies = {
        "DESCRIBE": rtsp.description([unit for unit in pictures[0] if unit[0] & 31 in (7, 8)]),
        "SETUP": rtsp.reply(b"Session: 42;timeout=60\r\n"),
        "PLAY": rtsp.interleaved(packets[:2]) + rtsp.reply() + rtsp.interleaved(packets[2:]),
    }
    return lambda request: replies.get(request.split()[0], rtsp.reply())


def slices_of(pictures):
    return [[unit for unit in units if unit[0] & 31 in (1, 5)] for units in pictures]
