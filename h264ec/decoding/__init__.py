"""The parts of the decoder that work on whole NAL units."""
