"""A call's hold on its store while it is still preparing.

After a moment it writes an unstarted run there. `mhar-dist status` can then tell of the job, and
one that is killed can be resumed. Such a store holds no result, so a new run may take its place.
"""

import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from contextvars import copy_context
from types import TracebackType

from ..errors import PolytopeError
from ..store.lease import lease
from ..store.local import LocalFiles
from ..store.patience import impatient
from ..store.run_store import RunStore, placeholder_in, remove_placeholder
from .place import Place

_AFTER_SECONDS = 0.5  # a small body has its plan by then


class Reservation:
    """`write` makes the unstarted run."""

    def __init__(self, place: Place, write: Callable[[Place], RunStore]) -> None:
        self._place, self._write, self._holding = place, write, ExitStack()
        self._timer = threading.Timer(_AFTER_SECONDS, copy_context().run, [self._reserve_if_able])
        self._timer.daemon, self._is_ours = True, False
        files = place.files
        self._new_folders = files.missing_folders() if isinstance(files, LocalFiles) else []

    def __enter__(self) -> "Reservation":
        place = self._place
        if place.replaces:  # whoever else is at work there is found out before a long preparation
            with ExitStack() as claiming:
                self._place = place._replace(held=claiming.enter_context(lease(place.files)))
                place.require_free()
                self._holding = claiming.pop_all()
        if place.is_new and not (place.files.is_memory or place.member):
            self._timer.start()
        return self

    def _reserve_if_able(self) -> None:
        with suppress(PolytopeError):  # the run's own store will meet the same, and report it
            self._place.require_free()
            held = self._place.held or self._holding.enter_context(lease(self._place.files))
            self._place = self._place._replace(held=held)
            self._clear()
            run_id = self._write(self._place).attributes["run_id"]
            self._place, self._is_ours = self._place._replace(replaces=run_id), True

    def _clear(self) -> None:
        """An earlier call's placeholder may be of another kind of run."""
        if (place := self._place).is_new and place.replaces and place.held and not self._is_ours:
            remove_placeholder(place.held)
            self._place = place._replace(replaces=None, is_cleared=True)

    def step(self) -> None:
        if held := self._place.held:
            held.headway.step()

    def keep(self, key: str, data: bytes) -> None:
        """Beside the unstarted run, if there is one by now."""
        if (held := self._place.held) and (self._is_ours or not self._place.is_new):
            held.write([(key, data)])

    def place(self) -> Place:
        """For the run's own store."""
        self._settle()
        self._clear()
        return self._place

    def _settle(self) -> None:
        self._timer.cancel()
        if self._timer.ident:
            self._timer.join()

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        """A call that is refused leaves nothing. One that is interrupted can be resumed."""
        self._settle()
        del self._timer  # it refers back here, which would keep a run in memory after its last use
        held, is_refused = self._place.held, isinstance(error, Exception)
        try:
            with impatient(), suppress(PolytopeError):
                if is_refused and self._is_ours and held and placeholder_in(held.files):
                    remove_placeholder(held)
        finally:
            self._holding.__exit__(kind, error, trace)
        if is_refused and held and isinstance(held.files, LocalFiles):
            held.files.remove_empty_folders(self._new_folders)
