"""What a screen behind `RtpReceiver` shows, on a one-way link with no added delay."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

from h264ec.errors import ConcealmentError, InputError
from h264ec.frames.frame import DecodedFrame, Detection, Frame
from h264ec.io.feedback import RtpReceiver
from h264ec.lab.playback import grey_frame
from h264ec.syntax.video_format import VideoFormat

_SCORED_AT = 0.9
"""Of the time from one picture to the next."""


class RtpPlayback:
    """Unlike `Playback`, it tells the receiver nothing but the packets and the time."""

    def __init__(self, format: VideoFormat, fps: float, **decoder_options: Any) -> None:
        self.detections: list[Detection] = []
        self.frozen_frames = self.extra_frames = 0
        self.error: str | None = None
        self.seconds = 0.0
        self._receiver, self._format, self._fps = RtpReceiver(latency=0, **decoder_options), format, fps

    def play(self, datagrams: Sequence[Sequence[bytes]]) -> Iterator[Frame]:
        """For each picture, the last frame handed out before the next is sent. A plain `Frame` if none is new."""
        shown, frame_count = grey_frame(self._format), 0
        for picture, packets in enumerate(datagrams):
            frames = self._feed(packets, picture)
            frame_count += len(frames)
            if frames and frames[-1].y.shape == shown.y.shape:
                shown = frames[-1]
            else:
                shown = Frame(shown.y, shown.u, shown.v, shown.format)
                self.frozen_frames += 1
            self.extra_frames = max(frame_count - len(datagrams), 0)
            yield shown

    def _feed(self, packets: Sequence[bytes], picture: int) -> list[DecodedFrame]:
        frames: list[DecodedFrame] = []
        start = time.thread_time()
        try:
            if self.error is None:
                for packet in packets:
                    frames += self._receiver.feed(packet, picture / self._fps)
                frames += self._receiver.feed(b"", (picture + _SCORED_AT) / self._fps)
        except ConcealmentError:
            raise
        except InputError as error:
            self.error = str(error)
        self.seconds += time.thread_time() - start
        self.detections += [detection for frame in frames for detection in frame.detections]
        return frames
