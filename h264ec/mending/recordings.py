"""`mend`, which joins reading, decoding, splicing and writing."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from typing import Any

from h264ec.decoder import Decoder
from h264ec.errors import InputError, Missing
from h264ec.io.files import PathName, check_distinct, naming
from h264ec.io.recording import Recording
from h264ec.io.streams import Stream, open_stream, open_stream_writer
from h264ec.io.streams.demuxer import Demuxer
from h264ec.io.streams.head import describe_sets
from h264ec.io.streams.packets import Packet, VideoPacket
from h264ec.mending.findings import Findings, Tally
from h264ec.mending.look_ahead import checked_distance, looking_ahead
from h264ec.mending.missing_sets import guess_missing_sets
from h264ec.mending.originals import Originals
from h264ec.mending.others import OtherContents
from h264ec.mending.placement import SetPlacement
from h264ec.mending.splicing import Splicer
from h264ec.syntax.nal import split_units
from h264ec.syntax.units import Unit

DEFAULT_LOOK_AHEAD = 60

Progress = Callable[[Iterable[Packet]], Iterable[Packet]]


def mend(
    source: PathName,
    output: PathName,
    *,
    look_ahead: int = DEFAULT_LOOK_AHEAD,
    recode: bool = True,
    parameter_sets: PathName | bytes | None = None,
    threads: int = 1,
    **input_options: Any,
) -> Findings:
    """Writes the recording at `source` to `output`, with its damaged pictures concealed and coded anew.

    The suffix picks the container. Without `recode`, only that is rebuilt. A damaged frame is improved from a clean one
    up to `look_ahead` frames later. `parameter_sets` and the `input_options` are those of `h264ec.io.open_stream`.
    """
    model = parameter_sets if isinstance(parameter_sets, str | os.PathLike) else None
    check_distinct([source, model], [output])
    guess = guess_missing_sets(source) if parameter_sets is None else None
    with open_stream(source, parameter_sets=guess or parameter_sets, **input_options) as stream:
        options: dict[str, Any] = {"look_ahead": look_ahead, "recode": recode, "threads": threads}
        return mend_stream(stream, output, model=model, guessed_sets=guess, **options)


def mend_stream(
    stream: Stream,
    output: PathName,
    *,
    look_ahead: int,
    recode: bool,
    threads: int,
    model: PathName | None,
    guessed_sets: bytes | None,
    recording: Recording | None = None,
    progress: Progress = iter,
) -> Findings:
    """`model` is where the stream's parameter sets came from, unless they are `guessed_sets`."""
    findings, placement = Findings(was_checked=recode), SetPlacement(output, recode)
    if guessed_sets:
        findings.guesses.append(f"the parameter sets ({describe_sets(split_units(guessed_sets))})")
    units = placement.watching(stream.units())
    if recode:
        units = _spliced(stream, units, findings, checked_distance(look_ahead), threads)
    with ExitStack() as stack:
        others = OtherContents(stack, stream, output, model if model and os.path.isfile(model) else None)
        demuxer = Demuxer(stream, output, units=units)
        packets = others.packets(demuxer)
        first = next(packets)  # Unusable input fails here, before the output is opened.
        assert isinstance(first, VideoPacket)
        description = others.description._replace(parameter_sets=placement.listed(first))
        options: dict[str, Any] = {"recording": recording, "tracks": others.tracks, "description": description}
        writer = stack.enter_context(open_stream_writer(output, demuxer.format, **options))
        pictures = 0
        for packet in progress(chain([first], packets)):
            if isinstance(packet, VideoPacket):
                writer.write_packet(placement.placed(packet))
                pictures += 1
                if recording:
                    recording.end_frame()
            else:
                writer.write_packet(packet)
        findings.frames, findings.container_was_broken = pictures, stream._layout.is_broken
        others.report(findings)
    if findings.left_out:
        warnings.warn(f"this cannot be carried over: {', '.join(findings.left_out)}", stacklevel=1)
    return findings


def _spliced(
    stream: Stream, units: Iterator[Unit], findings: Findings, look_ahead: int, threads: int
) -> Iterator[Unit]:
    originals, tally = Originals(look_ahead), Tally(findings)
    decoder = Decoder(threads=threads, limits=stream._limits, live=False)
    frames = decoder.decode_units(originals.passing(units))
    try:
        for unit in Splicer(originals, tally).units(looking_ahead(frames, look_ahead) if look_ahead else frames):
            tally.fps = stream.fps
            yield unit
    except InputError as error:
        if not error.missing:
            raise
        hint = "; give them with --parameter-sets" * (error.missing is Missing.PARAMETER_SETS)
        with naming(stream._path):
            raise InputError(f"{error}{hint}", missing=error.missing) from None
    findings.dropped_units = originals.dropped_units
