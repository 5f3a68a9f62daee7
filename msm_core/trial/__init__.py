"""A table becomes a checked `Trial`: what its columns, times and values mean."""
