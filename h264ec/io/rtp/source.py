"""Released names, which programs import and pickles hold. The code is in `h264ec.io.rtp.send.source`."""

from h264ec.io.rtp.send.source import FeedbackStatistics, RtpSender

__all__ = ["FeedbackStatistics", "RtpSender"]
