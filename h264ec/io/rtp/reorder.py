"""Released names, which programs import and pickles hold. The code is in `h264ec.io.rtp.receive.reorder`."""

from h264ec.io.rtp.receive.reorder import RtpStatistics

__all__ = ["RtpStatistics"]
