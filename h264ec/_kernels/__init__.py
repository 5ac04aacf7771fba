"""Cython modules over the C core that the encoder, the decoder and concealment share."""
