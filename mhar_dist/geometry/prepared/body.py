"""A prepared polytope."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...errors import PrecisionError
from ...polytope import Polytope
from ...text.wording import listing
from .frame import Frame
from .region import Region

FITTED = "fitted"


@dataclass(frozen=True)
class Findings:
    """What preparation learnt, for `mhar-dist inspect`. Plain JSON values only.

    Attributes
    ----------
    shaping : "rounded" (full linear map), "scaled" (variables rescaled only), "fitted" (sparse
        and not round), "none", or "whitened" (rounded for a target)
    hidden_equalities : the inequalities and bounds that hold with equality everywhere
    axis_ratio_before, axis_ratio_after : longest over shortest axis of the fitted ellipsoid,
        in the user's variables and in the region; None where it was not estimated
    notes : what had to be assumed
    clipped : which variables were boxed, and where, in words
    dense_work : for a fitted body that could be rounded too, the counted work of a draw then
    iterations : for a fitted body that was prepared without a factor, those of a solve
    blurred : limits too close together for float64 at the size of the body's points
    """

    shaping: str
    hidden_equalities: list[str] = field(default_factory=list)
    axis_ratio_before: float | None = None
    axis_ratio_after: float | None = None
    notes: list[str] = field(default_factory=list)
    clipped: str = ""
    dense_work: float | None = None
    blurred: list[str] = field(default_factory=list)
    iterations: int = 0


@dataclass(frozen=True, eq=False)
class PreparedBody:
    """`polytope` is a read-only copy of the constraints that it stands for.

    A rounded body with sparse constraints may be `also_fitted`, for walks with short steps.
    """

    polytope: Polytope
    region: Region
    frame: Frame
    findings: Findings
    also_fitted: PreparedBody | None = None

    @property
    def dim(self) -> int:
        return self.region.dim

    @property
    def is_unrounded(self) -> bool:
        """Whether distances are still the user's own."""
        return self.findings.shaping == "none"

    @property
    def is_fitted(self) -> bool:
        return self.findings.shaping == FITTED

    def require_sharp_points(self) -> None:
        """A plain volume needs no point in the user's variables, but all else does."""
        if blurred := self.findings.blurred:
            raise PrecisionError(
                "Floating point is not enough to hold this body's points: its variables get so "
                f"large that their last digits would decide whether {listing(blurred)} are met. "
                "Make the values of those rows the variables."
            )

    def about(self) -> dict[str, str]:
        """What every result repeats, so that none is taken for that of another set."""
        facts, findings = self.polytope._facts(), self.findings
        about = {
            "input": ": ".join(filter(None, (facts.get("input"), facts["constraints"]))),
            "clipped": findings.clipped,
            "assumed": " ".join(findings.notes),
        }
        return {name: text for name, text in about.items() if text}
