"""A Gaussian target, and the coordinates in which it is standard."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..arguments.arrays import as_numbers
from ..arguments.labelled import in_order
from ..errors import InputError
from ..geometry.prepared.body import PreparedBody
from ..geometry.prepared.frame import Frame
from ..geometry.prepared.region import Region
from ..linear.elimination import eliminate
from ..linear.matrices import compact, rescale, row_norms
from ..linear.projection import Projector, build_projector, orthonormal
from ..runtime.memory import require_memory
from ..walks import Billiard
from ..walks.walk import Density
from .target import Target

# Draws are offsets from the centre, so they lie on a grid of 1e-16 times this distance.
_FARTHEST = 1e10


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

    def _standardise(self, columns: np.ndarray) -> np.ndarray:
        if self._root.ndim == 2:
            return linalg.solve_triangular(self._root, columns, lower=True)
        return (columns.T / self._root).T

    def __repr__(self) -> str:
        return f"Gaussian(mean={self.mean!r}, cov={self.cov!r})"


class GaussianTarget(Target):
    argument, title, flag, walks = Gaussian, "a Gaussian", "gaussian", (Billiard,)

    def entries(self, names: list[str]) -> dict[str, Any]:
        target = self.given._in_order(names)
        return {"target.mean": target.mean, "target.cov": target.cov}

    def shape(self, body: PreparedBody) -> tuple[PreparedBody, Density]:
        """Coordinates in which the Gaussian is a standard normal."""
        n, frame = len(body.polytope.names), body.frame
        target = self.given._in_order(body.polytope.names)
        for length in set(target.mean.shape + target.cov.shape) - {n}:
            raise InputError(f"The Gaussian has {length} variables, and the polytope has {n}")
        if not body.dim:
            return body, Density(np.zeros(0))
        offset = target._standardise(target.mean - frame.origin)
        if np.abs(offset[frame.varying]).max() > _FARTHEST:
            j = int(np.abs(offset * frame.varying).argmax())
            raise InputError(
                f"The polytope's centre is {abs(offset[j]):.0e} standard deviations from the "
                f"Gaussian's mean along {body.polytope.names[j]}, too far for float64 to resolve "
                "the draws. Bring its bounds within some thousands of them."
            )
        diagonal = sparse.issparse(frame.transform) and target.cov.ndim < 2
        rescaled = _rescaled(body, target, offset) if diagonal else None
        region, transform, mean, spread = rescaled or _mapped(body, target, offset)
        findings = replace(body.findings, shaping="whitened", axis_ratio_after=None)
        frame = Frame(frame.origin, transform, 0.0)
        return PreparedBody(body.polytope, region, frame, findings), Density(mean, spread)


def _rescaled(body: PreparedBody, target: Gaussian, offset: np.ndarray) -> tuple | None:
    """Independent variables need only new units, so a sparse body stays sparse."""
    region, frame = body.region, body.frame
    stretch = target._standardise(frame.transform @ np.ones(region.size))[frame.varying]
    built = build_projector(rescale(region.projector.equalities, None, 1 / stretch))
    if built is None or built[0].rank < region.projector.rank:
        return None
    matrix = rescale(region.matrix, None, 1 / stretch)
    units = np.r_[stretch[: region.box_rows], 1 / row_norms(matrix)]
    matrix = compact(rescale(matrix, units[region.box_rows :], None))
    scaled = replace(
        region,
        matrix=matrix,
        lower=region.lower * units,
        upper=region.upper * units,
        projector=built[0],
    )
    transform = rescale(frame.transform, None, 1 / stretch)
    return scaled, transform, built[0](offset[frame.varying]), float(stretch.max())


def _mapped(body: PreparedBody, target: Gaussian, offset: np.ndarray) -> tuple:
    region, frame = body.region, body.frame
    require_memory(32 * body.dim * (len(offset) + len(region.lower)), "A dense Gaussian target")
    basis = orthonormal(eliminate(region.projector.equalities).basis)
    turn, stretch = linalg.qr(target._standardise(frame.transform @ basis), mode="economic")
    axes = linalg.solve_triangular(stretch, basis.T, trans="T").T
    matrix = region.values(axes.T).T
    lengths = row_norms(matrix)
    limits = region.lower / lengths, region.upper / lengths
    rows = np.ascontiguousarray(matrix / lengths[:, None])
    mapped = Region(rows, *limits, False, Projector.identity(body.dim), body.dim)
    return mapped, frame.transform @ axes, offset @ turn, float(np.linalg.norm(stretch, 2))
