"""The uniform law."""

from types import NoneType

from ..geometry.prepared.body import PreparedBody
from ..walks import WALKS
from ..walks.walk import Density
from .target import Target


class UniformTarget(Target):
    argument, title, flag, walks = NoneType, "the uniform law", None, tuple(WALKS.values())

    def shape(self, body: PreparedBody) -> tuple[PreparedBody, Density]:
        """Preparation has rounded it for this law."""
        return body, Density()
