"""Bits, entropy codes, and the slice and macroblock layers."""
