"""Concealment methods."""
