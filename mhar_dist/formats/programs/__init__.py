"""Linear programs, in the MPS and CPLEX LP formats.

Solvers' own readers drop small entries, and each knows only its own dialect.
"""
