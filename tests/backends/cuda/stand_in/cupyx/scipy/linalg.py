from cupy.arrays import device, ndarray
from cupy.cuda import events
from scipy import linalg


def solve_triangular(a, b, trans=0):
    events.append(("solve_triangular", b.shape))
    return ndarray(linalg.solve_triangular(device(a), device(b), trans))
