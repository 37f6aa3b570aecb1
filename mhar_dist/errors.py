"""The errors and warnings that users can catch."""


class PolytopeError(ValueError):
    """The base of every refusal. The command prints it and exits with status 2."""


class InputError(PolytopeError):
    """A file, an array or an option cannot be used as given."""


class PrecisionError(InputError):
    """Floating point cannot decide something about the set, in the units that were tried."""


class EmptyPolytopeError(PolytopeError):
    """No point meets all the constraints."""


class UnboundedPolytopeError(PolytopeError):
    """The set reaches to infinity, so it has no uniform law and no volume."""


class StoreError(PolytopeError):
    """A store is taken, missing, damaged, full or of a newer format."""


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
    """Something about the input had to be assumed; the message says what."""


class ConvergenceWarning(UserWarning):
    """A run has not mixed, or an estimate has not reached its target."""


class UnreachableError(StoreError):
    """The store did not answer, which says nothing of what it holds."""


class LeaseError(StoreError):
    """The store answered, and this process does not hold it."""
