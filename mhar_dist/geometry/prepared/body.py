"""A prepared polytope."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum

from ...errors import PrecisionError
from ...polytope import Polytope
from ...text.wording import listing
from .frame import Frame
from .region import Region


class Form(Enum):
    """How a region was made. The values are for people."""

    ROUNDED = "dense: rounded by a linear map"
    WHITENED = "dense: rounded for a target"
    SCALED = "sparse: variables rescaled, bounds and rows kept as they are"
    FITTED = "sparse: not round, so each step finds its own shape"
    UNFACTORED = "sparse: not round, and too interlinked for a factor"
    UNROUNDED = "the user's own distances"

    @property
    def is_round(self) -> bool:
        return self in (Form.ROUNDED, Form.WHITENED)

    @property
    def is_fitted(self) -> bool:
        """Only walks with short steps, or that find the shape themselves, mix in it."""
        return self in (Form.FITTED, Form.UNFACTORED)

    @property
    def has_unit_widths(self) -> bool:
        """Whether each row counts in its own standard deviations."""
        return self.is_round or self is Form.FITTED

    @property
    def shaping(self) -> str:
        """Its name in stores and in JSON."""
        return (
            "none" if self is Form.UNROUNDED else "fitted" if self.is_fitted else self.name.lower()
        )

    @classmethod
    def stored(cls, shaping: str, iterations: int) -> Form:
        return cls.UNFACTORED if iterations else next(f for f in cls if f.shaping == shaping)


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What preparation learnt, for `mhar-dist inspect`. Plain JSON values only.

    Attributes
    ----------
    hidden_equalities : the inequalities and bounds that hold with equality everywhere
    axis_ratio_before, axis_ratio_after : longest over shortest axis of the fitted ellipsoid,
        in the user's variables and in the region; None where it was not estimated
    notes : what had to be assumed
    clipped : which variables were boxed, and where, in words
    dense_work : for a fitted body that could be rounded too, the counted work of a draw then
    solve_work : for a fitted body, the counted work of a factorisation and a solve
    iterations : those of a typical solve, in the unfactored form
    blurred : limits too close together for float64 at the size of the body's points
    route : the methods that were tried, in turn
    """

    hidden_equalities: list[str] = field(default_factory=list)
    axis_ratio_before: float | None = None
    axis_ratio_after: float | None = None
    notes: list[str] = field(default_factory=list)
    clipped: str = ""
    dense_work: float | None = None
    solve_work: float = 0.0
    blurred: list[str] = field(default_factory=list)
    iterations: int = 0
    route: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class PreparedBody:
    """`polytope` is a read-only copy of the constraints that it stands for.

    A rounded body with sparse constraints may be `also_fitted`, for walks with short steps.
    """

    polytope: Polytope
    form: Form
    region: Region
    frame: Frame
    findings: Findings
    also_fitted: PreparedBody | None = None

    @property
    def dim(self) -> int:
        return self.region.dim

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
