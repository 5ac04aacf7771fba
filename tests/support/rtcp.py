"""Builds RTCP packets byte by byte, apart from the code under test."""

import struct


def report(ssrc, fraction):
    return struct.pack(">BBHIIB19x", 0x81, 201, 7, 1, ssrc, fraction)


def nack(ssrc, *entries):
    """Each entry is a sequence number and a mask."""
    body = b"".join(struct.pack(">HH", first % 2**16, mask) for first, mask in entries)
    return struct.pack(">BBHII", 0x81, 205, 2 + len(entries), 1, ssrc) + body


def pli(ssrc):
    return struct.pack(">BBHII", 0x81, 206, 2, 1, ssrc)


def fir(ssrc, number):
    return struct.pack(">BBHIIIB3x", 0x84, 206, 4, 1, 0, ssrc, number)


def bye(ssrc):
    return struct.pack(">BBHIBBHI", 0x80, 201, 1, ssrc, 0x81, 203, 1, ssrc)
