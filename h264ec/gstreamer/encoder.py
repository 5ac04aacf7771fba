"""The element h264ecenc."""

from dataclasses import fields
from typing import Any

from h264ec.encoder import Encoder
from h264ec.encoder.options import EncoderOptions
from h264ec.errors import InputError
from h264ec.gstreamer.bindings import Gst, GstPbutils, GstVideo
from h264ec.gstreamer.element import ACCESS_UNITS, AUTHOR, Filter, pad_templates, time_segment
from h264ec.gstreamer.properties import Option, declared
from h264ec.gstreamer.video import VIDEO_META, Layout, caps_of, format_of
from h264ec.syntax.nal import NalType
from h264ec.syntax.units import unit_type, units_of
from h264ec.syntax.video_format import VideoFormat

_RAW = "video/x-raw, format={I420, NV12}, width=[2, 16384, 2], height=[2, 16384, 2]"
_RUNNING_OPTIONS = ("bitrate", "loss_rate", "preset")  # These change without a key frame.
_ALSO_CONFORMS_TO = {"constrained-baseline": ("baseline", "main", "high"), "constrained-high": ("high",)}
_FORCE_KEY_UNIT = "GstForceKeyUnit"


def _options() -> dict[str, Option]:
    options = {}
    for field in fields(EncoderOptions):
        choices = field.metadata.get("choices")
        help = field.metadata["help"] + (f": {', '.join(choices)}" if choices else "")
        options[field.name] = Option(field.metadata["type"], help, field.default)
    return options | {"bitrate": Option(int, "target rate in kbit/s, counting every byte")}


class EncoderElement(Filter):
    OPTIONS = _options()
    __gtype_name__ = "H264ecEnc"
    __gstmetadata__ = "h264ec encoder", "Codec/Encoder/Video", "Codes H.264 for links that lose packets", AUTHOR
    __gsttemplates__ = pad_templates(_RAW, ACCESS_UNITS)
    __gproperties__ = declared(OPTIONS, running=OPTIONS)

    def __init__(self) -> None:
        super().__init__()
        self.sink.set_query_function_full(_answer_query)
        self.source.set_event_function_full(lambda _, parent, event: parent.take_upstream_event(event))
        self._input: tuple[VideoFormat, Layout] | None = None
        self._encoder: Encoder | None = None
        self._applied: dict[str, Any] = {}
        self._segment = time_segment()
        self._requests: list[tuple[int, int]] = []  # The running time and the count of each request for a key frame.

    def take_caps(self, caps: Gst.Caps) -> None:
        format = format_of(caps)
        if self._input and self._input[0] != format:
            self._encoder = None
        self._input = format, Layout(caps)

    def take_event(self, event: Gst.Event) -> Gst.Event | None:
        if event.type == Gst.EventType.SEGMENT and event.parse_segment().format == Gst.Format.TIME:
            self._segment = event.parse_segment().copy()
        elif event.has_name(_FORCE_KEY_UNIT):
            *_, running_time, _, count = GstVideo.video_event_parse_downstream_force_key_unit(event)
            self._requests.append((running_time, count))
            return None
        return event

    def take_upstream_event(self, event: Gst.Event) -> bool:
        if not event.has_name(_FORCE_KEY_UNIT):
            return bool(self.sink.push_event(event))
        _, running_time, _, count = GstVideo.video_event_parse_upstream_force_key_unit(event)
        self._requests.append((running_time, count))
        return True

    def flush(self) -> None:
        self._encoder, self._requests = None, []

    def process(self, buffer: Gst.Buffer) -> Gst.FlowReturn:
        if self._input is None:
            raise InputError("raw video needs caps that give its format")
        (format, layout), before, pts = self._input, self._encoder, buffer.pts
        encoder, count = self._tuned(format), self._take_due_request(pts)
        with buffer.map(Gst.MapFlags.READ) as mapped:
            planes = layout.planes(mapped.data, GstVideo.buffer_get_video_meta(buffer))
            data = encoder.encode(planes, keyframe=count is not None or encoder.is_refresh_due)
        if encoder is not before or encoder.report.is_idr:
            self.set_output_caps(self._caps_for(format, data))
        if count is not None:
            times = self._segment.to_stream_time(Gst.Format.TIME, pts), self._running_time(pts)
            self.source.push_event(GstVideo.video_event_new_downstream_force_key_unit(pts, *times, True, count))
        output = Gst.Buffer.new_wrapped(data)
        output.pts, output.dts, output.duration = pts, pts, buffer.duration
        if not encoder.report.is_key:
            output.set_flags(Gst.BufferFlags.DELTA_UNIT)
        return self.source.push(output)

    def _running_time(self, pts: int) -> int:
        return int(self._segment.to_running_time(Gst.Format.TIME, pts))

    def _take_due_request(self, pts: int) -> int | None:
        """The count of the last that this picture answers."""
        if not self._requests:
            return None
        now = self._running_time(pts)
        due = [request for request in self._requests[:] if request[0] == Gst.CLOCK_TIME_NONE or request[0] <= now]
        for request in due:
            self._requests.remove(request)
        return due[-1][1] if due else None

    def _tuned(self, format: VideoFormat) -> Encoder:
        options, applied = self.options, self._applied
        if self._encoder is None or options is not applied:
            changed = {name for name in options | applied if options.get(name) != applied.get(name)}
            EncoderOptions(**options)
            if self._encoder and all(name in _RUNNING_OPTIONS and name in options for name in changed):
                for name in changed:
                    setattr(self._encoder, name, options[name])
            else:
                self._encoder = Encoder(format.width, format.height, format=format, **options)
            self._applied = options
        return self._encoder

    def _caps_for(self, format: VideoFormat, access_unit: bytes) -> Gst.Caps:
        sps = next(unit for unit in units_of(access_unit) if unit_type(unit) == NalType.SPS)[1:]
        own, level = GstPbutils.codec_utils_h264_get_profile(sps), GstPbutils.codec_utils_h264_get_level(sps)
        choices = [
            caps_of(f"{ACCESS_UNITS}, profile={profile}, level=(string){level}", format)
            for profile in (own, *_ALSO_CONFORMS_TO.get(own, ()))
        ]
        allowed = self.source.peer_query_caps(None)
        return next(filter(allowed.can_intersect, choices), choices[0])


def _answer_query(pad: Gst.Pad, parent: Gst.Element, query: Gst.Query) -> bool:
    if query.type == Gst.QueryType.ALLOCATION:  # A camera may then keep its own strides, and saves a copy.
        query.add_allocation_meta(VIDEO_META, None)
        return True
    return bool(pad.query_default(parent, query))
