"""The whole job on one clip: encode, damage, decode, compare, and then a small experiment."""

import math
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from typing import Any

from PIL import Image, ImageDraw, ImageFont

from h264ec.channel import Channel, DamageLog
from h264ec.encoder import Encoder
from h264ec.encoder.options import EncoderOptions
from h264ec.encoder.settings import DEFAULT_FPS
from h264ec.errors import MissingDependencyError
from h264ec.frames.frame import DecodedFrame, Frame
from h264ec.headers.access_units import locate_units
from h264ec.inspection.damage import DamageTally
from h264ec.io import atomic_output, check_distinct, open_video, open_writer
from h264ec.io.files import input_name
from h264ec.io.video.geometry import Geometry
from h264ec.lab.ffmpeg import FFMPEG_DECODER, FfmpegPlayback, ffmpeg_version
from h264ec.lab.metrics import psnr
from h264ec.lab.playback import NAIVE_DECODER, Playback
from h264ec.lab.scenery import generate_clip
from h264ec.lab.simulation import REPORT_FILE, simulate

_SOURCE, _CLEAN, _DAMAGED, _PICTURE = "source.y4m", "clean.264", "damaged.264", "before-after.png"
_VIDEOS = {"h264ec": "h264ec.y4m", "FFmpeg": "ffmpeg.y4m", "frame copy": "naive.y4m"}
_QP = 28
_SEEDS = 3
_MOST_PIXELS = 640 * 360
"""Larger clips are scaled down, so that the demo's trials stay short."""


class Demo:
    def __init__(self, folder: Path, loss: float, ber: float, keeps_videos: bool = False) -> None:
        self._folder, self._channel, self._keeps_videos = folder, Channel(loss=loss, ber=ber), keeps_videos
        self._protection = {"loss_rate": loss or None, "ber": ber or None}
        EncoderOptions.from_mapping(self._protection)
        self._peer, self._peer_options = _peer()

    def run(self, clip: str | None, size: str | None, frames: int, seed: int) -> Iterator[str]:
        """Does the work, and gives a line to print as each step ends."""
        check_distinct(
            [clip], [self._folder / name for name in (_SOURCE, _CLEAN, _DAMAGED, _PICTURE, *_VIDEOS.values())]
        )
        source, origin = _read_source(clip, size, frames)
        self._folder.mkdir(parents=True, exist_ok=True)
        self._keep_video(_SOURCE, source)
        yield f"source   {origin}: {len(source)} frames of {source[0].width}x{source[0].height}"

        plain = {"slice_mbs": -(-source[0].width // 16), "keyint": 30, "aud": True, "preset": "fast"}
        stream, clean_psnr = _encode(source, qp=_QP, **plain)
        self._write(_CLEAN, stream)
        kbps = len(stream) * 8 / 1000 * float(source[0].format.fps or DEFAULT_FPS) / len(source)
        yield f"encode   QP {_QP}, a slice a row, hidden parity: {kbps:.0f} kbit/s, {clean_psnr:.2f} dB"

        received, log = self._channel.send(locate_units(stream), seed)
        self._write(_DAMAGED, b"".join(received))
        yield f"damage   {self._channel.loss:.1%} loss, bit error rate {self._channel.ber:g}, seed {seed}; {log}"
        yield from self._decode(source, received, log)

        yield "\nThe same at two rates and several seeds, and with the encoder protecting the stream for this link:\n"
        name = Path(input_name(clip)).stem if clip else "country road"
        yield from self._compare(source, self._experiment(name, plain, seed))
        yield f"\nThe streams and tables are in {self._folder}. Open {self._folder / REPORT_FILE}"

    def _decode(self, source: list[Frame], received: list[bytes], log: DamageLog) -> Iterator[str]:
        format = source[0].format
        peer = (
            FfmpegPlayback(format) if self._peer_options == FFMPEG_DECODER else Playback(format, **self._peer_options)
        )
        videos = {self._peer: list(peer.play(received)), "h264ec": list(Playback(format).play(received))}
        scores = {name: list(map(psnr, source, video)) for name, video in videos.items()}
        for name, video in videos.items():
            self._keep_video(_VIDEOS[name], video)
        self._write_picture(videos, scores)
        yield from _findings(videos["h264ec"], log)
        yield f"PSNR     {fmean(scores['h264ec']):.2f} dB, against {fmean(scores[self._peer]):.2f} dB for {self._peer}"

    def _experiment(self, name: str, plain: dict[str, Any], seed: int) -> dict[str, Any]:
        """Its viewer shows the very run that was printed."""
        protected = {key: value for key, value in self._protection.items() if value} | {"aud": True, "preset": "fast"}
        loss, ber = self._channel.loss, self._channel.ber
        link = {"label": f"{100 * loss:g}% loss, bit error rate {ber:g}", "loss": loss, "ber": ber}
        return {
            "title": f"h264ec demo: {name}",
            "description": "The plain stream has a slice a row and a key frame every 30. The protected one is "
            f"encoded for the link. Both are decoded by h264ec and by {self._peer}.",
            "seeds": range(seed, seed + _SEEDS),
            "baseline": {"encoder": "plain", "decoder": self._peer},
            "clip": {"label": name, "file": _SOURCE},
            "defaults": {"encoder": {"qp": [_QP, _QP + 5]}},
            "encoder": [{"label": "plain", **plain}, {"label": "protected", **protected}],
            "channel": [{"label": "clean"}, link] if loss or ber else [link],
            "decoder": [{"label": self._peer, **self._peer_options}, {"label": "h264ec"}],
            "view": {"encoder": f"plain qp={_QP}", "channel": link["label"], "decoder": "h264ec", "seed": seed},
        }

    def _compare(self, source: list[Frame], experiment: dict[str, Any]) -> Iterator[str]:
        with tempfile.TemporaryDirectory(prefix="h264ec-") as scratch:
            _write_video(Path(scratch, _SOURCE), source)
            results = simulate(experiment, self._folder, clips=scratch, progress=True)
        yield "encoder    decoder     gain at equal rate"
        for row in results.curves:
            if row["channel"] == experiment["view"]["channel"] and row["bd_psnr"] is not None:
                yield f"{row['encoder']:10} {row['decoder']:11} {row['bd_psnr']:+z.1f} ±{row['bd_psnr_ci']:.1f} dB"

    def _write_picture(self, videos: dict[str, list[Frame]], scores: dict[str, list[float]]) -> None:
        """The two decoders side by side, on a typical frame: the one with the median difference between them."""
        gains = [ours - theirs for ours, theirs in zip(scores["h264ec"], scores[self._peer], strict=True)]
        index = sorted(range(len(gains)), key=gains.__getitem__)[len(gains) // 2]
        halves = [captioned(video[index], f"{name}: {scores[name][index]:.1f} dB") for name, video in videos.items()]
        picture = Image.new("RGB", (2 * halves[0].width + 4, halves[0].height), "white")
        picture.paste(halves[0], (0, 0))
        picture.paste(halves[1], (halves[0].width + 4, 0))
        with atomic_output(self._folder / _PICTURE) as file:
            picture.save(file, "PNG", optimize=True)

    def _write(self, name: str, data: bytes) -> None:
        with atomic_output(self._folder / name) as file:
            file.write(data)

    def _keep_video(self, name: str, frames: Iterable[Frame]) -> None:
        if self._keeps_videos:
            _write_video(self._folder / name, frames)


def _peer() -> tuple[str, dict[str, Any]]:
    """The name and options of the decoder to show beside ours."""
    with suppress(MissingDependencyError):
        ffmpeg_version()
        return "FFmpeg", FFMPEG_DECODER
    return "frame copy", NAIVE_DECODER


def _write_video(path: Path, frames: Iterable[Frame]) -> None:
    with open_writer(path) as writer:
        for frame in frames:
            writer.write(frame)


def _read_source(clip: str | None, size: str | None, frames: int) -> tuple[list[Frame], str]:
    """The frames, and where they came from."""
    if clip is None:
        return list(generate_clip(frames)), "country road, a generated clip"
    with open_video(clip, size, None, frames) as video:
        width, height = video.format.width, video.format.height
        factor = math.ceil(math.sqrt(width * height / _MOST_PIXELS))
        if factor == 1:
            return list(video), clip
        smaller = Geometry(
            video.format, None, "{}x{}".format(*(max(side // factor & ~1, 2) for side in (width, height)))
        )
        return list(map(smaller.apply, video)), f"{clip}, scaled down from {width}x{height}"


def _encode(source: list[Frame], **options: Any) -> tuple[bytes, float]:
    encoder, parts, scores = Encoder(source[0].width, source[0].height, format=source[0].format, **options), [], []
    for frame in source:
        parts.append(encoder.encode(frame))
        scores.append(psnr(frame, encoder.reconstruction))
    return b"".join(parts) + encoder.flush(), fmean(scores)


def _findings(video: list[Frame], log: DamageLog) -> Iterator[str]:
    frames, tally = [frame for frame in video if isinstance(frame, DecodedFrame)], DamageTally()
    for frame in frames:
        tally.add(frame)
    repairs = {found.slice_index: tuple(sorted(found.flipped_bits)) for frame in frames for found in frame.detections}
    damaged = {hit.received_index: hit.bits for hit in log.hits if hit.received_index is not None}
    reasons = ", ".join(f"{count} by {reason.replace('_', ' ')}" for reason, count in tally.detections.most_common())
    exact = sum(repairs.get(index) == bits for index, bits in damaged.items())
    yield f"detect   {len(damaged.keys() & repairs)} of {len(damaged)} damaged slices" + (reasons and f"; {reasons}")
    yield f"repair   {exact} slices restored bit for bit"
    yield f"conceal  {tally.macroblocks['concealed']} macroblocks"


def captioned(frame: Frame, caption: str) -> Image.Image:
    image = frame.to_image()
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(15)
    draw.rectangle((0, 0, draw.textlength(caption, font) + 12, 23), "black")
    draw.text((6, 2), caption, "white", font)
    return image
