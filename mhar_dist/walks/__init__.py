"""One step rule in each file: its settings, its kernel and what a step costs."""

from .billiard import Billiard
from .coordinate import Coordinate
from .dikin import Dikin
from .mhar import Mhar
from .walk import Walk

WALKS: dict[str, type[Walk]] = {walk.name: walk for walk in (Mhar, Coordinate, Billiard, Dikin)}

__all__ = ["WALKS", "Walk"]
