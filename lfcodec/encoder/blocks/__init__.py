"""The decisions inside a CTU: its tree, each block's prediction, and its levels."""
