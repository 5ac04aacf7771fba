"""Pixel kernels behind one function table."""
