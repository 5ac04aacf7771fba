"""The element h264ecdec."""

import math
import threading
from dataclasses import asdict, replace
from fractions import Fraction
from typing import Any, NamedTuple

from h264ec.errors import InputError, OptionError
from h264ec.frames.frame import DecodedFrame
from h264ec.gstreamer.bindings import GObject, Gst, GstVideo
from h264ec.gstreamer.element import AUTHOR, OK, Filter, bytes_of, pad_templates, time_segment
from h264ec.gstreamer.inputs import SECOND, TICK_SECONDS, CodedInput, RtpInput, Timed
from h264ec.gstreamer.lending import LENDER
from h264ec.gstreamer.properties import Option, declared
from h264ec.gstreamer.video import VIDEO_META, Layout, caps_of, ratio_in
from h264ec.io.formats import DEFAULT_FPS
from h264ec.syntax.video_format import VideoFormat

_RTP = "application/x-rtp"
_INPUT = f"video/x-h264, stream-format=byte-stream; {_RTP}, media=video, encoding-name=H264, clock-rate=90000"
_RAW = "video/x-raw, format=I420"
_DECODING_OPTIONS = ("conceal", "repair", "threads")
_LASTING_FRAMES = 2  # Repair data may still heal the frame after a flagged one.
_NONE = Gst.CLOCK_TIME_NONE


class _Output(NamedTuple):
    format: VideoFormat
    layout: Layout
    duration: int | None
    takes_strides: bool


class DecoderElement(Filter):
    OPTIONS = {  # noqa: RUF012
        "conceal": Option(str, "the concealment method", "auto"),
        "repair": Option(bool, "try to flip damaged bits back", True),
        "threads": Option(int, "threads", 1),
        "latency": Option(int, "milliseconds for which RTP packets wait for a missing one", 100),
        "steady": Option(int, "give live RTP a frame in each period, and wait at most so many milliseconds for jitter"),
        "request_keyframe": Option(bool, "ask upstream for a key frame, once a second, while damage lasts", False),
    }
    __gtype_name__ = "H264ecDec"
    __gstmetadata__ = "h264ec decoder", "Codec/Decoder/Video", "Decodes, repairs and conceals H.264 or its RTP", AUTHOR
    __gsttemplates__ = pad_templates(_INPUT, _RAW)
    __gproperties__ = declared(OPTIONS, running=["request_keyframe"]) | {
        "stats": (Gst.Structure.__gtype__, "stats", "counts of frames and RTP packets", GObject.ParamFlags.READABLE)
    }

    def __init__(self) -> None:
        super().__init__()
        self.source.set_query_function_full(lambda pad, parent, query: parent.answer_query(pad, query))
        self._clock_thread: threading.Thread | None = None
        self._is_stopping = threading.Event()
        self.stop()

    def do_get_property(self, spec: Any) -> Any:
        if spec.name != "stats":
            return super().do_get_property(spec)
        counts = {"frames": self._frames, "damaged": self._damaged}
        if isinstance(source := self._input, RtpInput):
            counts |= {f"packets-{name}": count for name, count in asdict(source.receiver.packets).items()}
        return Gst.Structure(", ".join(["stats", *(f"{name}=(guint64){count}" for name, count in counts.items())]))

    def do_change_state(self, transition: Gst.StateChange) -> Gst.StateChangeReturn:
        result = super().do_change_state(transition)
        if transition == Gst.StateChange.PAUSED_TO_READY and self._clock_thread:
            self._is_stopping.set()
            self._clock_thread.join()
            self._clock_thread = None
            self._is_stopping.clear()
        return result

    def stop(self) -> None:
        self._input: CodedInput | RtpInput | None = None
        self._kind: tuple[str, str | None] | None = None
        self._segment = time_segment()
        self._fps: Fraction | None = None
        self._aspect: Fraction | None = None
        self._output: _Output | None = None
        self._frames = self._damaged = self._latency = 0
        self._is_live = self._has_data = False
        self.flush()
        if LENDER:
            LENDER.collect()

    def flush(self) -> None:
        if self._input:
            self._input.restart()
        self._last_time: int | None = None
        self._step = round(SECOND / DEFAULT_FPS)
        self._flagged, self._last_request, self._has_ended = 0, -math.inf, False

    def answer_query(self, pad: Gst.Pad, query: Gst.Query) -> bool:
        is_answered = bool(pad.query_default(self, query))
        if is_answered and query.type == Gst.QueryType.LATENCY:
            is_live, least, most = query.parse_latency()
            query.set_latency(is_live, least + self._latency, most if most == _NONE else most + self._latency)
        return is_answered

    def take_caps(self, caps: Gst.Caps) -> None:
        structure = caps.get_structure(0)
        if (kind := (structure.get_name(), structure.get_string("alignment"))) != self._kind:
            self._drain()
            self._kind, self._input = kind, self._open(*kind)
        self._fps, self._aspect = ratio_in(caps, "framerate"), ratio_in(caps, "pixel-aspect-ratio")
        self._output = None
        if isinstance(self._input, RtpInput):
            self._input.announce(structure.get_string("sprop-parameter-sets") or "")

    def take_event(self, event: Gst.Event) -> Gst.Event | None:
        if event.type == Gst.EventType.STREAM_START:
            self._drain()
            self.flush()
        elif event.type == Gst.EventType.SEGMENT:
            if (segment := event.parse_segment()).format != Gst.Format.TIME:
                return Gst.Event.new_segment(self._segment)
            if not isinstance(self._input, RtpInput):
                self._drain()
            self._segment, self._last_time = segment.copy(), None
        elif event.type == Gst.EventType.GAP and isinstance(self._input, RtpInput):
            return None  # A lost packet's picture still gets a frame.
        elif event.type == Gst.EventType.EOS:
            self._has_ended = True
            self._drain()
            if self._has_data and not self._frames:
                raise InputError("the stream has no picture: it is not H.264, or its SPS and PPS are missing")
        return event

    def process(self, buffer: Gst.Buffer) -> Gst.FlowReturn:
        if self._input is None:
            self._input = self._open("video/x-h264", None)
        self._has_data, time = True, None if (pts := buffer.pts) == _NONE else pts
        if isinstance(self._input, RtpInput):
            return self._push(self._input.push(bytes_of(buffer), time, self._now() if self._is_live else None))
        result = self._push(self._input.push(bytes_of(buffer), time, buffer.has_flags(Gst.BufferFlags.DISCONT)))
        self._raise_latency(self._input.held_pictures * self._step)
        return result

    def _open(self, media: str, alignment: str | None) -> CodedInput | RtpInput:
        query, given = Gst.Query.new_latency(), self.options
        self._is_live = self.sink.peer_query(query) and query.parse_latency()[0]
        options = {name: given[name] for name in _DECODING_OPTIONS if name in given}
        latency, steady = (given[name] / 1000 if name in given else None for name in ("latency", "steady"))
        if steady is not None and not (media == _RTP and self._is_live):
            raise OptionError("steady is for RTP from a live source")
        if media != _RTP:
            return CodedInput(alignment, self._is_live, options)
        if self._is_live and self._clock_thread is None:
            self._clock_thread = threading.Thread(target=self._keep_time, daemon=True)
            self._clock_thread.start()
        source = RtpInput(latency, steady, options)
        self._raise_latency(source.latency)
        return source

    def _keep_time(self) -> None:
        """In a silence, packets must stop waiting for a lost one, and a steady screen must go on."""
        while not self._is_stopping.wait(TICK_SECONDS) and self.guarded(self._tick) != Gst.FlowReturn.ERROR:
            pass

    def _tick(self) -> Gst.FlowReturn:
        is_running = self.current_state == Gst.State.PLAYING and not self._has_ended
        if is_running and isinstance(self._input, RtpInput) and (now := self._now()) is not None:
            return self._push(self._input.push(b"", None, now))
        return OK

    def _now(self) -> int | None:
        """On the scale of the buffers' times."""
        position = self._segment.position_from_running_time(Gst.Format.TIME, self.get_current_running_time())
        return None if position == _NONE else int(position)

    def _raise_latency(self, latency: int) -> None:
        if latency > self._latency:
            self._latency = latency
            self.post_message(Gst.Message.new_latency(self))

    def _drain(self) -> None:
        if self._input:
            self._push(self._input.drain())

    def _push(self, frames: Timed) -> Gst.FlowReturn:
        for frame, time in frames:
            if (result := self._push_frame(frame, time)) != OK:
                return result
        return OK

    def _push_frame(self, frame: DecodedFrame, time: int | None) -> Gst.FlowReturn:
        output, last = self._output, self._last_time
        is_same = output and (output.format is frame.format or output.format == frame.format)
        if output is None or not is_same or self.source.check_reconfigure():
            output = self._output = self._negotiate(frame.format)
        if time is None:
            time = self._segment.start if last is None else last + self._step
        elif last is not None and time <= last:
            time = last + 1
        elif last is not None and output.duration is None:
            self._step = min(time - last, 2 * self._step)  # A pause says little of the rate.
        self._last_time, is_damaged = time, bool(frame.causes)
        self._frames, self._damaged = self._frames + 1, self._damaged + is_damaged
        self._flagged = self._flagged + 1 if is_damaged else 0
        if self._flagged >= _LASTING_FRAMES and time >= self._last_request + SECOND:
            self._last_request = time
            if self.options.get("request_keyframe"):
                self.sink.push_event(GstVideo.video_event_new_upstream_force_key_unit(_NONE, True, 0))
        if time + self._step <= self._segment.start:  # After a seek, it was only needed as a reference.
            return OK
        buffer = (LENDER and output.takes_strides and LENDER.lend(frame)) or output.layout.filled(frame)
        buffer.pts, buffer.duration = time, output.duration or _NONE
        if is_damaged:
            buffer.set_flags(Gst.BufferFlags.CORRUPTED)
        return self.source.push(buffer)

    def _negotiate(self, own: VideoFormat) -> _Output:
        format = replace(own, fps=self._fps or own.fps, sample_aspect=self._aspect or own.sample_aspect)
        self.set_output_caps(caps := caps_of(_RAW, format))
        duration = round(SECOND / format.fps) if format.fps else None
        self._step = duration or self._step
        self.source.check_reconfigure()
        query = Gst.Query.new_allocation(caps, False)
        takes_strides = self.source.peer_query(query) and query.find_allocation_meta(VIDEO_META)[0]
        return _Output(own, Layout(caps), duration, takes_strides)
