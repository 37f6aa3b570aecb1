"""The log-volume from a ladder's readings, with its noise and bounds on its two biases.

Readings are (rung, walk, draw). The last rung holds shares of hits, and the others energies. Even
walks came to their rung from without, and odd ones from within.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import roots_jacobi, stdtrit

# How often noise alone passes for a sign of bias, in each test.
_FALSE_ALARM = 1e-3
# Of the draws: the shares that may be left out as unsettled, and the stretches that are compared.
_LEFT_OUT, _STRETCHES = (0, 1 / 8, 1 / 4, 1 / 2), (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)


def _lobatto(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes, and the Legendre polynomials there. With both ends, no spike hides beside zero."""
    nodes = np.r_[-1.0, roots_jacobi(count - 2, 1, 1)[0], 1.0]
    return nodes, legvander(nodes, count - 1)


def place_rungs(count: int, knee: float, top: float) -> tuple[np.ndarray, np.ndarray]:
    """Precisions from 0 to `top`, and their weights: Gauss-Lobatto in ``log(precision + knee)``."""
    (nodes, polynomials), span = _lobatto(count), math.log1p(top / knee)
    precisions = np.r_[knee * np.expm1((nodes[:-1] + 1) / 2 * span), top]
    return precisions, span * (precisions + knee) / (count * (count - 1) * polynomials[:, -1] ** 2)


class Integral(NamedTuple):
    """`settling` bounds what is left of the walks' starts, and `quadrature` the rungs' spacing."""

    value: float
    noise: float
    freedom: float  # degrees of it, in `noise`
    settling: float
    quadrature: float
    is_settled: bool
    left_out: float  # the share of the draws

    @property
    def bias(self) -> float:
        return self.settling + self.quadrature

    @property
    def stderr(self) -> float:
        return math.hypot(self.noise, self.bias)


class _Sum(NamedTuple):
    value: float
    noise: float
    freedom: float

    @property
    def is_real(self) -> bool:
        return bool(abs(self.value) > -stdtrit(self.freedom, _FALSE_ALARM / 2) * self.noise)


class _Bound(NamedTuple):
    size: float
    is_real: bool  # more than noise is behind it


def _weighted(values: np.ndarray, weights: np.ndarray) -> _Sum:
    """Of (rung, walk) values. Each side's spread is taken apart, or a gap would hide in it."""
    walks = values.shape[1]
    parts = weights**2 * values.reshape(len(values), -1, 2).var(axis=1, ddof=1).mean(axis=1) / walks
    freedom = (walks - 2) * parts.sum() ** 2 / (parts**2).sum() if parts.any() else walks - 2
    return _Sum(float(weights @ values.mean(axis=1)), math.sqrt(parts.sum()), float(freedom))


def _unsettled(energies: np.ndarray, weights: np.ndarray) -> _Bound:
    """The truth lies between the two sides, so half of their gap bounds the bias.

    A gap fades, so it is measured over the first draws, and over longer stretches where it stands
    out. A drift of both sides counts too. None of these is correlated with the estimate.
    """
    _, walks, draws = energies.shape
    sides, signs = np.resize([1.0, -1.0], walks), []
    for share in _STRETCHES:
        first = energies[:, :, : math.ceil(share * draws)]
        signs.append(_weighted(first.sum(axis=2) * sides / draws, weights))
    if half := draws // 2:
        drift = (energies[:, :, :half] - energies[:, :, -half:]).mean(axis=2)
        signs.append(_weighted(drift, weights))
    real = [abs(sign.value) for sign in signs if sign.is_real]
    return _Bound(max([abs(signs[0].value), *real]), bool(real))


def _unresolved(means: np.ndarray, weights: np.ndarray) -> _Bound:
    """The rule is exact to twice the degree that the rungs can show.

    So its error is below the integrand's last two Legendre terms. Where those are lost in noise,
    the terms are taken to go on falling at a quarter of their rate so far.
    """
    polynomials = _lobatto(len(weights))[1] * np.sqrt(2 * np.arange(len(weights)) + 1)
    last = [_weighted(means, weights * column) for column in polynomials.T[-2:]]
    size = max(abs(term.value) for term in last)
    if not size or any(term.is_real for term in last):
        return _Bound(size, size > 0)
    return _Bound(size * min(1.0, math.sqrt(size / abs(_weighted(means, weights).value))), False)


def rough_integral(means: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Of a few rungs' (rung, walk) means, with an error that is mostly their spacing's."""
    total = _weighted(means, weights)
    return total.value, math.hypot(total.noise, _unresolved(means, weights).size)


def integrate(readings: np.ndarray, weights: np.ndarray, log_mass: float, tries: int) -> Integral:
    """`log_mass` is the top rung's Gaussian's, without walls; `tries` are in each share."""
    draws, shares, choices = readings.shape[2], readings[-1], []
    for left_out in _LEFT_OUT:
        energies = readings[:-1, :, int(left_out * draws) :]
        means = energies.mean(axis=2)
        choices.append(
            (_unsettled(energies, weights), _unresolved(means, weights), left_out, means)
        )
    # A rung that is slow to settle also stands out from the curve of the others.
    settled = [choice for choice in choices if not choice[0].is_real] or choices[-1:]
    settling, quadrature, left_out, means = min(settled, key=lambda choice: choice[1].is_real)
    total, count = _weighted(means, weights), tries * shares.size
    # The halves remove the logarithm's bias, to second order.
    share = (shares.mean() * count + 0.5) / (count + 0.5)
    noise = math.sqrt(total.noise**2 + (1 - share) / (share * count))
    value, biases = log_mass + math.log(share) + total.value, (settling.size, quadrature.size)
    return Integral(value, noise, total.freedom, *biases, not settling.is_real, left_out)
