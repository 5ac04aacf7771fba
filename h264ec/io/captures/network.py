"""The UDP and TCP segments in captured frames. dpkt takes Ethernet and IP apart."""

from typing import Any, NamedTuple

from h264ec.common.optional import require

TCP, UDP = 6, 17
# Link types with an EtherType, and where it and the payload are: Ethernet, and Linux cooked versions 1 and 2.
_ETHER_TYPE_OFFSETS = {1: (12, 14), 113: (14, 16), 276: (0, 20)}
# Link types whose frames are a fixed header and then IP: BSD loopback, raw IP and OpenBSD loopback.
_IP_OFFSETS = {0: 4, 12: 0, 14: 0, 101: 0, 108: 4, 228: 0, 229: 0}
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00", b"\x92\x00")  # 802.1Q, 802.1ad, and two that came before it
_MAC_ADDRESS_BYTES, _UDP_HEADER_BYTES = 12, 8
_MAX_FRAGMENTED = 64


class Segment(NamedTuple):
    protocol: int
    addresses: bytes
    """Source and destination."""
    data: bytes


class NetworkReader:
    def __init__(self) -> None:
        self.unknown_frames = 0
        self._dpkt = require("dpkt", extra="pcap", purpose="reading a capture")
        self._fragments: dict[tuple[Any, ...], dict[int, bytes]] = {}

    def segment(self, link_type: int, frame: bytes) -> Segment | None:
        try:
            ip = self._network_layer(link_type, frame)
            if not isinstance(ip, self._dpkt.ip.IP | self._dpkt.ip6.IP6) or ip.p not in (TCP, UDP):
                return None
            return Segment(ip.p, ip.src + ip.dst, self._udp_segment(ip) if ip.p == UDP else bytes(ip.data))
        except Exception:  # On a malformed frame dpkt raises far more than its UnpackError.
            return None

    def _network_layer(self, link_type: int, frame: bytes) -> Any:
        if link_type in _ETHER_TYPE_OFFSETS:
            position, start = _ETHER_TYPE_OFFSETS[link_type]
            while frame.startswith(_VLAN_TAGS, position):
                position, start = start + 2, start + 4
            untagged = bytes(_MAC_ADDRESS_BYTES) + frame[position : position + 2] + frame[start:]
            return self._dpkt.ethernet.Ethernet(untagged).data
        if link_type in _IP_OFFSETS:
            packet = frame[_IP_OFFSETS[link_type] :]
            return self._dpkt.ip6.IP6(packet) if packet[0] >> 4 == 6 else self._dpkt.ip.IP(packet)
        self.unknown_frames += 1
        return None

    def _udp_segment(self, ip: Any) -> bytes:
        if isinstance(ip, self._dpkt.ip.IP):
            identity, offset, has_more = ip.id, ip.offset, ip.mf
        elif fragment := ip.extension_hdrs.get(self._dpkt.ip.IP_PROTO_FRAGMENT):
            identity, offset, has_more = fragment.id, fragment.frag_off, fragment.m_flag
        else:
            return bytes(ip.data)
        if not offset and not has_more:
            return bytes(ip.data)
        return self._reassemble((ip.src, ip.dst, identity), 8 * offset, bytes(ip.data))

    def _reassemble(self, key: tuple[Any, ...], offset: int, data: bytes) -> bytes:
        """The UDP segment, once IP fragments cover the length in its header."""
        pieces = self._fragments.setdefault(key, {})
        pieces[offset] = data
        segment = b""
        while piece := pieces.get(len(segment)):
            segment += piece
        if len(segment) >= max(_UDP_HEADER_BYTES, int.from_bytes(segment[4:6])):
            del self._fragments[key]
            return segment
        if len(pieces) > 2 * _MAX_FRAGMENTED:
            del self._fragments[key]
        elif len(self._fragments) > _MAX_FRAGMENTED:
            del self._fragments[next(iter(self._fragments))]
        return b""
