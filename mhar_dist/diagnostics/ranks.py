"""Rank normalisation (Vehtari, Gelman, Simpson, Carpenter and Buerkner 2021)."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from ..runtime.compiled import kernel, routine


@lru_cache(maxsize=1)
def _scores(count: int) -> np.ndarray:
    """The normal score of every whole and half rank; ties share a half rank."""
    return ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


def normal_scores(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's scores, and those of its distance from the median. One sort serves both."""
    flat = np.ascontiguousarray(values).reshape(len(values), -1)
    order, count = np.argsort(flat, axis=1), flat.shape[1]
    plain, folded = np.empty_like(flat), np.empty_like(flat)
    _score(
        flat, order, _scores(count), plain, folded, np.empty((2, count)), np.empty(count, np.int64)
    )
    return plain.reshape(values.shape), folded.reshape(values.shape)


@routine
def _assign(ascending: np.ndarray, order: np.ndarray, scores: np.ndarray, out: np.ndarray) -> None:
    start = 0
    while start < len(order):
        last = start
        while last + 1 < len(order) and ascending[last + 1] == ascending[start]:
            last += 1
        for i in range(start, last + 1):
            out[order[i]] = scores[start + last]
        start = last + 1


@kernel
def _score(
    values: np.ndarray,
    order: np.ndarray,
    scores: np.ndarray,
    plain: np.ndarray,
    folded: np.ndarray,
    work: np.ndarray,
    outward: np.ndarray,
) -> None:
    count, ascending, distances = values.shape[1], work[0], work[1]
    for v in range(len(values)):
        for i in range(count):
            ascending[i] = values[v, order[v, i]]
        _assign(ascending, order[v], scores, plain[v])
        median = (ascending[(count - 1) // 2] + ascending[count // 2]) / 2
        low, high = count // 2 - 1, count // 2
        for i in range(count):
            below = median - ascending[low] if low >= 0 else np.inf
            above = ascending[high] - median if high < count else np.inf
            down = high >= count or below < above  # NaN must not lead outside
            distances[i], outward[i] = min(below, above), order[v, low if down else high]
            low, high = low - down, high + 1 - down
        _assign(distances, outward, scores, folded[v])
