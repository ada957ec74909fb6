"""What the encoder learns from whole frames before it codes them: the grid, the tools, the shading."""
