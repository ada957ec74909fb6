"""Lossless coding: the integer-only part that the encoder and the decoder share."""
