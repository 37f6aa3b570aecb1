"""Decide what the set is: empty, unbounded or flat, each with a proof."""
