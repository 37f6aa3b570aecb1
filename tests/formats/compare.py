import numpy as np
from scipy import sparse


def contents(p):
    """A polytope as plain lists, with its rows in a fixed order."""
    A, E = (sparse.csr_array(M).toarray() for M in (p.A_ub, p.A_eq))
    rows = sorted(np.c_[A, p.b_ub].tolist()), sorted(np.c_[E, p.b_eq].tolist())
    return *rows, p.lb.tolist(), p.ub.tolist()


def written(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
