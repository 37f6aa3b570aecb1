"""The errors and warnings that users can catch."""

from typing import Any


class PolytopeError(ValueError):
    """The base class of mhar-dist's errors. The command prints one and exits with status 2."""


class InputError(PolytopeError):
    """A file, an array or an option cannot be used as given."""


class PrecisionError(InputError):
    """Floating point cannot decide something about the set, in the units that were tried."""


class NoInsideError(InputError):
    """A curved constraint leaves the set flat, or too thin to tell."""


class EmptyPolytopeError(PolytopeError):
    """No point meets all the constraints."""

    _sides: Any = None  # a (2, limits) mask of those that conflict, where it is known
    _share = 1.0  # of their size, by which they miss


class UnboundedPolytopeError(PolytopeError):
    """The set reaches to infinity, so it has no uniform distribution and no volume.

    The message names the variables that can grow. Give them bounds, or pass ``clip=``.
    """


class StoreError(PolytopeError):
    """The folder or URL of a saved run cannot be used.

    It may exist already, or be in use, missing, unreachable, damaged, full or of a newer format.
    """


class DiskFullError(StoreError):
    """No other process would fare better, so there is no point in handing the write on."""


class InUseError(StoreError):
    """Another coordinator holds the store."""


class OtherJobError(StoreError):
    """The store holds a run of something else under this name."""


class RunError(PolytopeError):
    """The cluster or a device could not carry out the run."""


class DeviceError(RunError):
    """One worker's device is unfit; the others may still do the work."""


class PolytopeWarning(UserWarning):
    """Something about the input was assumed, or a saved run is unfinished, as the message says."""


class ConvergenceWarning(UserWarning):
    """Samples or a volume failed a convergence check, or a time limit cut the job short."""


class UnreachableError(StoreError):
    """The store did not answer, which says nothing of what it holds."""


class LeaseError(StoreError):
    """The store answered, and this process does not hold it."""
