"""Volumes and integrals: plan an estimate, and add it up. Begin at `estimating.py`."""
