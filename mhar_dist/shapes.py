"""The standard test bodies."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from .arguments.arrays import BYTES_PER_VARIABLE
from .arguments.sizes import as_names
from .errors import InputError
from .polytope import Polytope
from .runtime.memory import require_memory

_SPELLED = 6  # variables, up to which a message spells out their sum


def cube(n: int) -> Polytope:
    """Make the cube in which every variable lies between -1 and 1.

    Parameters
    ----------
    n : int
        The number of variables.

    Returns
    -------
    Polytope
        A set of dimension n and volume ``2**n``.
    """
    _check_size("cube", n)
    return Polytope(lb=np.full(n, -1.0), ub=1.0)._named(f"cube:{n}")


def simplex(n: int | Sequence[str]) -> Polytope:
    """Make the simplex of non-negative variables that sum to 1.

    Parameters
    ----------
    n : int or list of str
        The number of variables, or their names.

    Returns
    -------
    Polytope
        A set whose dimension is one less than the number of variables.
    """
    names = as_names(n) if np.iterable(n) and not isinstance(n, str) else None
    size: Any = n if names is None else len(names)
    _check_size("simplex", size)
    polytope = Polytope(A_eq=np.ones((1, size)), b_eq=[1.0], lb=0.0, names=names)
    polytope._eq_labels = [
        " + ".join(polytope.names) + " = 1" if size <= _SPELLED else "the sum = 1"
    ]
    return polytope._named(f"simplex:{size}")


def birkhoff(k: int) -> Polytope:
    """Make the Birkhoff polytope: non-negative tables whose rows and columns each sum to 1.

    Parameters
    ----------
    k : int
        The number of rows, and of columns.

    Returns
    -------
    Polytope
        A set of dimension ``(k - 1)**2``. Its variables are the table's entries, row after row,
        named ``x0_0``, ``x0_1`` and so on.
    """
    _check_size("birkhoff", k, power=2)
    ones, identity = np.ones((1, k)), sparse.eye_array(k)
    sums = sparse.vstack([sparse.kron(identity, ones, "csr"), sparse.kron(ones, identity, "csr")])
    names = [f"x{i}_{j}" for i in range(k) for j in range(k)]
    return Polytope(A_eq=sums, b_eq=np.ones(2 * k), lb=0.0, names=names)._named(f"birkhoff:{k}")


def _check_size(shape: str, size: int, power: int = 1) -> None:
    if not isinstance(size, Integral) or size < 1:
        raise InputError(f"The size of a {shape} must be a positive whole number, not {size!r}")
    require_memory(int(size) ** power * BYTES_PER_VARIABLE, f"{shape}:{size}")


SHAPES = {"cube": cube, "simplex": simplex, "birkhoff": birkhoff}
