"""From a stream to pictures. The encoder reconstructs with this same code."""
