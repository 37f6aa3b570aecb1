"""Numba kernels. Walks advance in tiles of eight, one to each lane of a vector."""

from .mhar import MharKernel as mhar_kernel

__all__ = ["mhar_kernel"]
