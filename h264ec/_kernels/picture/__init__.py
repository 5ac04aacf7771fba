"""Picture buffers, reference lists, slice groups and prediction."""
