"""The algorithms in plain NumPy, written from their descriptions and sharing no kernel code."""

import numpy as np
from scipy import linalg, sparse

WORD = np.uint64(0xFFFFFFFF)


def philox(counter, key):
    a, b, c, d = (np.asarray(word, np.uint64) for word in np.broadcast_arrays(*counter))
    low, high = key
    for _ in range(10):
        first, second = a * np.uint64(0xD2511F53), c * np.uint64(0xCD9E8D57)
        a, b, c, d = (second >> 32) ^ b ^ low, second & WORD, (first >> 32) ^ d ^ high, first & WORD
        low, high = (low + 0x9E3779B9) % 2**32, (high + 0xBB67AE85) % 2**32
    return a, b, c, d


def words(key, walks, step, purpose, index):
    return philox((index, walks, step % 2**32, (step >> 32) + (purpose << 24)), key)


def to_uniform(high, low):
    return (((high << 32 | low) >> 12) + 0.5) / 2.0**52


def uniforms(key, walks, step):
    return to_uniform(*words(key, walks, step, 1, 0)[:2])


def normal_pair(radial, angular):
    """Box-Muller with library functions; kernels agree to float32 accuracy."""
    u = ((radial >> 1).astype(np.float32) + np.float32(0.5)).astype(float) / 2**31
    radius = np.sqrt(2.0**-32 - 2 * np.log(u)) * np.where(angular & 1, -1, 1)
    angle = ((angular.astype(np.uint32).view(np.int32) & -4) | 2) / 2**31 * np.pi / 4
    swap, sine, cosine = (angular & 2) > 0, np.sin(angle), np.cos(angle)
    return np.where(swap, sine, cosine) * radius, np.where(swap, cosine, sine) * radius


def normals(key, walks, step, rows):
    """(rows, walks)."""
    a, b, c, d = words(key, walks, step, 0, np.arange(-(-rows // 4))[:, None])
    out = [*normal_pair(a, b), *normal_pair(c, d)]
    return np.stack(out, axis=1).reshape(-1, len(walks))[:rows]


def one_sided(region):
    """A region as the paper has it: A x <= b, and the projection matrix."""
    rows = sparse.csr_array(region.matrix).toarray()
    rows = np.vstack([np.eye(region.size), rows]) if region.boxed else rows
    A, b = np.vstack([rows, -rows]), np.r_[region.upper, -region.lower]
    E = region.projector.equalities.toarray()
    P = np.eye(region.size) - E.T @ np.linalg.solve(E @ E.T, E)
    return A[np.isfinite(b)], b[np.isfinite(b)], P


def mhar_step(A, b, P, X, H, fractions):
    """Vazquez Corte and Montiel's step; the walks are the columns of X."""
    D = P @ H
    AD = A @ D
    lambdas = (b[:, None] - A @ X) / AD
    low = np.where(AD < 0, lambdas, -np.inf).max(axis=0)
    high = np.where(AD > 0, lambdas, np.inf).min(axis=0)
    return X + (low + fractions * (high - low)) * D


def coordinate_step(A, b, X, direction, fractions):
    with np.errstate(divide="ignore", invalid="ignore"):
        along = np.tile(direction[:, None], X.shape[1])
        return mhar_step(A, b, np.eye(len(X)), X, along, fractions)


def slice_limits(X, direction, key, walks, step, precision):
    """The least and the greatest step that keep each walk under its slice's height."""
    height = sum(n**2 for n in normal_pair(*words(key, walks, step, 1, 0)[2:])) / precision
    pairs = zip(direction @ X, height, strict=True)
    return np.sort([np.roots([direction @ direction, 2 * b, -c]) for b, c in pairs]).T


def flight(A, b, P, x, v, time, precision=0.0, mean=0.0):
    """One billiard flight, with trigonometry and explicit reflections."""
    x, v, b = x - mean, P @ v, b - A @ (mean + 0 * x)
    omega = np.sqrt(precision)
    time = min(time, np.pi / 2 / omega) if precision else time
    while True:
        y, w = A @ x, A @ v
        with np.errstate(divide="ignore", invalid="ignore"):
            if precision:  # y cos + w sin / omega = b, crossed upward
                phase = np.arctan2(w / omega, y) - np.arccos(b / np.hypot(y, w / omega))
                hits = np.nan_to_num(phase % (2 * np.pi) / omega, nan=np.inf)
            else:
                hits = np.where(w > 0, (b - y) / w, np.inf)
        wall = hits.argmin()
        t = min(hits[wall], time)
        cos, sinc = np.cos(omega * t), t * np.sinc(omega * t / np.pi)
        x, v, time = cos * x + sinc * v, cos * v - precision * sinc * x, time - t
        if time <= 0:
            return x + mean
        normal = P @ A[wall]
        v = v - 2 * (normal @ v) / (normal @ normal) * normal


def dikin_step(shape, z, key, walk, step, jacobian=1):
    """One walk's step among `Ellipsoids`. With `jacobian` 0 the offsets' law is wrongly normal."""
    s = shape.spread * min(1, 0.15 + 5 * uniforms(key, np.array([walk]), step)[0])
    (variable, wall), limit, E = shape.walls.tocoo().coords, shape.walls.data, shape.E.toarray()

    a, v, (precision, pull) = shape.powers, s**2 / shape.weights, shape.gaussians

    def log_density(d):
        skew = jacobian * (1 + a) * np.log(abs(1 + d))
        return np.where(d > -0.98, a * d - d**2 / (2 * v) - skew, -np.inf)

    offsets, cover, attempt = np.full(len(wall), np.nan), 1 / (1 / v - 2 * 3.06 * (1 + a)), 0
    while np.isnan(offsets).any():
        radial, angular, *chances = words(key, walk, step, 3 + attempt, wall)
        for normal, chance in zip(normal_pair(radial, angular), chances, strict=True):
            d = np.sqrt(cover) * normal - cover
            ratio = np.exp(log_density(d) + d**2 / (2 * cover) + d)
            offsets = np.where(np.isnan(offsets) & ((chance + 0.5) / 2**32 < ratio), d, offsets)
        attempt += 1
    u = (1 + a) * v
    bend = -2 / 3 * u * (1 + 6 * u)
    centre = v * (bend - 1 - 5 / 3 * u)
    null = E.T if len(shape.caps) else linalg.null_space(E) if len(E) else np.eye(len(z))
    for reflection in range(shape.reflections):
        if reflection:
            index = reflection * -(-len(wall) // 4) + wall // 4
            chance = (np.choose(wall % 4, words(key, walk, step, 2, index)) + 0.5) / 2**32
            squeeze = 1 + bend * (offsets - centre)
            image = centre - (offsets - centre) / squeeze
            ratio = np.exp(log_density(image) - log_density(offsets)) / squeeze**2
            offsets = np.where(chance < ratio, image, offsets)
        gauges = (limit - z[variable]) / (1 + offsets)
        rates = null[variable] / gauges[:, None]
        curvature = rates.T / v @ rates + null.T * precision @ null
        best = null @ np.linalg.solve(
            curvature, (offsets / v - a) @ rates + (pull - precision * z) @ null
        )
        fallen, moved = offsets - 2 * best[variable] / gauges, z + 2 * best
        if (fallen > -0.98).all() and ((shape.limits[0] < moved) & (moved < shape.limits[1])).all():
            z, offsets = moved, fallen
    return z
