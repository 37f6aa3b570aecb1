"""Convex constraints that are not linear: their one form, their readers, and their programs."""
