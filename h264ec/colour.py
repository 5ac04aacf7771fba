"""Released names, which programs import and pickles hold. The code is in `h264ec.frames.colour`."""

from h264ec.frames.colour import as_frame, check_size, plane_shapes, resize, to_rgb

__all__ = ["as_frame", "check_size", "plane_shapes", "resize", "to_rgb"]
