"""Draws from a polytope: plan a run, carry it out, and judge it. Begin at `drawing.py`."""
