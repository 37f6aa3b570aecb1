"""The uniform law."""

from types import NoneType

from ..walks.walk import UNIFORM
from .target import Target


class UniformTarget(Target):
    argument, title, flag, kind = NoneType, "the uniform law", None, UNIFORM
