"""Frames and their maps, colour, pixel formats and overlays."""
