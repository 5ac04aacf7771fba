"""The element h264ecprotect."""

from typing import Any

from h264ec.encoder.options import DEFAULT_PACKET_BYTES
from h264ec.gstreamer.bindings import Gst
from h264ec.gstreamer.element import ACCESS_UNITS, AUTHOR, WHOLE, Filter, bytes_of, pad_templates
from h264ec.gstreamer.properties import Option, declared
from h264ec.protection.protector import Protector

_ALL_BUT_BYTES = Gst.BufferCopyFlags.FLAGS | Gst.BufferCopyFlags.TIMESTAMPS | Gst.BufferCopyFlags.META


class ProtectorElement(Filter):
    OPTIONS = {  # noqa: RUF012
        "loss_rate": Option(float, "expected fraction of packets lost (default 0.05); it can change while playing"),
        "burst": Option(float, "mean length of a run of lost packets (default: independent losses)"),
        "packet_bytes": Option(int, "largest RTP packet, with its header: the payloader's mtu", DEFAULT_PACKET_BYTES),
        "ber": Option(float, "expected bit error rate; it adds checksums"),
        "fec": Option(str, "the repair data's share of the output, or auto", "auto"),
    }
    __gtype_name__ = "H264ecProtect"
    __gstmetadata__ = "h264ec protector", "Filter/Video", "Adds repair data to any encoder's H.264", AUTHOR
    __gsttemplates__ = pad_templates(ACCESS_UNITS, ACCESS_UNITS)
    __gproperties__ = declared(OPTIONS, running=["loss_rate"])

    def __init__(self) -> None:
        super().__init__()
        for pad in (self.sink, self.source):
            pad.set_query_function_full(_answer_query)
        self.stop()

    def take_caps(self, caps: Gst.Caps) -> None:
        self.set_output_caps(caps)

    def stop(self) -> None:
        self._protector: Protector | None = None
        self._applied: dict[str, Any] = {}

    def process(self, buffer: Gst.Buffer) -> Gst.FlowReturn:
        options = self.options
        if self._protector is None:
            self._protector = Protector(**options, fixed_packets=True)
        elif options is not self._applied and "loss_rate" in options:
            self._protector.loss_rate = options["loss_rate"]
        self._applied = options
        output = Gst.Buffer.new_wrapped(self._protector.protect(bytes_of(buffer)))
        output.copy_into(buffer, _ALL_BUT_BYTES, 0, WHOLE)
        return self.source.push(output)


def _answer_query(pad: Gst.Pad, parent: Gst.Element, query: Gst.Query) -> bool:
    """The encoder before it must learn what profile and size the elements after it take."""
    return bool(pad.proxy_query_caps(query) if query.type == Gst.QueryType.CAPS else pad.query_default(parent, query))
