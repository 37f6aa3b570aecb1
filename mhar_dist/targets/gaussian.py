"""A Gaussian, normalised over all variables."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..arguments.arrays import as_numbers
from ..arguments.labelled import in_order
from ..errors import InputError
from ..geometry.prepared.density import Density
from ..polytope import Polytope
from .target import Target


class Gaussian:
    """A normal law, for ``sample(P, ..., target=Gaussian(mean, cov))``.

    `mean` is a scalar or a vector. `cov` is one variance for all variables, a variance for each,
    or a positive definite matrix.
    """

    def __init__(self, mean: Any = 0.0, cov: Any = 1.0) -> None:
        self._given = deepcopy((mean, cov))  # pandas arguments keep their labels here
        self._mean, self._cov = as_numbers(mean, "mean"), as_numbers(cov, "cov")
        self._mean.flags.writeable = self._cov.flags.writeable = False
        shapes = self.mean.shape, self.cov.shape
        if self.mean.ndim > 1 or self.cov.ndim > 2 or len({*shapes[0], *shapes[1]}) > 1:
            raise InputError(f"The shapes of mean {shapes[0]} and cov {shapes[1]} disagree")
        if not (np.isfinite(self.mean).all() and np.isfinite(self.cov).all()):
            raise InputError("mean and cov must be finite")
        variances = self.cov.diagonal() if self.cov.ndim == 2 else self.cov
        if (variances <= 0).any():
            raise InputError("Every variance in cov must be positive")
        self._root = np.sqrt(variances)
        if self.cov.ndim == 2:
            if (np.abs(self.cov - self.cov.T) > 1e-10 * np.outer(self._root, self._root)).any():
                raise InputError("cov must be symmetric")
            try:
                self._root = linalg.cholesky(self.cov, lower=True)
            except linalg.LinAlgError:
                raise InputError("cov must be positive definite") from None

    @property
    def mean(self) -> np.ndarray:
        return self._mean

    @property
    def cov(self) -> np.ndarray:
        return self._cov

    def _in_order(self, names: list[str]) -> Gaussian:
        """With pandas arguments matched to the variables by label."""
        mean, cov = self._given
        if not (hasattr(mean, "iloc") or hasattr(cov, "iloc")):
            return self
        cov = in_order(in_order(cov, "index", names, "cov"), "columns", names, "cov")
        return Gaussian(in_order(mean, "index", names, "mean"), cov)

    def __repr__(self) -> str:
        return f"Gaussian(mean={self.mean!r}, cov={self.cov!r})"


class GaussianTarget(Target):
    argument, title, flag = Gaussian, "a Gaussian", "gaussian"

    def density(self, polytope: Polytope) -> Density:
        n, target = len(polytope.names), self.given._in_order(polytope.names)
        for length in set(target.mean.shape + target.cov.shape) - {n}:
            raise InputError(f"The Gaussian has {length} variables, and the polytope has {n}")
        if target._root.ndim == 2:
            rows = sparse.csr_array(linalg.solve_triangular(target._root, np.eye(n), lower=True))
        else:
            rows = sparse.diags_array(np.ones(n) / target._root, format="csr")
        constant = float(np.log(rows.diagonal()).sum() - n / 2 * np.log(2 * np.pi))
        centres = rows @ np.broadcast_to(target.mean, n)
        return replace(
            Density.flat(n), rows=rows, centres=centres, constant=constant, is_proper=True
        )
