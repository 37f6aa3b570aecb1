"""What samples and volumes have in common."""

from __future__ import annotations

import os
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..diagnostics.verdict import Doubts
from ..errors import ConvergenceWarning
from ..steps.plan import Plan
from ..store.copying import copy_run
from ..store.inputs import program_from
from ..store.locations import files_at, require_folder_name
from ..store.run_store import RunStore
from ..targets.law import titles
from ..targets.measured import measured_in
from ..text.notes import note, warn
from ..text.presentation import Presented
from ..text.wording import resume_command
from .fit import Fit

if TYPE_CHECKING:
    import pandas


class Result(Presented):
    def __init__(self, store: RunStore) -> None:
        self._store, self._goal = store, store.attributes["goal"]
        self._plan = Plan.from_stored(store.attributes["plan"])
        self._doubts = Doubts(**store.attributes.get("doubts", {}))
        self.dim: int = store.attributes["dim"]
        self.seed, self.device = self._plan.seed, self._plan.device
        self.store = None if store.files.is_memory else store.files.location

    @property
    def partial(self) -> bool:
        """Whether the run is unfinished. It then holds what every chain has done so far."""
        return not self._store.attributes["complete"]

    @property
    def converged(self) -> bool:
        """Whether the run passed every check, and reached any ``ess`` or ``error`` asked for.

        If it is false, printing the result says why. Samples can pass while still `partial`.
        """
        return not self._problems

    @property
    def residuals(self) -> pandas.DataFrame | None:
        """A table with a row for each of the target's `Measurements`, or None without any.

        Its columns are ``measured``, ``sd``, ``fitted``, and ``residual``, which is measured less
        fitted in standard deviations. What is fitted is the mean of the draws, or for an integral
        an estimate of that mean.
        """
        import pandas

        if self._fit is None:
            return None
        index = pandas.Index(self._fit.measured.labels, name="measurement")
        return pandas.DataFrame(self._fit.columns(), index, copy=True)

    @property
    def chi_square(self) -> float | None:
        """The sum of the squared `residuals`. In a good fit it is at most about their number."""
        return self._fit.chi_square if self._fit else None

    def save(self, store: str | os.PathLike) -> None:
        """Write this result as a store, which `open_run` opens and `resume` continues.

        Parameters
        ----------
        store : str or path
            A new folder, or an ``s3://``, ``gs://`` or ``az://`` URL.

        Raises
        ------
        StoreError
            If it already holds files, or cannot be written.
        """
        require_folder_name(files := files_at(store))
        copy_run(self._store.files, files)

    @property
    def _problems(self) -> list[str]:
        raise NotImplementedError

    @property
    def _diagnosis(self) -> str:
        return "; ".join(self._problems)

    def _warning(self) -> str:
        """Empty if there is nothing to warn of."""
        raise NotImplementedError

    def _mean(self) -> np.ndarray | None:
        """Of the variables under the law, if anything is known of it yet."""
        raise NotImplementedError

    @cached_property
    def _fit(self) -> Fit | None:
        store = self._store
        if (measured := measured_in(store.attributes)) is None or (mean := self._mean()) is None:
            return None
        is_curved = "curved" in store.attributes
        return Fit(measured, mean, lambda: None if is_curved else program_from(store.read_inputs()))

    @property
    def _misfit(self) -> str:
        return self._fit.misfit if self._fit else ""

    def _warn_of_faults(self) -> None:
        if self._misfit:
            note(self._misfit)
        if message := self._warning():
            warn(message, ConvergenceWarning)

    def _progress(self) -> str:
        """How far an unfinished run has come."""
        raise NotImplementedError

    def _own_facts(self) -> tuple[dict[str, str], dict[str, str]]:
        """What was found, and how."""
        raise NotImplementedError

    def _extent(self) -> str:
        if self._store.attributes.get("unstarted"):
            return "dimension not yet known"
        return f"dimension {self.dim:,}" if self.dim else "the set is a single point"

    def _target(self) -> dict[str, str]:
        flags = self._store.attributes.get("target", {})
        rejecting = flags.get("inside", False) and not flags.get("confined")
        laws = titles(flags) + ["only where inside= is true"] * rejecting
        return {"target": ", ".join(laws)} if laws else {}

    def _about_fit(self) -> dict[str, str]:
        if self._fit:
            return {"fit": str(self._fit)} | ({"MISFIT": self._misfit} if self._misfit else {})
        attributes = self._store.attributes
        if attributes.get("target", {}).get("measurements") and not measured_in(attributes):
            return {
                "fit": "not checked, since the release that began this run kept no measurements"
            }
        return {}

    def _unfinished(self) -> str:
        resume = f"; to go on: {resume_command(self.store)}" if self.store else ""
        return f"{self._progress()}{resume}"

    def _facts(self) -> dict[str, str]:
        found, settings = self._own_facts()
        state = "converged" if self.converged else f"NOT converged: {self._diagnosis}"
        return {
            **self._store.attributes.get("about", {}),
            **found,
            **self._about_fit(),
            **({"PARTIAL": self._unfinished()} if self.partial else {}),
            "state": state,
            **settings,
            "store": self.store or "none: nothing is saved without store= (-o)",
        }
