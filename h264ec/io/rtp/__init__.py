"""H.264 over RTP (RFC 3550, RFC 6184): datagrams -> one flow -> sequence order -> NAL units, and back."""
