"""The uniform law."""

from types import NoneType

from ..walks import WALKS
from .target import Target


class UniformTarget(Target):
    argument, title, flag, walks = NoneType, "the uniform law", None, tuple(WALKS.values())
