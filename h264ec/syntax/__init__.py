"""NAL framing, parameter sets and SEI."""
