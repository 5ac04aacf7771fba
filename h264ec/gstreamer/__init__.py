"""GStreamer elements. Only `registration` can be imported without GStreamer's bindings."""
