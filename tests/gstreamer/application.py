"""What only an application can do with the elements. Each function is run by name, in a process of its own."""

import sys
from itertools import islice, pairwise

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstVideo", "1.0")

from gi.repository import Gst, GstVideo  # noqa: E402

PATIENCE, PERIOD = 100 * Gst.SECOND, Gst.SECOND // 25
SOURCE = "videotestsrc pattern=ball num-buffers=40 ! video/x-raw,width=64,height=48,framerate=25/1"
SINK = "appsink name=sink sync=false max-buffers=1"


def start(description, state=Gst.State.PLAYING):
    pipeline = Gst.parse_launch(f"{description} ! {SINK}")
    pipeline.set_state(state)
    return pipeline


def buffers(pipeline):
    while sample := pipeline.get_by_name("sink").emit("try-pull-sample", PATIENCE):
        yield sample.get_buffer().copy()
    assert pipeline.get_by_name("sink").props.eos


def key_frames_in(buffers):
    return [buffer.pts // PERIOD for buffer in buffers if not buffer.has_flags(Gst.BufferFlags.DELTA_UNIT)]


def data_of(buffer):
    return buffer.extract_dup(0, buffer.get_size())


def before_picture(element, number, action):
    def probe(_, info):
        return action() if info.get_buffer().pts == number * PERIOD else Gst.PadProbeReturn.OK

    element.get_static_pad("sink").add_probe(
        Gst.PadProbeType.BUFFER, lambda *args: probe(*args) or Gst.PadProbeReturn.OK
    )


def key_frames():
    pipeline, counts = start(f"{SOURCE} ! h264ecenc name=encoder scenecut=false", Gst.State.READY), []
    encoder = pipeline.get_by_name("encoder")

    def note(_, info):
        if info.get_event().has_name("GstForceKeyUnit"):
            counts.append(GstVideo.video_event_parse_downstream_force_key_unit(info.get_event()).count)
        return Gst.PadProbeReturn.OK

    def ask():
        upstream = GstVideo.video_event_new_upstream_force_key_unit(20 * PERIOD, True, 7)
        downstream = GstVideo.video_event_new_downstream_force_key_unit(*[Gst.CLOCK_TIME_NONE] * 3, True, 3)
        assert encoder.get_static_pad("src").send_event(upstream)
        assert encoder.get_static_pad("sink").send_event(downstream)

    encoder.get_static_pad("src").add_probe(Gst.PadProbeType.EVENT_DOWNSTREAM, note)
    before_picture(encoder, 5, ask)
    pipeline.set_state(Gst.State.PLAYING)
    assert (key_frames_in(buffers(pipeline)), counts) == ([0, 5, 20], [3, 7])

    # The decoder's request reaches the encoder.
    link = "h264ecenc scenecut=false ! identity name=link ! h264ecdec request-keyframe=true name=decoder"
    pipeline = start(f"{SOURCE} ! {link}", Gst.State.READY)
    before_picture(pipeline.get_by_name("link"), 8, lambda: Gst.PadProbeReturn.HANDLED)
    pipeline.set_state(Gst.State.PLAYING)
    marks = [(round(buffer.pts / PERIOD), buffer.has_flags(Gst.BufferFlags.CORRUPTED)) for buffer in buffers(pipeline)]
    assert [number for number, _ in marks] == list(range(40))
    assert [number for number, is_marked in marks if is_marked] == [8, 9]
    assert pipeline.get_by_name("decoder").props.stats.get_value("damaged") == 2


def seek():
    """After a flush, and again after a stop, no frame depends on one before."""
    pipeline = start(f"{SOURCE} ! h264ecenc qp=20 ! h264ecdec")
    first = [data_of(buffer) for buffer in islice(buffers(pipeline), 5)]
    for position in (100, 0):
        assert pipeline.seek_simple(Gst.Format.TIME, Gst.SeekFlags.FLUSH, position * PERIOD)
        after = list(islice(buffers(pipeline), 5))
        assert [buffer.pts // PERIOD - position for buffer in after] == list(range(5))
        assert not any(buffer.has_flags(Gst.BufferFlags.CORRUPTED) for buffer in after)
    assert [*map(data_of, after)] == first
    pipeline.set_state(Gst.State.NULL)
    pipeline.set_state(Gst.State.PLAYING)
    assert [*map(data_of, buffers(pipeline))][:5] == first


def changes():
    """The bitrate changes without a key frame, and a new size passes through both elements."""
    noisy = SOURCE.replace("ball", "snow")
    pipeline = start(f"{noisy} ! h264ecenc name=encoder bitrate=400 buffer=40 scenecut=false", Gst.State.READY)
    encoder = pipeline.get_by_name("encoder")
    before_picture(encoder, 15, lambda: encoder.set_property("bitrate", 100))
    pipeline.set_state(Gst.State.PLAYING)
    coded = list(buffers(pipeline))
    sizes = [buffer.get_size() for buffer in coded]
    assert key_frames_in(coded) == [0]
    assert sum(sizes[30:]) < sum(sizes[5:15]) / 2

    wider = SOURCE.replace("64", "80")
    pipeline = start(f"{SOURCE} ! both. {wider} ! both. concat name=both ! h264ecenc ! h264ecdec")
    assert [buffer.get_size() for buffer in buffers(pipeline)] == [64 * 72] * 40 + [80 * 72] * 40


def live_rtp():
    """The parameter sets come in the caps alone. The latency is reported, and a steady screen outlasts the packets."""
    coder = start(f"{SOURCE} ! h264ecenc ! rtph264pay name=pay")
    packets = [data for data in map(data_of, islice(buffers(coder), 12)) if data[12] & 31 not in (7, 8)]
    caps = coder.get_by_name("pay").get_static_pad("src").get_current_caps()
    for option, latency, count in (("latency=50", Gst.SECOND // 10, 3), ("steady=100", Gst.SECOND // 100, 20)):
        pipeline = start(f"appsrc name=source is-live=true format=time min-latency=0 ! h264ecdec name=decoder {option}")
        source, query = pipeline.get_by_name("source"), Gst.Query.new_latency()
        source.props.caps = caps
        for packet in packets:
            source.emit("push-buffer", Gst.Buffer.new_wrapped(packet))
        shown = list(islice(buffers(pipeline), count))
        assert all(earlier.pts < later.pts for earlier, later in pairwise(shown))
        assert [shown[end].has_flags(Gst.BufferFlags.CORRUPTED) for end in (0, -1)] == [False, count > len(packets)]
        assert pipeline.get_by_name("decoder").get_static_pad("src").query(query)
        assert query.parse_latency()[:2] == (True, latency)
        pipeline.set_state(Gst.State.NULL)


if __name__ == "__main__":
    Gst.init(None)
    globals()[sys.argv[1]]()
