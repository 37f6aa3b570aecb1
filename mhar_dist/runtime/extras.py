"""Import an optional library, or say how to install it."""

from importlib import import_module
from types import ModuleType

from ..errors import InputError

_ALTERNATIVES = {"cuda13": " (or cuda12, for a CUDA 12 driver)"}


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        command = f"pip install 'mhar-dist[{extra}]'" + _ALTERNATIVES.get(extra, "")
        raise InputError(
            f"{purpose} needs {module} ({error}). Install it with: {command}"
        ) from error
