"""The stream format: units, headers, the arithmetic coder and the block syntax."""
