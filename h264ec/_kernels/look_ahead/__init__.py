"""Concealment from later frames."""
