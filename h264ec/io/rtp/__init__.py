"""H.264 over RTP (RFC 3550, RFC 6184). The formats here serve both `send` and `receive`."""
