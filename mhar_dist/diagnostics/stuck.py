"""A chain that stands still. One among many short ones hardly shows in R-hat."""

import numpy as np
from scipy.special import bdtrc

GAUGED_DRAWS = 128  # evenly spaced, of the widest variable
STILL = 1e-7  # in standard deviations; a walk that stays is still projected anew
_ALARM = 1e-5


def repeats(values: np.ndarray) -> np.ndarray:
    """(chain, draw - 1): where no variable has moved since the draw before."""
    still = STILL * values.std(axis=(1, 2), keepdims=True)
    return (np.abs(np.diff(values, axis=2)) <= still).all(axis=0)


def stuck_chains(counts: np.ndarray, gaps: int) -> list[str]:
    """Those that mostly repeat their draws, far more often than the others' rate explains."""
    mostly = (counts > gaps / 2) & (gaps > 0)
    if not mostly.any() or mostly.all():
        return []
    rate = (counts[~mostly].sum() + 1) / (gaps * (~mostly).sum() + 1)
    stuck = np.flatnonzero(mostly & (len(counts) * bdtrc(counts - 1, gaps, rate) < _ALARM))
    return [
        f"chain {c} is stuck: {counts[c]:,} of its {gaps + 1:,} draws repeat the one before"
        for c in stuck[:3]
    ]
