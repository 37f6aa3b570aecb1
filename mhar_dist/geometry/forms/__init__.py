"""Choose the coordinates that walks move in."""
