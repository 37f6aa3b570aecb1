"""Many polytopes sampled in one job. Begin at `scanning.py`."""
