"""Sparse linear algebra and linear programs. Nothing here knows of polytopes."""
