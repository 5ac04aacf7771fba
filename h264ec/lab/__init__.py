"""Measurements: quality metrics, experiments and their reports."""
