"""The kernels, behind the contract in `contract.py`."""

from .contract import Backend


def load_backend(device: str) -> Backend:
    from . import cpu

    return cpu
