"""Video files: Y4M, raw frames and compressed containers."""
