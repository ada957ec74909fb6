"""Light fields that come as views: in folders, in arrays, or tiled in one picture."""
