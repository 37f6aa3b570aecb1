"""ESS and R-hat for many variables at once.

For long chains these are ArviZ's estimators, and the tests hold them to it; ArviZ itself loops
over variables in Python and needs the whole run in memory. Short chains cannot show their own
autocorrelation, so there the spread between chains takes its place.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import fdtri

# Geyer's sum has no terms in chains shorter than this.
_LEAST_DRAWS = 10
_LEAST_SPLIT_DRAWS = 4
# Many short chains, as a GPU runs them, are grouped into superchains.
MANY_CHAINS = 256
_SHORT_DRAWS = 100
_SUPERCHAINS = 16
_FEW_LAGS = 32  # up to which plain products are quicker than a Fourier transform


@dataclass(frozen=True)
class Series:
    """Means of a quantity and of its square over batches of `length` draws."""

    means: np.ndarray
    squares: np.ndarray
    length: int = 1

    @classmethod
    def of(cls, values: np.ndarray) -> "Series":
        return cls(values, values * values)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the unbiased variance of each chain."""
        mean, count = self.means.mean(axis=2), self.means.shape[2] * self.length
        return mean, (self.squares.mean(axis=2) - mean**2) * count / max(1, count - 1)

    def variance(self) -> np.ndarray:
        return self.squares.mean(axis=(1, 2)) - self.means.mean(axis=(1, 2)) ** 2


def superchain_size(chains: int) -> int:
    return chains // _SUPERCHAINS if chains >= MANY_CHAINS else 1


def is_nested(chains: int, draws: int) -> bool:
    return chains >= MANY_CHAINS and draws < _SHORT_DRAWS


def is_split(chains: int, draws: int) -> bool:
    """Whether the estimators take each half of a chain as a chain."""
    return draws >= _LEAST_SPLIT_DRAWS and not is_nested(chains, draws)


def least_judged_draws(chains: int) -> int:
    """Shorter chains have no R-hat."""
    return 1 if chains >= MANY_CHAINS else _LEAST_SPLIT_DRAWS


def split(values: np.ndarray) -> np.ndarray:
    half = values.shape[2] // 2
    return np.concatenate([values[:, :, :half], values[:, :, values.shape[2] - half :]], axis=1)


def effective_size(series: Series, chains: int, draws: int) -> np.ndarray:
    """`chains` and `draws` are the run's; the series is split already if `is_split`."""
    total = series.means[0].size * series.length
    if is_nested(chains, draws) or draws < _LEAST_DRAWS:
        if chains < 2:
            return np.full(len(series.means), np.nan)
        means = series.means.mean(axis=2).reshape(len(series.means), -1, chains).mean(axis=1)
        variance = series.variance() * total / (total - 1)
        return np.minimum(total, chains * variance / means.var(axis=1, ddof=1))
    batches = geyer(series.means)
    return (
        batches
        if series.length == 1
        else batches * series.variance() / series.means.var(axis=(1, 2))
    )


def geyer(values: np.ndarray) -> np.ndarray:
    """ESS by the initial monotone sequence of paired autocorrelations."""
    _, chains, draws = values.shape
    means = values.mean(axis=2, keepdims=True)
    covariance = _lagged_sums(values - means) / (chains * draws)
    pooled = covariance[:, :1] + (means.var(axis=1, ddof=1) if chains > 1 else 0.0)
    rho = 1 - (covariance[:, :1] * draws / (draws - 1) - covariance) / pooled
    rho[:, 0] = 1.0
    last = max(0, (draws - 3) // 2)
    pairs = rho[:, 0 : 2 * last + 1 : 2] + rho[:, 1 : 2 * last + 2 : 2]
    summed = np.logical_and.accumulate(pairs[:, :last] > 0, axis=1)
    stop = summed.sum(axis=1)
    tail = rho[np.arange(len(rho)), 2 * stop]
    tail = np.where(pairs[np.arange(len(rho)), stop] >= 0, tail, np.maximum(tail, 0))
    time = 2 * (np.minimum.accumulate(pairs[:, :last], axis=1) * summed).sum(axis=1) - 1 + tail
    return chains * draws / np.maximum(time, 1 / np.log10(chains * draws))


def _lagged_sums(values: np.ndarray) -> np.ndarray:
    """Of the products of draws, as (variable, lag), over all chains."""
    count, _, draws = values.shape
    if draws <= _FEW_LAGS:  # the diagonals of each variable's Gram matrix
        gram = (values.transpose(0, 2, 1) @ values).reshape(count, -1)
        diagonals = (gram[:, lag : draws * (draws - lag) : draws + 1] for lag in range(draws))
        return np.column_stack([diagonal.sum(axis=1) for diagonal in diagonals])
    size = fft.next_fast_len(2 * draws, real=True)
    spectrum = fft.rfft(values, size).view(np.float64)
    power = np.einsum("vcf,vcf->vf", spectrum, spectrum)
    return fft.irfft(power[:, ::2] + power[:, 1::2], size)[:, :draws]


def r_hat(series: Series, chains: int, draws: int) -> np.ndarray:
    means, variances = series.moments()
    if is_split(chains, draws):
        count = series.means.shape[2] * series.length
        return np.sqrt((count - 1) / count + means.var(axis=1, ddof=1) / variances.mean(axis=1))
    if not is_nested(chains, draws):
        return np.full(len(means), np.nan)
    # Nested R-hat (Margossian and others 2024): superchains take the place of chains.
    size = superchain_size(chains)
    grouped = means[:, : chains - chains % size].reshape(len(means), -1, size)
    within = grouped.var(axis=2, ddof=1).mean(axis=1) + variances.mean(axis=1)
    return np.sqrt(1 + grouped.mean(axis=2).var(axis=1, ddof=1) / within)


def r_hat_by_chance(chains: int, draws: int, probability: float, correlation_time: float) -> float:
    """The R-hat that a variable which mixes this well exceeds with this probability."""
    if is_nested(chains, draws):
        groups, count, bias = chains // superchain_size(chains), superchain_size(chains) * draws, 0
    else:
        groups, count, bias = 2 * chains, max(2, draws // 2), 1
    ratio = 1 / fdtri(groups * (count - 1), groups - 1, probability)
    return float(np.sqrt(1 + (correlation_time * ratio - bias) / count))
