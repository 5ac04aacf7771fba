"""UDP ports on loopback."""

import socket
import threading
from contextlib import ExitStack, contextmanager, suppress

LOOPBACK = "127.0.0.1"


def bound(port=0):
    udp = socket.socket(type=socket.SOCK_DGRAM)
    try:
        udp.bind((LOOPBACK, port))
    except OSError:
        udp.close()
        raise
    return udp


@contextmanager
def bound_pair():
    """A socket for RTP, and one on the next port for RTCP."""
    while True:
        with ExitStack() as stack:
            first, second = stack.enter_context(bound()), None
            with suppress(OSError, OverflowError):
                second = stack.enter_context(bound(port_of(first) + 1))
            if second:
                yield first, second
                return


@contextmanager
def in_background(step):
    """Repeats `step` in a thread."""
    done = threading.Event()

    def repeat():
        while not done.is_set():
            step()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def port_of(udp):
    return udp.getsockname()[1]


def free_port():
    """One whose neighbour is free too, for RTCP."""
    with bound_pair() as (udp, _):
        return port_of(udp)


def send(packets, port):
    with bound() as udp:
        for packet in packets:
            udp.sendto(packet, (LOOPBACK, port))
