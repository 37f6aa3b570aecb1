"""Go on with a block, and leave its stored draws as they are.

The last digits of a batch depend on where it began. So for an extended run to equal a longer one,
a short batch is walked again from its start. Another release or processor then takes another way.
That way is dropped, and the chains go on from their last stored draws.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..store.chunks import DamageError
from ..store.layout import Checkpoint
from ..store.stored_block import StoredBlock
from ..text.wording import listing
from .job import GoOn, Job, Piece, WorkerCache

Arrays = dict[str, np.ndarray]

# Two ways are one if they differ by under this share of a variable's range, or in its last digits.
_SAME_WAY, _LAST_DIGITS = 1e-9, 1e-15


class Continuation:
    """`has_remade` tells whether it has made draws in the place of lost ones."""

    def __init__(self, job: Job, stored: StoredBlock) -> None:
        self._job, self._stored, self.has_remade = job, stored, False
        self._batch_draws = stored.layout.batch_draws
        self._main = next(iter(stored.layout.chunks))  # the other arrays only describe this one

    def pieces(self, draws: int, go_on: GoOn, cache: WorkerCache) -> Iterator[Piece]:
        """As `Job.advance`, but each piece begins a batch, and has arrays only if they are new."""
        stored, draws = self._stored, max(draws, self._stored.final)
        latest = stored.checkpoint
        while True:
            for piece in self._job.advance(stored.number, latest, draws, go_on, cache):
                shapes = {path: values.shape for path, values in piece.arrays.items()}
                final = stored.final_draws(piece.first_draw, shapes) if shapes else {}
                if final and not self._retraces(piece, final):
                    break
                yield self._joined(final, piece) if final else piece
                latest = piece.checkpoint
            else:
                return
            latest = self._last_stored(latest, piece, final)
            yield Piece(piece.first_draw, {}, latest)
            # Within a batch it must go on, or the next task would start where this one did.
            if latest.draws >= draws or not (
                latest.draws % self._batch_draws or go_on(latest.draws)
            ):
                return

    @np.errstate(invalid="ignore")  # log-weights may be infinite
    def _retraces(self, piece: Piece, final: Arrays) -> bool:
        made, old = piece.arrays[self._main], final[self._main]
        old = old[:, piece.first_draw % self._batch_draws :]
        allowed = _SAME_WAY * np.ptp(made, axis=(0, 1)) + _LAST_DIGITS * np.abs(old)
        return not (np.abs(made[:, : old.shape[1]] - old) > allowed).any()

    def _joined(self, final: Arrays, piece: Piece) -> Piece:
        """The final draws, then those of the piece."""
        skipped, count = piece.first_draw % self._batch_draws, final[self._main].shape[1]
        if is_damaged := _has_gaps(final):
            made = {path: values[:, :count] for path, values in piece.arrays.items()}
            kept = [self._main] if np.isnan(final[self._main]).any() else list(final)
            final = made | {p: np.where(np.isnan(final[p]), made[p], final[p]) for p in kept}
            self.has_remade = True
        arrays = {p: np.hstack([final[p], piece.arrays[p][:, count - skipped :]]) for p in final}
        is_new = is_damaged or arrays[self._main].shape[1] > count
        return replace(
            piece, first_draw=piece.first_draw - skipped, arrays=arrays if is_new else {}
        )

    def _last_stored(self, start: Checkpoint | None, piece: Piece, final: Arrays) -> Checkpoint:
        """The chains at the last of the final draws, which a piece from `start` has missed."""
        stored, draws = self._stored, piece.first_draw + final[self._main].shape[1]
        if _has_gaps(final):
            raise self._beyond_repair(piece)
        if stored.end and stored.end.draws == draws:
            return stored.end
        if piece.checkpoint.draws > draws:
            *_, piece = self._job.advance(stored.number, start, draws, lambda _: True, {})
        return self._job.moved_to(piece.checkpoint, final[self._main][:, -1])

    def _beyond_repair(self, piece: Piece) -> DamageError:
        shapes = {path: values.shape for path, values in piece.arrays.items()}
        keys = self._stored.layout.chunk_keys(self._stored.number, piece.first_draw, shapes)
        files = listing([key for path, key, _ in keys if path == self._main])
        return DamageError(
            "Some draws are lost in part, and this release or processor would make other ones. "
            f"Resume with those that made them. Or, to give these draws up, delete {files} and "
            "resume."
        )


def _has_gaps(arrays: Arrays) -> bool:
    return any(np.isnan(values).any() for values in arrays.values())
