"""One law in each file, behind the contract in `target.py`, and `law.py` for their product."""

from .dirichlet import DirichletTarget
from .exponential import ExponentialTarget
from .gaussian import GaussianTarget
from .log_density import LogDensityTarget
from .measurements import MeasurementsTarget
from .target import Target
from .uniform import UniformTarget

TARGETS: tuple[type[Target], ...] = (
    UniformTarget,
    GaussianTarget,
    ExponentialTarget,
    MeasurementsTarget,
    DirichletTarget,
    LogDensityTarget,
)
