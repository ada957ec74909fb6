"""The encoder's side of the lossless mode."""
