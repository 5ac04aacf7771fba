"""`mend`, which joins reading, decoding, splicing and writing."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from typing import Any

from h264ec.decoder import Decoder
from h264ec.errors import InputError, Missing
from h264ec.io.files import PathName, check_distinct, naming, suffix_of
from h264ec.io.recording import Recording
from h264ec.io.streams import Stream, open_stream, open_stream_writer
from h264ec.io.streams.demuxer import Demuxer
from h264ec.io.streams.muxer import MUXERS, ORIENTING_MUXERS, can_hold
from h264ec.io.streams.packets import Description, Packet, Track, VideoPacket
from h264ec.io.streams.stream import AnnexBStream, RtpStream
from h264ec.io.streams.tracks import describe, open_tracks
from h264ec.mending.findings import Findings, Tally
from h264ec.mending.originals import Originals
from h264ec.mending.placement import SetPlacement
from h264ec.mending.sound import SoundCheck
from h264ec.mending.splicing import Splicer
from h264ec.syntax.units import Unit

Progress = Callable[[Iterable[Packet]], Iterable[Packet]]


def mend(
    source: PathName, output: PathName, *, recode: bool = True, threads: int = 1, **input_options: Any
) -> Findings:
    """Writes the recording at `source` to `output`, with its damaged pictures concealed and coded anew.

    The suffix picks the container. Without `recode`, only that is rebuilt. `input_options`, such as `parameter_sets`,
    are those of `h264ec.io.open_stream`.
    """
    given = input_options.get("parameter_sets")
    check_distinct([source, given if isinstance(given, str | os.PathLike) else None], [output])
    with open_stream(source, **input_options) as stream:
        return mend_stream(stream, output, recode=recode, threads=threads)


def mend_stream(
    stream: Stream,
    output: PathName,
    *,
    recode: bool,
    threads: int,
    recording: Recording | None = None,
    progress: Progress = iter,
) -> Findings:
    findings, placement = Findings(was_checked=recode), SetPlacement(output, recode)
    units = placement.watching(stream.units())
    if recode:
        units = _spliced(stream, units, findings, threads)
    with ExitStack() as stack:
        tracks, description = _other_contents(stack, stream, output)
        demuxer, sound = Demuxer(stream, output, units=units), SoundCheck(tracks)
        packets = demuxer.packets(tracks)
        first = next(packets)  # Unusable input fails here, before the output is opened.
        assert isinstance(first, VideoPacket)
        description = description._replace(parameter_sets=placement.listed(first))
        options: dict[str, Any] = {"recording": recording, "tracks": tracks, "description": description}
        writer = stack.enter_context(open_stream_writer(output, demuxer.format, **options))
        pictures = 0
        for packet in progress(chain([first], packets)):
            if isinstance(packet, VideoPacket):
                writer.write_packet(placement.placed(packet))
                pictures += 1
                if recording:
                    recording.end_frame()
            elif checked := sound.checked(packet):
                writer.write_packet(checked)
        findings.frames, findings.silenced_packets = pictures, sound.silenced
        findings.tracks = [track.description for track in tracks]
        findings.left_out = _left_out(stream, findings.tracks, description, output)
    if findings.left_out:
        warnings.warn(f"this cannot be carried over: {', '.join(findings.left_out)}", stacklevel=1)
    return findings


def _spliced(stream: Stream, units: Iterator[Unit], findings: Findings, threads: int) -> Iterator[Unit]:
    originals, tally = Originals(0), Tally(findings)
    decoder = Decoder(threads=threads, limits=stream._limits, live=False)
    frames = decoder.decode_units(originals.passing(units))
    try:
        for unit in Splicer(originals, tally).units(frames):
            tally.fps = stream.fps
            yield unit
    except InputError as error:
        if not error.missing:
            raise
        hint = "; give them with --parameter-sets" * (error.missing is Missing.PARAMETER_SETS)
        with naming(stream._path):
            raise InputError(f"{error}{hint}", missing=error.missing) from None
    findings.dropped_units = originals.dropped_units


def _left_out(stream: Stream, carried: list[str], description: Description, output: PathName) -> list[str]:
    # An MP4 keeps its chapters in a data track.
    lost = Counter(stream.other_tracks) - Counter([*carried, *["data"] * bool(description.chapters)])
    holds_chapters = MUXERS.get(suffix_of(output)) in ORIENTING_MUXERS
    return [*lost.elements(), *["chapters"] * (bool(description.chapters) and not holds_chapters)]


def _other_contents(stack: ExitStack, stream: Stream, output: PathName) -> tuple[list[Track], Description]:
    """They are read apart from the video, which takes a file."""
    if isinstance(stream, AnnexBStream | RtpStream) or not os.path.isfile(stream._path):
        return [], Description()
    try:
        tracks = stack.enter_context(open_tracks(stream._path))
        return [track for track in tracks if can_hold(output, track)], describe(stream._path)
    except InputError:  # The video was found without the container's help.
        return [], Description()
