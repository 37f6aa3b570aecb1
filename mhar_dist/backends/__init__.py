"""The kernels, behind the contract in `contract.py`."""

from .contract import Backend


def load_backend(device: str) -> Backend:
    if device == "cuda":
        from . import cuda

        return cuda
    from . import cpu

    return cpu
