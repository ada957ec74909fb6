"""Runs the in-loop filters over whole pictures, for the decoder and the encoder alike."""
