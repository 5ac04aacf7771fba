"""Motion search, mode decision, parity, rate control and the loss model."""
