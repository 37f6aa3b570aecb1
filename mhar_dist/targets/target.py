"""What a target law must provide."""

from typing import Any, ClassVar

from ..geometry.prepared.body import PreparedBody
from ..walks import Walk
from ..walks.walk import Density


class Target:
    """A law on a polytope, made from the public object that a user passes as ``target=``.

    A store keeps the body as `shape` left it and the walk's settings, which hold the density. So
    a resumed run needs no target, and the root attribute ``target`` only says which it was.
    """

    argument: ClassVar[type]  # the class of that public object
    title: ClassVar[str]  # in messages and results
    flag: ClassVar[str | None]  # its key in that attribute; the uniform law is the lack of any
    walks: ClassVar[tuple[type[Walk], ...]]  # those that can serve it

    def __init__(self, given: Any) -> None:
        self.given = given

    def shape(self, body: PreparedBody) -> tuple[PreparedBody, Density]:
        """The body in coordinates that are round for this law, and the law in those."""
        raise NotImplementedError

    def entries(self, names: list[str]) -> dict[str, Any]:
        """The arguments of the public object, for a run that was stopped before it had a walk."""
        return {}
