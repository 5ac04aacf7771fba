"""The picture level of the encoder: options, parameter sets, rate control and protection."""
