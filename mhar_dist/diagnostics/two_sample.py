"""The Friedman-Rafsky test (1979), which the MHAR paper uses against exact draws."""

from typing import Any

import numpy as np

from ..arguments.arrays import as_numbers
from ..errors import InputError


def friedman_rafsky(a: Any, b: Any) -> float:
    """Test whether two sets of points come from one distribution (Friedman and Rafsky, 1979).

    The test counts the edges that join the two sets in the minimum spanning tree of all points.

    Parameters
    ----------
    a, b : array_like
        The two sets of independent points, each with a point in each row and the same columns.

    Returns
    -------
    float
        A z-value, about standard normal if the distributions are the same. A value below -1.64
        shows at the 5% level that they differ.
    """
    first, second = (_points(value, name) for value, name in ((a, "a"), (b, "b")))
    if first.shape[1] != second.shape[1]:
        raise InputError(f"a has {first.shape[1]} columns and b has {second.shape[1]}")
    m, n, total = len(first), len(second), len(first) + len(second)
    # A fixed shuffle, so that ties between equal distances favour neither sample.
    order = np.random.default_rng(0).permutation(total)
    parents = _spanning_tree(np.vstack([first, second])[order])
    crossings = ((order[1:] < m) != (order[parents] < m)).sum()
    degrees = np.bincount(np.r_[np.arange(1, total), parents])
    adjacent = float((degrees * (degrees - 1) // 2).sum())
    pairs = total * (total - 1)
    shape = (adjacent - total + 2) / ((total - 2) * (total - 3)) * (pairs - 4 * m * n + 2)
    variance = 2 * m * n / pairs * ((2 * m * n - total) / total + shape)
    return float((crossings - 2 * m * n / total) / np.sqrt(variance))


def _points(value: Any, name: str) -> np.ndarray:
    points = as_numbers(value, name)
    if points.ndim not in (1, 2) or len(points) < 2 or not np.isfinite(points).all():
        raise InputError(f"{name} must be a finite (count, n) array of at least two points")
    return points.reshape(len(points), -1)


def _spanning_tree(points: np.ndarray) -> np.ndarray:
    """The parent of each point but the first, by Prim's method: no matrix of all distances."""
    points = points - points.mean(axis=0)
    squares, count = (points**2).sum(axis=1), len(points)
    nearest, parents, latest = np.full(count, np.inf), np.zeros(count, int), 0
    for _ in range(count - 1):
        distances = squares + (squares[latest] - 2 * (points @ points[latest]))
        squares[latest] = nearest[latest] = distances[latest] = np.inf  # it has joined the tree
        closer = distances < nearest
        nearest[closer], parents[closer] = distances[closer], latest
        latest = int(nearest.argmin())
    return parents[1:]
