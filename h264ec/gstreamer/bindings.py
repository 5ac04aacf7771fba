"""GStreamer's modules, in the version that the elements are written for."""

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstPbutils", "1.0")
gi.require_version("GstVideo", "1.0")

from gi.repository import GLib, GObject, Gst, GstPbutils, GstVideo  # noqa: E402

__all__ = ["GLib", "GObject", "Gst", "GstPbutils", "GstVideo"]

if not Gst.is_initialized():
    Gst.init(None)
