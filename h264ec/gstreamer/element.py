"""What the elements share: two pads, options, the order of events, and errors as bus messages."""

import ctypes
import threading
import traceback
from collections.abc import Callable
from typing import Any, ClassVar

from h264ec.errors import H264Error, OptionError
from h264ec.gstreamer.bindings import GLib, Gst
from h264ec.gstreamer.properties import Option

AUTHOR = "h264ec"
ACCESS_UNITS = "video/x-h264, stream-format=byte-stream, alignment=au"
OK = Gst.FlowReturn.OK
WHOLE = GLib.MAXSIZE
"""As a size: all of a buffer."""
_thread = threading.local()


def pad_templates(sink: str, source: str) -> tuple[Gst.PadTemplate, ...]:
    sides = ("sink", Gst.PadDirection.SINK, sink), ("src", Gst.PadDirection.SRC, source)
    return tuple(Gst.PadTemplate.new(name, side, Gst.PadPresence.ALWAYS, Gst.Caps(caps)) for name, side, caps in sides)


def time_segment() -> Gst.Segment:
    segment = Gst.Segment.new()
    segment.init(Gst.Format.TIME)
    return segment


def bytes_of(buffer: Gst.Buffer) -> bytes:
    data: bytes = buffer.extract_dup(0, WHOLE)
    return data


class Filter(Gst.Element):
    """A subclass gets its caps, buffers, serialized events and flushes one at a time.

    GStreamer's codec base classes want one output for each input, which a lost picture does not have.
    """

    OPTIONS: ClassVar[dict[str, Option]] = {}

    def __init__(self) -> None:
        super().__init__()
        self.options: dict[str, Any] = {}
        """Those that are set. A change gives a new dictionary, so any thread may make it."""
        self._mutex = threading.Lock()
        self.sink, self.source = (Gst.Pad.new_from_template(each, each.name_template) for each in self.__gsttemplates__)
        # Bound methods would keep the element alive through its pads.
        self.sink.set_chain_function_full(_chain)
        self.sink.set_event_function_full(lambda _, parent, event: parent._take_event(event))
        self.add_pad(self.sink)
        self.add_pad(self.source)
        self._waiting: list[Gst.Event] = []
        self._caps: Gst.Caps | None = None

    def do_get_property(self, spec: Any) -> Any:
        name = spec.name.replace("-", "_")
        return self.options.get(name, self.OPTIONS[name].initial)

    def do_set_property(self, spec: Any, value: Any) -> None:
        name = spec.name.replace("-", "_")
        others = {key: held for key, held in self.options.items() if key != name}
        self.options = others | ({name: value} if self.OPTIONS[name].is_set(value) else {})

    def do_change_state(self, transition: Gst.StateChange) -> Gst.StateChangeReturn:
        result = Gst.Element.do_change_state(self, transition)
        if transition == Gst.StateChange.PAUSED_TO_READY:
            with self._mutex:
                self._waiting, self._caps = [], None
                self.stop()
        return result

    def take_caps(self, caps: Gst.Caps) -> None:
        raise NotImplementedError

    def process(self, buffer: Gst.Buffer) -> Gst.FlowReturn:
        raise NotImplementedError

    def take_event(self, event: Gst.Event) -> Gst.Event | None:
        """Returns the event to pass on."""
        return event

    def flush(self) -> None:
        """What comes next does not follow from what came before."""

    def stop(self) -> None:
        self.flush()

    def guarded(self, action: Callable[..., Any], *arguments: Any) -> Any:
        """PyGObject would only print an exception, and let the pipeline go on."""
        try:
            with self._mutex:
                return action(*arguments)
        except Exception as error:
            code = Gst.LibraryError.SETTINGS if isinstance(error, OptionError) else Gst.StreamError.FAILED
            details = "" if isinstance(error, H264Error) else traceback.format_exc()
            problem = GLib.Error.new_literal(type(code).quark(), str(error) or type(error).__name__, code)
            self.post_message(Gst.Message.new_error(self, problem, details))
            return Gst.FlowReturn.ERROR

    def set_output_caps(self, caps: Gst.Caps) -> None:
        if self._caps is None or not self._caps.is_equal(caps):
            self._caps = caps
            self.source.push_event(Gst.Event.new_caps(caps))
        self._pass_on_waiting()

    def _take_event(self, event: Gst.Event) -> bool:
        if not event.type & Gst.EventTypeFlags.SERIALIZED:
            return bool(self.source.push_event(event))
        return self.guarded(self._take_serialized, event) is True

    def _take_serialized(self, event: Gst.Event) -> bool:
        kind = event.type
        if kind == Gst.EventType.CAPS:
            self.take_caps(event.parse_caps())
            return True
        if kind == Gst.EventType.FLUSH_STOP:
            self._waiting = [each for each in self._waiting if each.type != Gst.EventType.SEGMENT]
            self.flush()
        if (event := self.take_event(event)) is None:
            return True
        # The output's caps are known only with the first picture, and the segment must follow them.
        if self._caps is None and kind & Gst.EventTypeFlags.STICKY and Gst.EventType.CAPS < kind != Gst.EventType.EOS:
            self._waiting.append(event)
            return True
        if self._caps is None and kind == Gst.EventType.GAP:
            return True
        if kind == Gst.EventType.EOS:
            self._pass_on_waiting()
        return bool(self.source.push_event(event))

    def _pass_on_waiting(self) -> None:
        while self._waiting:
            self.source.push_event(self._waiting.pop(0))


def _chain(_: Gst.Pad, element: Filter, buffer: Gst.Buffer) -> Gst.FlowReturn:
    if not hasattr(_thread, "is_kept"):
        # Python would build and free a streaming thread's state for each buffer, which costs more than a packet.
        ctypes.pythonapi.PyGILState_Ensure()
        _thread.is_kept = True
    return element.guarded(element.process, buffer)
