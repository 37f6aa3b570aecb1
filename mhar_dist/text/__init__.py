"""How the package speaks: pieces of messages, progress and printed results."""
