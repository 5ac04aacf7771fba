"""What the readers and writers of video and of H.264 know of each other's formats."""

from fractions import Fraction

DEFAULT_FPS = Fraction(30)  # As the encoder assumes.
RAW_SUFFIXES = (".yuv", ".i420", ".iyuv", ".raw", ".qcif", ".cif")
Y4M_MAGIC = b"YUV4MPEG2"

# Suffixes that promise a format which h264ec does not write. Annex B has no one name, so it takes any other.
_KINDS = {
    "containers": "3g2 3gp asf avi divx dv f4v flv m2v m4s mpeg mpg mts mxf nut ogg ogv qt rm rmvb swf vob webm wmv",
    "playlists": "m3u m3u8 mpd",
    "other codecs": "263 265 266 av1 h261 h263 h265 h266 hevc ivf mjpeg mjpg obu vp8 vp9 vvc",
    "images": "apng avif bmp exr gif heic heif ico jp2 jpeg jpg jxl pgm ppm svg tga tif tiff webp",
    "audio": "aac flac m4a mka mp3 opus wav wma",
    "documents and archives": "7z bz2 csv gz htm html json npy npz pdf tar toml xz zip zst",
}
OTHER_FORMATS = tuple(f".{name}" for names in _KINDS.values() for name in names.split())
