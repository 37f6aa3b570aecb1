"""Loops of internal reactions: which there are, and how to take them out of a draw."""
