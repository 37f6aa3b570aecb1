"""Chords through eight walks at once."""

import numpy as np

from ...runtime.compiled import inline
from .simd import Lanes, fma, maximum, minimum, select


@inline
def point_on_chord(chord: tuple, fraction: Lanes) -> Lanes:
    """The step to a uniform point of the chord; none if rounding has left no chord."""
    back, forth = chord
    length = forth - back
    return select((length > 0.0) & (length < np.inf), fma(fraction, length, back), 0.0)


@inline
def leap(chord: tuple, fraction: Lanes) -> Lanes:
    """Likewise, but as `Backend.coordinate_kernel` defines a leap."""
    back, forth = chord
    length = forth - back
    ahead = (fraction - 0.25) * length
    step = select(fraction < 0.5, back + forth, select(ahead > forth, ahead - length, ahead))
    return select((length > 0.0) & (length < np.inf), step, 0.0)


@inline
def narrow(chord: tuple, below: Lanes, above: Lanes) -> tuple:
    """Cut a chord, (back, forth), by the steps at which a row meets its two limits."""
    return maximum(minimum(below, above), chord[0]), minimum(maximum(below, above), chord[1])
