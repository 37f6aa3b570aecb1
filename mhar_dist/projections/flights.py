"""Walk within a projection itself, where no outer polytope comes near it."""

import numpy as np

from ..errors import InputError
from ..geometry.prepared.body import Findings, Form, PreparedBody
from ..geometry.prepared.frame import Frame
from ..geometry.prepared.region import Region
from ..linear.determinants import log_stretch
from ..linear.matrices import row_norms
from ..linear.programs import too_ill_conditioned
from ..planning.choosing import Chosen, choose_adapted
from ..planning.options import WalkOptions
from ..planning.pilot import Pilot
from ..polytope import Polytope
from ..targets.closed_form import require_mild_poles
from ..targets.law import Law
from ..text.progress import logger
from ..text.wording import duration
from ..walks import Walk, roles
from .hull import out_of_reach
from .membership import Membership
from .projected import Projected

_RAYS = 32
# Rounding and the pilot take about so many flights. In nominal nanoseconds, what those may cost
# without a word, and at all.
_PLANNING_FLIGHTS, _NOTICED_WORK, _MOST_WORK = 10_000, 1.2e11, 3.6e12


def choose_flights(
    outer: Polytope, projected: Projected, law: Law, options: WalkOptions, all_modes: bool
) -> Chosen:
    """The law holds only functions. The walks find the set's shape, as they do a function's."""
    tableau, hull = (membership := projected.membership).tableau, projected.membership.hull
    assert tableau
    if projected.density:
        require_mild_poles(projected.density, "in this projection")
    if not roles.can_lift(options.method) or options.rounding not in (None, True):
        raise InputError(
            "This projection has too many facets for any outer polytope to come near it, so only "
            "a rounded billiard walks in it. Leave out method and rounding."
        )

    has_told = False

    def walk_in(pilot: Pilot) -> Walk:
        nonlocal has_told
        frame = pilot.body.frame
        if (moved := tableau.moved_by(hull.coordinates(frame.origin))) is None:
            raise too_ill_conditioned("stay within the projection")
        axes = frame.transform[hull.free] / hull.widths[:, None]
        walk = roles.lifted(moved, axes, pilot.density, pilot.body.region)
        if (work := _PLANNING_FLIGHTS * walk.work(pilot.body.region)) > _MOST_WORK:
            raise out_of_reach(
                f"in its {hull.dim:,} dimensions, the walks would take {duration(work / 3.6e12)} "
                "just to find its shape"
            )
        if work > _NOTICED_WORK and not has_told:
            has_told = True
            logger.warning(
                f"Finding this projection's shape takes {duration(work / 3.6e12)} or so."
            )
        return walk

    return choose_adapted(first_body(outer, membership), law, options, walk_in, all_modes)


def first_body(outer: Polytope, membership: Membership) -> PreparedBody:
    """Shaped like the points that are known, at a size that puts a normal point near a wall."""
    hull = membership.hull
    assert membership.tableau
    rays = np.random.default_rng(0).standard_normal((_RAYS, hull.dim)) @ hull.axes.T
    axes = hull.axes * np.nanmedian(membership.tableau.shoot(rays, 1.0).lengths)
    transform, varying = hull.steps @ axes, hull.steps.any(axis=1)
    lengths = row_norms(transform[varying])
    limits = (hull.ranges - hull.centre)[:, varying] / lengths
    slopes = np.delete(hull.steps, hull.free, axis=0) / hull.widths
    log_jacobian = np.log(hull.widths).sum() + np.linalg.slogdet(axes)[1] + log_stretch(slopes.T)
    return PreparedBody(
        polytope=outer,
        form=Form.ROUNDED,
        region=Region.dense(transform[varying] / lengths[:, None], *limits),
        frame=Frame(hull.centre, transform, float(log_jacobian)),
        findings=Findings(),
    )
