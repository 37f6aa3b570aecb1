"""One step rule in each file: its settings, its kernel and what a step costs."""

from .mhar import Mhar
from .walk import Walk

WALKS: dict[str, type] = {walk.name: walk for walk in (Mhar,)}

__all__ = ["WALKS", "Walk"]
