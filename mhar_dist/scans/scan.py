"""The result of sampling many polytopes."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..diagnostics.summary import COLUMNS
from ..errors import EmptyPolytopeError, InputError, PolytopeError, RunError, UnboundedPolytopeError
from ..expressions.given import as_texts
from ..polytope import Polytope
from ..results.fit import MISFIT
from ..sampling.marks import Marks
from ..sampling.run import Run
from ..store.run_store import RunStore
from ..store.scan_store import CONVERGED, EMPTY, REFUSED, UNBOUNDED, Record, ScanStore
from ..text.presentation import Presented
from ..text.wording import counted, listing, resume_command
from .effects import shapes

if TYPE_CHECKING:
    import pandas

ERRORS = {EMPTY: EmptyPolytopeError, UNBOUNDED: UnboundedPolytopeError, REFUSED: InputError}


class About(NamedTuple):
    """A member's model. `described` has each reaction's name and subsystem."""

    source: str
    is_metabolic: bool
    objective: list[str]
    described: dict[str, tuple[str, str]]
    marks: Marks


def table_of(run: Run, model: Polytope | None = None) -> dict[str, Any]:
    """What a scan keeps of a run: its summary, and then the two columns of `shapes`."""
    table = run._table
    moments = shapes(run._slabs(), table[:, COLUMNS.index("mean")], table[:, COLUMNS.index("sd")])
    found: dict[str, Any] = {"variables": run.names, "rows": np.column_stack([table, *moments])}
    if model and model._genes:
        aimed = np.flatnonzero([] if model.objective is None else model.objective)
        found["model"] = {
            "objective": [model.names[j] for j in aimed],
            "described": {name: own[:2] for name, own in model._annotations.reactions.items()},
        }
    return found


class Scan(Presented, Mapping):
    """The results of `sample_many`, as a read-only dictionary in the order that was given.

    Each name maps to its `Run`, or to the `PolytopeError` that says why that member has none.

    Attributes
    ----------
    seed : int
        The scan's seed, whether it was given or drawn at random. Each member's own seed is made
        from it and the member's name.
    store : str or None
        The folder or URL in which the scan is saved, or None if it is only in memory.
    """

    def __init__(self, store: ScanStore, records: dict[Any, Record]) -> None:
        self._store, self._records = store, records
        self._opened: dict[Any, Run | PolytopeError] = {}
        self.seed: int = store.attributes["settings"]["seed"]
        self.store = None if store.files.is_memory else store.files.location

    def __len__(self) -> int:
        return len(self._records)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._records)

    def __contains__(self, name: object) -> bool:
        return name in self._records

    def __getitem__(self, name: Hashable) -> Run | PolytopeError:
        if name not in self._opened:
            if (record := self._records[name]).has_run:
                self._opened[name] = Run(RunStore(self._store.member(str(name))))
            else:
                self._opened[name] = ERRORS.get(record.status, RunError)(record.message)
        return self._opened[name]

    @property
    def partial(self) -> bool:
        """Whether some member is unfinished, or failed and would be tried again on resuming."""
        return not all(record.is_final for record in self._records.values())

    def summary(self) -> pandas.DataFrame:
        """Gather the statistics of all members in one table.

        Returns
        -------
        pandas.DataFrame
            A row for each member and variable. The columns are ``member``, ``variable``, those of
            `Run.summary`, ``status``, ``dim`` and ``message``. A member without draws has one row.
        """
        import pandas

        frames = [pandas.DataFrame(columns) for columns in self._columns()]
        return pandas.concat(frames, ignore_index=True).astype({"dim": "Int64"})

    def compare(self, baseline: Any = None, per: str | None = None) -> pandas.DataFrame:
        """Compare each variable of each member with the baseline's, the largest change first.

        Parameters
        ----------
        baseline : optional
            The name of the member that the others are compared with; the first by default.
        per : str, optional
            A variable such as growth or an uptake. Each member's means are divided by the size of
            its mean there. A member in which that is 0 is left out.

        Returns
        -------
        pandas.DataFrame
            A row for each ``member`` and ``variable``. It has ``baseline_mean``, ``mean``, their
            ``difference`` with its ``stderr``, the ``fold_change``, the ``effect_size``, and the
            ``change`` by which it is ranked. A metabolic model's reactions also have their
            ``name``, their ``subsystem``, and a ``mark`` if they are in a loop or open.
        """
        from .comparison import Comparison

        if (found := Comparison.of(self, baseline, per)) is None:
            raise InputError("No member of the scan has draws, so there is nothing to compare")
        return found.frame()

    def _about(self, name: Any) -> About:
        run, model = self[name], self._store.model(str(name))
        assert isinstance(run, Run)
        attributes = run._store.attributes
        own = model.get("objective", []), model.get("described", {}), run._marks
        return About(attributes.get("about", {}).get("input", ""), "loops" in attributes, *own)

    def report(
        self,
        path: str | os.PathLike,
        *,
        baseline: str | None = None,
        variables: Sequence[str] = (),
        overwrite: bool = False,
    ) -> None:
        """Write one web page that compares the members, as ``mhar-dist report`` does.

        Parameters
        ----------
        path : str or path
            A new file whose name ends in ``.html``.
        baseline : str, optional
            The member that the others are compared with; the first by default.
        variables : list of str, optional
            The variables to plot first.
        overwrite : bool, default False
            Whether to replace the file if it exists.
        """
        from ..results.page import write_page
        from .report import compare_members

        first = as_texts(variables, "variables")
        write_page(path, overwrite, self.store, compare_members(self, baseline, first))

    def _location(self, name: Any) -> str | None:
        is_stored = self.store and self._records[name].has_run
        return self._store.member(str(name)).location if is_stored else None

    def _table(self, name: Any) -> tuple[list[str], np.ndarray] | None:
        if not self._records[name].has_run:
            return None
        if found := self._store.table(str(name)):
            return found
        run = self[name]
        assert isinstance(run, Run)
        return (run.names, table_of(run)["rows"]) if run.draws else None

    def _columns(self) -> Iterator[dict[str, Any]]:
        """Those of the summary, a member at a time."""
        for name, record in self._records.items():
            variables, rows = self._table(name) or ([""], np.full((1, len(COLUMNS)), np.nan))
            count, dim = len(variables), np.nan if record.dim is None else record.dim
            yield {
                "member": [str(name)] * count,
                "variable": variables,
                **dict(zip(COLUMNS, rows.T, strict=False)),
                "status": [record.status] * count,
                "dim": np.full(count, dim, float),
                "message": [record.message] * count,
            }

    def _unfinished(self) -> str:
        left = sum(not record.is_final for record in self._records.values())
        return f"{counted(left, 'member')} left" + f"; to go on: {self._way_on()}" * bool(
            self.store
        )

    def _way_on(self) -> str:
        if self.store and self._store.attributes["commands"]:
            return resume_command(self.store)
        return "call md.sample_many again with this store"

    @property
    def _misfits(self) -> list[str]:
        """The members that do not meet their measurements."""
        records = self._records.items()
        return [str(n) for n, r in records if any(text.startswith(MISFIT) for text in r.notes)]

    def _facts(self) -> dict[str, str]:
        counts = Counter(record.status for record in self._records.values())
        facts = {"members": f"{len(self):,}: " + ", ".join(f"{n:,} {s}" for s, n in counts.items())}
        for status in sorted(counts.keys() - {CONVERGED}):
            facts[status] = listing(
                [str(n) for n, r in self._records.items() if r.status == status]
            )
        if lethal := [str(name) for name, record in self._records.items() if record.lethal]:
            facts["lethal"] = f"{len(lethal):,}: {listing(lethal)}"
        if misfits := self._misfits:
            facts["MISFIT"] = f"{MISFIT} in {listing(misfits)}"
        if shared := sum(bool(record.same_as) for record in self._records.values()):
            facts["shared"] = f"{shared:,} have the same polytope as an earlier member, and its run"
        return facts | {
            **({"PARTIAL": self._unfinished()} if self.partial else {}),
            "seed": str(self.seed),
            "store": self.store or "none: no draws are saved without store= (-o)",
        }
