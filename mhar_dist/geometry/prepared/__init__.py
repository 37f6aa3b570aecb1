"""The prepared body that all other packages use, and points in it."""
