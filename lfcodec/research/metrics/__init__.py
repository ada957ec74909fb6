"""Picture quality and BD-rates."""
