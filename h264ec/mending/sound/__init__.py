"""The sound of a damaged recording."""
