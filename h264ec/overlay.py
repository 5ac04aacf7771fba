"""Released names, which programs import and pickles hold. The code is in `h264ec.frames.overlay`."""

from h264ec.frames.overlay import OVERLAYS, check_overlays, draw_overlay, status_colour

__all__ = ["OVERLAYS", "check_overlays", "draw_overlay", "status_colour"]
