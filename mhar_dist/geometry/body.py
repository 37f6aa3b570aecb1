"""A prepared polytope."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..polytope import Matrix, Polytope
from ..presentation import Presented
from .region import Region


@dataclass(frozen=True, eq=False)
class Frame:
    """The map ``x = origin + transform @ y`` from a region to the user's variables.

    A fixed variable has an all-zero row in `transform`; if that is sparse, its other rows are
    a diagonal. `log_jacobian` is the log of the polytope's volume within its affine hull, less
    the log of the region's.
    """

    origin: np.ndarray
    transform: Matrix
    log_jacobian: float

    def to_user(self, points: np.ndarray) -> np.ndarray:
        """(count, size) points of the region to (count, n) points of the polytope."""
        if isinstance(self.transform, np.ndarray):
            x = points @ self.transform.T
        elif self.transform.nnz == len(self.origin):
            x = points * self.transform.data
        else:
            x = np.zeros((len(points), len(self.origin)))
            x[:, self.varying] = points * self.transform.data
        x += self.origin
        return x

    @cached_property
    def varying(self) -> np.ndarray:
        """True for each variable that is not fixed."""
        return np.asarray((self.transform != 0).sum(axis=1)).ravel() > 0


@dataclass(frozen=True)
class Findings:
    """What preparation learnt, for `mhar-dist inspect`. Plain JSON values only.

    Attributes
    ----------
    shaping : "rounded" (full linear map), "scaled" (variables rescaled only), "none", or
        "whitened" (mapped so that a Gaussian target is standard)
    hidden_equalities : the inequalities and bounds that hold with equality everywhere
    axis_ratio_before, axis_ratio_after : longest over shortest axis of the fitted ellipsoid,
        in the user's variables and in the region; None where it was not estimated
    notes : what had to be assumed
    clipped : which variables were boxed, and where, in words
    """

    shaping: str
    hidden_equalities: list[str] = field(default_factory=list)
    axis_ratio_before: float | None = None
    axis_ratio_after: float | None = None
    notes: list[str] = field(default_factory=list)
    clipped: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Body(Presented):
    """A polytope made ready by `prepare`, which `sample` and `volume` take in its place.

    Attributes
    ----------
    polytope : a read-only copy of the constraints that it stands for
    dim : the dimension of its affine hull
    """

    polytope: Polytope
    _region: Region
    _frame: Frame
    _findings: Findings

    @property
    def dim(self) -> int:
        return self._region.dim

    def _about(self) -> dict[str, str]:
        """What every result repeats, so that none is taken for that of another set."""
        facts, findings = self.polytope._facts(), self._findings
        about = {
            "input": ": ".join(filter(None, (facts.get("input"), facts["constraints"]))),
            "clipped": findings.clipped,
            "assumed": " ".join(findings.notes),
        }
        return {name: text for name, text in about.items() if text}

    def _facts(self) -> dict[str, str]:
        variables = self.polytope._facts()["variables"]
        return self._about() | {"variables": variables, "dimension": f"{self.dim:,}"}
