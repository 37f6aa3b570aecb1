"""Polytope to Body: affine hull, centre, projection and rounding."""
