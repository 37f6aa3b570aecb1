import numpy as np
from scipy.linalg import lapack

from .arrays import device, ndarray
from .cuda import events


def cholesky(a):
    """Like CuPy's, it raises nothing for a matrix that is not positive definite."""
    events.append(("cholesky", a.shape))
    return ndarray(lapack.dpotrf(device(a), lower=1, clean=1)[0])


def slogdet(a):
    return tuple(ndarray(np.array(part)) for part in np.linalg.slogdet(device(a)))
