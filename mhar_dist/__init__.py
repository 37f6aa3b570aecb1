"""Samples, volumes and integrals of convex polytopes, on a laptop or a Dask cluster.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from .errors import (
    ConvergenceWarning,
    EmptyPolytopeError,
    InputError,
    PolytopeError,
    PolytopeWarning,
    RunError,
    StoreError,
    UnboundedPolytopeError,
)
from .runtime.version import __version__ as __version__

# Loaded on first use, so that `mhar-dist --help` waits for neither NumPy nor Dask.
_HOMES = {
    "Body": "body",
    "Dirichlet": "targets.dirichlet",
    "Exponential": "targets.exponential",
    "Gaussian": "targets.gaussian",
    "LogDensity": "targets.log_density",
    "Measurements": "targets.measurements",
    "Norm": "curved.norm",
    "Polytope": "polytope",
    "Probability": "sampling.probability",
    "Projection": "projection",
    "Run": "sampling.run",
    "Scan": "scans.scan",
    "Volume": "volumes.volume",
    "birkhoff": "shapes",
    "chebyshev_center": "entry.prepare",
    "cube": "shapes",
    "friedman_rafsky": "diagnostics.two_sample",
    "loops": "entry.loops",
    "open_run": "entry.open_run",
    "prepare": "entry.prepare",
    "probability": "entry.probability",
    "projection_matrix": "entry.prepare",
    "ranges": "entry.ranges",
    "read": "formats",
    "resume": "entry.resume",
    "sample": "entry.sample",
    "sample_many": "entry.sample_many",
    "simplex": "shapes",
    "volume": "entry.volume",
    "zonotope": "shapes",
}

if _TYPE_CHECKING:
    from .body import Body
    from .curved.norm import Norm
    from .diagnostics.two_sample import friedman_rafsky
    from .entry.loops import loops
    from .entry.open_run import open_run
    from .entry.prepare import chebyshev_center, prepare, projection_matrix
    from .entry.probability import probability
    from .entry.ranges import ranges
    from .entry.resume import resume
    from .entry.sample import sample
    from .entry.sample_many import sample_many
    from .entry.volume import volume
    from .formats import read
    from .polytope import Polytope
    from .projection import Projection
    from .sampling.probability import Probability
    from .sampling.run import Run
    from .scans.scan import Scan
    from .shapes import birkhoff, cube, simplex, zonotope
    from .targets.dirichlet import Dirichlet
    from .targets.exponential import Exponential
    from .targets.gaussian import Gaussian
    from .targets.log_density import LogDensity
    from .targets.measurements import Measurements
    from .volumes.volume import Volume
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


__all__ = [
    "Body",
    "ConvergenceWarning",
    "Dirichlet",
    "EmptyPolytopeError",
    "Exponential",
    "Gaussian",
    "InputError",
    "LogDensity",
    "Measurements",
    "Norm",
    "Polytope",
    "PolytopeError",
    "PolytopeWarning",
    "Probability",
    "Projection",
    "Run",
    "RunError",
    "Scan",
    "StoreError",
    "UnboundedPolytopeError",
    "Volume",
    "birkhoff",
    "chebyshev_center",
    "cube",
    "friedman_rafsky",
    "loops",
    "open_run",
    "prepare",
    "probability",
    "projection_matrix",
    "ranges",
    "read",
    "resume",
    "sample",
    "sample_many",
    "simplex",
    "volume",
    "zonotope",
]
