"""One trial: send a stream through a channel, decode it and measure the result."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import NDArray

from h264ec.channel import DamageLog
from h264ec.errors import InputError
from h264ec.frames.frame import DecodedFrame, Frame, Reason, Status
from h264ec.headers.access_units import locate_units
from h264ec.lab.clips import Clip
from h264ec.lab.detection import SliceLayout, score_detections, slice_layouts
from h264ec.lab.ffmpeg import FfmpegPlayback
from h264ec.lab.link import Link
from h264ec.lab.metrics import mse, psnr_from_mse, ssim
from h264ec.lab.playback import Playback, Received, ReorderedPlayback
from h264ec.lab.restoring import RestoreFunction, restore
from h264ec.lab.rtp_packets import RtpPackets
from h264ec.lab.rtp_playback import RtpPlayback
from h264ec.lab.slow_metrics import SLOW_METRICS, SlowMetrics
from h264ec.lab.streams import Stream

Row = dict[str, Any]


class _Structure:
    """The structure of a stream, which all its trials share."""

    def __init__(self, data: bytes) -> None:
        self.units = locate_units(data)

    @cached_property
    def layouts(self) -> dict[int, SliceLayout]:
        return slice_layouts(self.units)


# A worker's next task is mostly of the same stream.
_structure_of = lru_cache(maxsize=1)(_Structure)


class Trial:
    def __init__(self, clip: Clip, stream: Stream, link: Link, decoder: Mapping[str, Any], seed: int) -> None:
        self._clip, self._stream, self._link, self._seed = clip, stream, link, seed
        self._structure = _structure_of(stream.data)
        self._packets = link.packets
        if link.packets and stream.shard_bytes:
            self._packets = replace(link.packets, fragment_bytes=stream.shard_bytes)
        self.received, self.log = self._send()
        erasing = {} if link.erasure is None else {"erase": self._erase, "propagate": link.erasure.propagate}
        options: dict[str, Any] = {key: value for key, value in decoder.items() if key != "ffmpeg"} | erasing
        self._restore: RestoreFunction | None = options.pop("restore", None)
        self._playback, self._decoded = self._play("ffmpeg" in decoder, options)

    def frames(self) -> Iterator[tuple[Frame, Frame]]:
        """The source and the frame shown for each picture, in decoding order. A trial plays once."""
        source, order, shown = self._clip.frames(), self._stream.source_indices, self._decoded
        if self._restore is not None:
            restored = [frame for _, frame in self._scored()]
            shown = (restored[index] for index in order)
        for index, frame in zip(order, shown, strict=True):
            yield source[index], frame

    def changed_macroblocks(self) -> dict[int, list[int]]:
        """By picture: in each primary slice that arrived with flipped or missing bits, those from the first such on."""
        changed: dict[int, list[int]] = {}
        cut_bits = {cut.unit_index: [8 * cut.first_byte] for cut in self.log.cuts}
        for hit in self.log.hits:
            bits = [*hit.bits, *cut_bits.get(hit.unit_index, ())]
            if bits and (layout := self._structure.layouts.get(hit.unit_index)):
                first = layout.position_of_bit(self._structure.units[hit.unit_index].data, min(bits))
                changed.setdefault(hit.picture, []).extend(layout.addresses[first:])
        return changed

    def measure(self, metrics: Sequence[str] = ()) -> Row:
        errors, similarities, erased_errors, slow = [], [], [], SlowMetrics(metrics, self._clip.format)
        concealed = restored = healed = 0
        sources = self._clip.frames()[: len(self._stream.source_indices)]
        for source, (decoded, shown) in zip(sources, self._scored(), strict=True):
            errors.append(mse(source, shown))
            similarities.append(ssim(source, shown))
            slow.add(source, shown)
            healed += decoded.healed_slices if isinstance(decoded, DecodedFrame) else 0
            if isinstance(decoded, DecodedFrame) and not decoded.is_intact:
                concealed += int(np.count_nonzero(decoded.status == Status.CONCEALED))
                restored += int(np.count_nonzero(decoded.status == Status.RESTORED))
                erased_errors += _erased_errors(source, decoded, shown) if self._link.erasure else []
        quality = {
            "psnr": fmean(map(psnr_from_mse, errors)),
            "mse": fmean(errors),
            "ssim": fmean(similarities),
            **dict.fromkeys(SLOW_METRICS),
            **{name: fmean(scores) for name, scores in slow.finish().items()},
            "erased_mse": fmean(erased_errors) if erased_errors else None,
            "concealed_macroblocks": concealed,
            "restored_macroblocks": restored,
            "healed_slices": healed,
        }
        return self._stream_facts() | quality | self._damage_facts() | self._playback_facts()

    def _scored(self) -> Iterator[tuple[Frame, Frame]]:
        """The decoder's frame and the frame shown for each picture, in display order."""
        decoded = self._stream.in_display_order(self._decoded)
        if self._restore is None:
            return ((frame, frame) for frame in decoded)
        frames, start = list(decoded), time.thread_time()
        shown = restore(self._restore, frames)
        self._playback.seconds += time.thread_time() - start
        return zip(frames, shown, strict=True)

    def _send(self) -> tuple[Sequence[Received], DamageLog]:
        channel, units = self._link.channel_for(self._seed), self._structure.units
        if self._packets is None:
            return channel.send(units, self._seed)
        return self._packets.send(channel, units, self._stream.repair_packets, self._clip.fps, self._seed)

    def _play(
        self, is_ffmpeg: bool, options: Mapping[str, Any]
    ) -> tuple[Playback | FfmpegPlayback | RtpPlayback, Iterator[Frame]]:
        clip, stream = self._clip, self._stream
        is_in_order = stream.source_indices == sorted(stream.source_indices)
        if is_ffmpeg:
            peer = FfmpegPlayback(clip.format, **options)
            return peer, peer.play(self.received, stream.source_indices)
        if not isinstance(self._packets, RtpPackets):
            kind = Playback if is_in_order else partial(ReorderedPlayback, places=stream.source_indices)
            playback = kind(clip.format, **options)
            return playback, playback.play(self.received)
        if not is_in_order:
            raise InputError("with rtp, a stream's pictures must be sent in the order in which they are shown")
        receiver, units = RtpPlayback(clip.format, clip.fps, **options), self._structure.units
        datagrams = self._packets.datagrams(self.log.channel, units, stream.repair_packets, clip.fps, self._seed)
        return receiver, receiver.play(datagrams)

    def _erase(self, decode_index: int, shape: tuple[int, int]) -> NDArray[np.bool_] | None:
        assert self._link.erasure is not None
        is_intra = self._stream.is_intra
        picture = min(decode_index, len(is_intra) - 1)
        return self._link.erasure.mask(self._seed, picture, is_intra[picture], shape)

    def _stream_facts(self) -> Row:
        stream = self._stream
        size = (
            self._packets.wire_bytes(self._structure.units) + stream.repair_bytes if self._packets else len(stream.data)
        )
        return {
            "frames": self.log.pictures,
            "kbps": size * 8 / 1000 * self._clip.fps / self.log.pictures,
            "clean_psnr": fmean(stream.clean_psnr),
            "predicted_psnr": stream.predicted_psnr,
        }

    def _damage_facts(self) -> Row:
        log, structure = self.log, self._structure
        layouts = structure.layouts if log.damaged_slices else {}
        return {
            "slices": log.slices,
            "lost_slices": log.lost_slices,
            "damaged_slices": log.damaged_slices,
            "flipped_bits": log.flipped_bits,
            "trace_start": None if log.channel.trace is None else log.channel.trace_start,
            **score_detections(log, self._playback.detections, structure.units, layouts),
        }

    def _playback_facts(self) -> Row:
        return {
            "frozen_frames": self._playback.frozen_frames,
            "extra_frames": self._playback.extra_frames,
            "decoder_error": self._playback.error,
            "encode_seconds": self._stream.encode_seconds,
            "decode_seconds": self._playback.seconds,
        }


def run_trials(
    clip: Clip, stream: Stream, trials: Sequence[tuple[Link, Mapping[str, Any], int]], metrics: Sequence[str] = ()
) -> list[Row]:
    """A worker's task: (link, decoder options, seed) for each trial."""
    return [Trial(clip, stream, *trial).measure(metrics) for trial in trials]


def _erased_errors(source: Frame, decoded: DecodedFrame, shown: Frame) -> list[float]:
    places = (16 * np.argwhere(decoded.reason == Reason.ERASED)).tolist()
    blocks = [np.s_[y : y + 16, x : x + 16] for y, x in places if y < source.height and x < source.width]
    return [mse(source.y[block], shown.y[block]) for block in blocks]
