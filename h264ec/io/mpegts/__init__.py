"""H.264 from an MPEG-2 transport or program stream (ISO/IEC 13818-1). FFmpeg does not tell where bytes are missing."""
