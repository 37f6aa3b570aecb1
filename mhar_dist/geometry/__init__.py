"""Polytope to PreparedBody: `hull` decides what the set is, and `forms` chooses coordinates."""
