"""Import an optional library, or say how to install it."""

from importlib import import_module
from types import ModuleType

from .errors import InputError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module} ({error}). Install it with: pip install 'mhar-dist[{extra}]'"
        ) from error
