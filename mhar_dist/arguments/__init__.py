"""Check what users pass, and turn it into plain arrays and numbers."""
