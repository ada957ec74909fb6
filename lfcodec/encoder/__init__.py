"""Everything that decides. Nothing here is needed to decode a stream."""
