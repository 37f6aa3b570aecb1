"""What preparation had to assume, in words for the user."""

import numpy as np

from ...linear.elimination import eliminate
from ...linear.matrices import EPSILON, NOISE, large_entries, rescale
from ...linear.programs import too_ill_conditioned
from ...text.wording import listing
from .interior import Hull
from .system import System, source_labels

# A gap of more than this many times the rounding noise is a failure, not a doubt.
_WIDEST_DOUBT = 1e4


def doubted_flats(given: System, hull: Hull, origin: np.ndarray) -> list[str]:
    """Limits taken as equalities although their numbers leave a gap of a few last digits."""
    centre = origin / given.scale
    slacks, terms = given.slacks(centre), given.terms(centre)
    gaps = np.where(hull.flat | given.equal, np.abs(slacks), -slacks)
    if (gaps > _WIDEST_DOUBT * (hull.noise + given.rounding(centre))).any():
        raise too_ill_conditioned("find the affine hull of the set")
    if not hull.proved:
        return [
            "Floating point cannot decide whether the set is flat or only very thin at "
            f"{listing(given.labels(hull.flat))}. These cancel one another to 1e-9, and were "
            "assumed to hold with equality. If they are meant to differ, state one of them as "
            "its difference from the others."
        ]
    # Two limits on one row state its width themselves, however small that is beside its terms.
    widths = np.diff(given.limits, axis=0)
    is_stated = (widths > NOISE * np.abs(given.limits).max(axis=0)) & (widths <= NOISE * terms)
    unsure = hull.flat & ((gaps > EPSILON * terms) | is_stated)
    if not unsure.any():
        return []
    return [
        "Floating point cannot decide whether the set is flat or only very thin at "
        f"{listing(given.labels(unsure))}. It was assumed to be flat there. If the gap is real, "
        "shift the variables so that the set lies near the origin."
    ]


def doubted_repeats(system: System) -> list[str]:
    if not (labels := source_labels(system.polytope, system.repeats)):
        return []
    return [
        f"Floating point or a file's digits may be all that keeps {listing(labels)} from repeating "
        "an equality, so the difference was taken for rounding error. If it is meant, state the "
        "difference as a constraint of its own."
    ]


def doubted_residue(system: System) -> list[str]:
    """Equalities that would repeat one another, but for entries below their rows' last digit."""
    rows = rescale(system.matrix[system.equal], None, 1 / system.scale)
    large = large_entries(rows, NOISE)
    if large.nnz == rows.nnz:
        return []
    lost = len(eliminate(rows).rows) - len(eliminate(large).rows)
    if lost <= 0:
        return []
    affected = system.equal
    affected[affected] = np.diff(large.indptr) < np.diff(rows.indptr)
    return [
        f"Entries below {NOISE:.0e} of the largest in their row cost the set {lost:,} of its "
        f"dimensions, in {listing(system.labels(np.tile(affected, (2, 1))))}. They were assumed to "
        "be meant. If they are rounding residue, set them to zero."
    ]
